"""Runs an estimator that is written in plain Python for one approach, as a plugin's is."""

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from controller.domain.belief import (
    PER_LANE,
    Estimate,
    Estimates,
    Observation,
    Traffic,
    approach_inputs,
    row_of,
)
from controller.domain.events import Events
from controller.domain.junction import Approach
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import NetworkTraffic
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.estimator import Estimator
from controller.support.errors import InputError


class ApproachEstimator(Protocol):
    """Made once per approach, then called once a second."""

    def estimate(self, observation: Observation, traffic: Traffic) -> Estimate | None: ...


def _fits(estimate: object, lanes: int) -> bool:
    if not isinstance(estimate, Estimate) or np.shape(estimate.mean) != (lanes,):
        return False
    if estimate.distribution is not None and np.shape(estimate.distribution)[:-1] != (lanes,):
        return False
    fields = (getattr(estimate, name) for name in PER_LANE)
    return all(values is None or np.shape(values) in ((0,), (lanes,)) for values in fields)


class EachApproach(Estimator):
    gives_intervals = True

    def __init__(
        self,
        make: Callable[[Approach, RsuSettings], ApproachEstimator],
        network: NetworkMap,
        settings: RsuSettings,
        rows: Mapping[str, int],
    ) -> None:
        super().__init__(network, settings, rows)
        ((self._name, self._row),) = rows.items()
        self._own = [make(approach, settings) for approach in network.approaches]

    def estimate(self, events: Events, traffic: NetworkTraffic, estimates: Estimates) -> np.ndarray | None:
        beliefs, distributions = row_of(estimates, self._row), []
        for i in (i for j in events.live for i in self.network.approaches_of(j)):
            approach, lanes = self.network.approaches[i], self.network.approach_lanes[i]
            estimate = self._own[i].estimate(*approach_inputs(events, traffic, i))
            if estimate is None:
                continue
            if not _fits(estimate, len(approach.lanes)):
                raise InputError(
                    f"The estimator {self._name} gave {estimate!r} for {approach.id}. It needs None, or an Estimate "
                    f"with a mean for each of the {len(approach.lanes)} lanes, and as many of any other field."
                )
            for field in PER_LANE:
                if (values := getattr(estimate, field)) is not None and len(values):
                    beliefs[field][lanes] = values
            if estimate.distribution is not None:
                distributions.append((lanes, np.asarray(estimate.distribution)))
        if not distributions:
            return None
        distribution = np.zeros((len(beliefs), max(part.shape[1] for _, part in distributions)))
        for lanes, part in distributions:
            distribution[lanes, : part.shape[1]] = part
        return distribution
