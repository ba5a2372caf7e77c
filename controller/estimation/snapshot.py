"""The paper's estimators, which look at one instant of red and say nothing in green."""

import math
from collections.abc import Sequence

from controller.domain.belief import Estimate, Observation, Traffic
from controller.domain.junction import Approach
from controller.domain.tuning import RsuSettings
from controller.estimation.posterior import posterior_means


class Prior:
    """Proposition 1: arrival rate times time in red."""

    def __init__(self, approach: Approach, settings: RsuSettings) -> None:
        self.lanes = len(approach.lanes)

    def estimate(self, observation: Observation, traffic: Traffic) -> Estimate | None:
        if not any(observation.red_s) or (means := self.means(observation, traffic)) is None:
            return None
        if all(observation.red_s):
            return Estimate(means)
        return Estimate([mean if red_s else math.nan for mean, red_s in zip(means, observation.red_s)])

    def means(self, observation: Observation, traffic: Traffic) -> Sequence[float] | None:
        return traffic.mu


class Paper(Prior):
    """Proposition 2 as printed, for one or two lanes."""

    def means(self, observation: Observation, traffic: Traffic) -> Sequence[float] | None:
        if self.lanes > 2:
            return None
        return posterior_means(traffic.mu, traffic.p, observation.last_probe, len(observation.places), False)


class Exact(Prior):
    """Proposition 2 with the exact likelihood, for any number of lanes."""

    def means(self, observation: Observation, traffic: Traffic) -> Sequence[float]:
        return posterior_means(traffic.mu, traffic.p, observation.last_probe, len(observation.places), True)


class LastProbe(Prior):
    """l_p on the busiest lane, and in proportion to μ on the others."""

    def means(self, observation: Observation, traffic: Traffic) -> Sequence[float]:
        most, last = max(traffic.mu), observation.last_probe
        return [last * mu / most if most else last for mu in traffic.mu]
