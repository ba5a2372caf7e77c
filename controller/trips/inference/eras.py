"""Which days ran one schedule, and by which clock. An era ends on the date on which somebody changes the timing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from controller.parameters.inference import InferenceParameters
from controller.trips.inference.clues import Clues, CycleClock
from controller.trips.inference.cycle import Cycles, Rhythm, rhythms, strengths

HOUR_S = 3600  # the day is cut only so finely here, since many clocks and dates are tried
MOST_CLUES = 5000  # more would only slow that search
LIKELIEST = 3  # cycles that the days show one by one
TENTHS_S = np.outer(np.arange(1, 10) / 10, [-1, 1]).ravel()  # by which a cycle may differ from whole seconds
DRIFT_STEP_S = 4.0  # over all the days


class Era(NamedTuple):
    clock: CycleClock
    clues: Clues  # by that clock
    gain: float  # of its rhythms


def _rhythms(clues: Clues, cycles: Cycles) -> list[Rhythm]:
    return [
        each for days in (clues.on_weekend, ~clues.on_weekend) for each in rhythms(clues.rows(days), cycles, HOUR_S)
    ]


def _steady_clocks(clues: Clues) -> list[CycleClock]:
    latest = clues.seconds.argmax()
    midnight_s = float(clues.seconds[latest] - clues.of_day_s[latest])
    return [CycleClock(runs_on, 0.0, midnight_s) for runs_on in (False, True)]


def _sample(clues: Clues) -> Clues:
    return clues.rows(np.arange(0, clues.size, -(-clues.size // MOST_CLUES)))


def plain_cycles(clues: Clues, cycles: Cycles) -> set[int]:
    """Return the cycles that show when all the days are pooled, by a clock that does not drift."""
    return {each.cycle_s for clock in _steady_clocks(clues) for each in _rhythms(_sample(clues).by(clock), cycles)}


def _likely_cycles(clues: Clues, cycles: Cycles) -> Cycles:
    """Return the few cycles with which it is worth trying clocks and dates."""
    by_day = strengths(clues, cycles.seconds, clues.day)
    own = cycles.seconds[by_day.argmax(axis=1)][(by_day - cycles.least).max(axis=1) > 0]
    return cycles.only({*own, *plain_cycles(clues, cycles), *cycles.seconds[by_day.sum(axis=0).argsort()[-LIKELIEST:]]})


def _drifts_s(clues: Clues, params: InferenceParameters) -> Iterator[float]:
    """Yield what a clock may gain in a day. Two batches of days far apart cannot tell a drift from a new offset."""
    days = np.unique(clues.day)
    if len(days) > 2 and np.diff(days).max() <= np.ptp(days) / 2:
        step_s = DRIFT_STEP_S / np.ptp(days)
        steps = np.arange(1, min(params.most_drift_s / step_s, params.longest_cycle_s / DRIFT_STEP_S))
        yield from np.outer(steps * step_s, [-1, 1]).ravel().tolist()


def _best(clues: Clues, clocks: list[CycleClock], cycles: Cycles, params: InferenceParameters) -> Era:
    """Return the era by the clock that fits best. One that is less usual must gain more."""

    def by(clock: CycleClock) -> Era:
        gain = sum(each.gain for each in _rhythms(clues.by(clock), cycles))
        oddities = clock.runs_on + 2 * (clock.gains_s != 0 or clock.stretch != 1)
        return Era(clock, clues.by(clock), gain - oddities * (params.clock_cost + params.clock_share * gain))

    return max(map(by, clocks), key=lambda era: era.gain)


def _one_era(clues: Clues, cycles: Cycles, params: InferenceParameters) -> Era:
    steady = _steady_clocks(clues)
    drifting = [clock._replace(gains_s=each) for each in _drifts_s(clues, params) for clock in steady]
    hourly = strengths(clues, cycles.seconds, clues.seconds // HOUR_S).sum(axis=0)
    stretches = 1 + TENTHS_S / cycles.seconds[hourly.argmax()]
    stretched = [clock._replace(stretch=each) for each in stretches.tolist() for clock in steady]
    return _best(clues, [*steady, *drifting, *stretched], cycles, params)


def _eras_of(clues: Clues, cycles: Cycles, params: InferenceParameters) -> list[Era]:
    """Cut the days in two where that gains most, and then each part again."""
    whole = _one_era(clues, cycles, params)
    cuts = [[clues.rows(clues.day < day), clues.rows(clues.day >= day)] for day in np.unique(clues.day)[1:]]
    clocks = [clock._replace(stretch=whole.clock.stretch) for clock in _steady_clocks(clues)]
    gains = [sum(_best(part, clocks, cycles, params).gain for part in parts) for parts in cuts]
    if not cuts or max(gains) <= whole.gain * (1 + params.clock_share) + params.least_strength:
        return [whole]
    return [era for part in cuts[int(np.argmax(gains))] for era in _eras_of(part, cycles, params)]


def eras_of(clues: Clues, cycles: Cycles, params: InferenceParameters, may_change: bool = True) -> list[Era]:
    """Return the eras in order, which are only one unless the timing `may_change`."""
    sample = _sample(clues)
    likely = _likely_cycles(sample, cycles)
    eras = _eras_of(sample, likely, params) if may_change else [_one_era(sample, likely, params)]
    numbers = np.searchsorted([era.clues.day.min() for era in eras[1:]], clues.day, "right")
    return [era._replace(clues=clues.rows(numbers == n).by(era.clock)) for n, era in enumerate(eras)]
