"""Checks the chosen plans against those in place, on seeds that had no part in the choice."""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from controller.domain.signal import Program
from controller.parameters.retiming import CheckParameters
from controller.retiming.calibration import Met
from controller.retiming.groups import Group, Plan
from controller.study.retime.choice import programs_of
from controller.study.retime.simulated import Simulated
from controller.study.retime.stages import Begin
from controller.study.retime.twin import Period, Twin
from controller.trips.intervals import Estimate, ratio_of

FIRST_SEED = 1001
WATCHED_SEEDS = 8  # under the advised plans, so many runs are measured movement by movement
UNCLEAR = "no plan that was tried is clearly better in SUMO"
OVERFLOWING = "its queues reach beyond the network, where no probe reports, and no plan gains enough to be sure"
UNLIKE = "SUMO does not reproduce the delay that its probes meet"


class Checked(NamedTuple):
    period: Period
    plans: Sequence[Plan]  # that are advised, one for each group
    refused: dict[int, str]  # by signal: why its plan is not
    now: Sequence[Simulated]
    advised: Sequence[Simulated]  # seed by seed with those
    made_safe: Mapping[int, Program] = MappingProxyType({})  # by signal: what it runs if none of `plans` holds it

    @property
    def amended(self) -> dict[int, Program]:
        """By signal, where the plan in place stays but for the times that it owes the street."""
        return {n: each for n, each in self.made_safe.items() if not any(n in plan for plan in self.plans)}

    @property
    def programs(self) -> dict[int, Program]:
        """By signal, where the file differs from the plan in place."""
        return programs_of(self.period, self.plans) | self.amended


def mean_delays(street: Met, simulated: Met, own: np.ndarray) -> tuple[float, float, float]:
    """Over these movements, each weighed by its probes: the street's, its standard error, and the simulation's."""
    weights = street.probes * own * (simulated.probes > 0)
    weights = weights / max(weights.sum(), 1)
    error_s = math.sqrt(weights**2 @ street.variance(street.delay_s, street.delay_squares))
    return float(weights @ street.mean(street.delay_s)), error_s, float(weights @ simulated.mean(simulated.delay_s))


def delay_ratio(now: Sequence[Simulated], advised: Sequence[Simulated], signals: Sequence[int] = ()) -> Estimate:
    """At these signals, or else everywhere."""
    lost_s = (
        [run.by_signal_s[list(signals)].sum() if signals else run.lost_s for run in runs] for runs in (now, advised)
    )
    return ratio_of(*map(np.array, lost_s))


def lost_in_a_day_s(day: Sequence[Checked]) -> list[np.ndarray]:
    """Return the time lost on each seed, now and as advised. A period's simulated hour stands for all of it."""
    stretch = [(each.period.hours.to_s - each.period.hours.from_s) / each.period.demand.duration_s for each in day]
    return [
        stretch @ np.array([[run.lost_s for run in runs] for runs in own])
        for own in zip(*((each.now, each.advised) for each in day))
    ]


def day_ratio(day: Sequence[Checked]) -> Estimate:
    return ratio_of(*lost_in_a_day_s(day))


def _fresh(seeds: int) -> range:
    return range(FIRST_SEED, FIRST_SEED + seeds)


def as_it_is(twin: Twin, periods: Sequence[Period], seeds: int, begin: Begin) -> list[Checked]:
    """Each period under the plans in place, with no advice yet."""
    begin("in place", seeds * len(periods))
    now = twin.run([twin.case(period, {}, seed, True) for seed in _fresh(seeds)] for period in periods)
    return [Checked(period, [], {}, runs, runs) for period, runs in zip(periods, now)]


def is_reproduced(twin: Twin, checked: Checked, signals: Container[int]) -> bool:
    """Whether SUMO gives the measured delay at these signals, nearly enough to judge a plan by."""
    own = np.array([each.signal in signals for each in twin.movements])
    street_s, error_s, simulated_s = mean_delays(checked.period.street, twin.met(checked.now), own)
    return abs(simulated_s - street_s) <= twin.settings.retiming.check.worst_fit * street_s + 2 * error_s


def worth_trying(twin: Twin, checked: Checked, groups: Sequence[Group]) -> list[Group]:
    """Those that SUMO reproduces. The others are noted as refused."""
    kept = [group for group in groups if is_reproduced(twin, checked, group.signals)]
    checked.refused.update((n, UNLIKE) for group in groups if group not in kept for n in group.signals)
    return kept


def overflows(checked: Checked, signals: Iterable[int], params: CheckParameters) -> bool:
    """Whether traffic waits to enter the network on its way to these signals. The probes then show what got in, and not
    what wanted to. The rest adds to the delay, and takes up any capacity that a plan frees.
    """
    own = list(signals)
    waited_s, vehicles = np.sum([(run.outside_s[own].sum(), run.entered[own].sum()) for run in checked.now], axis=0)
    return bool(waited_s > params.longest_entry_s * vehicles)


def _why_refused(checked: Checked, plan: Plan, params: CheckParameters) -> str | None:
    ratio = delay_ratio(checked.now, checked.advised, list(plan))
    if ratio.high >= 1 or ratio.value > 1 - params.least_gain:
        return UNCLEAR
    return OVERFLOWING if overflows(checked, plan, params) and ratio.high > 1 - params.overflow_gain else None


def sifted(checked: Checked, params: CheckParameters) -> Checked:
    """Without the plans of the groups that do not clearly gain, or without any if the whole does not."""
    reasons = [_why_refused(checked, plan, params) for plan in checked.plans]
    if not any(reasons) and delay_ratio(checked.now, checked.advised).high >= 1:
        reasons = [UNCLEAR] * len(reasons)
    checked.refused.update((n, why) for plan, why in zip(checked.plans, reasons) if why for n in plan)
    plans = [plan for plan, why in zip(checked.plans, reasons) if not why]
    return checked._replace(plans=plans)
