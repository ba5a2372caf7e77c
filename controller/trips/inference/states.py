"""An inferred schedule as a signal's log and as its program."""

import math
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import pairwise

import numpy as np

from controller.domain.clock import DATED_FROM_S, DAY_S
from controller.domain.junction import JunctionMap
from controller.domain.signal import FIXED, Phase, Program
from controller.feeds.readers.times import from_wall_clock
from controller.feeds.signal_log import UNKNOWN, SignalLog
from controller.trips.inference.calendar import day_numbers, is_weekend, wall_clock
from controller.trips.inference.fit import FixedTiming
from controller.trips.inference.schedule import Period


def _sure_spans(periods: Sequence[Period]) -> Iterator[tuple[FixedTiming, int, int]]:
    """Of one kind of day. Around a change of plan the states are unknown, for as long as its time is."""
    for period, after in pairwise([*periods, None]):
        if period and period.timing:
            end_s = period.to_s - after.from_error_s if after else period.to_s + 1
            yield period.timing, math.floor(period.from_s + period.from_error_s), math.floor(end_s)


def inferred_log(junction: JunctionMap, periods: Sequence[Period], times_s: np.ndarray, zone: tzinfo) -> SignalLog:
    """For the days on which these times lie. An hour that the change of the clocks repeats is left unknown."""
    log, days = SignalLog(), np.unique(day_numbers(wall_clock(times_s, zone)))
    for day, on_weekend in zip(days.tolist(), is_weekend(days)):
        for timing, from_s, to_s in _sure_spans([each for each in periods if each.on_weekend == on_weekend]):
            of_day_s = np.arange(from_s, to_s)
            seconds = (day * DAY_S + of_day_s).astype(float)
            seconds = from_wall_clock(seconds, zone) if day * DAY_S > DATED_FROM_S else seconds
            exists = ~np.isnan(seconds)
            seconds, shown = seconds[exists], timing.interval_at(of_day_s[exists])
            is_last = np.diff(seconds, append=math.inf) > 1
            for n in np.flatnonzero(np.diff(shown, prepend=-1) | is_last | np.roll(is_last, 1)):
                log.add(float(seconds[n]), junction.intervals[shown[n]].state)
                if is_last[n]:
                    log.add(float(seconds[n]) + 1, UNKNOWN)
    return log


def inferred_program(junction: JunctionMap, timing: FixedTiming) -> Program:
    """Its offset counts from local midnight."""
    assert junction.program
    phases = (Phase(each.state, float(seconds)) for each, seconds in zip(junction.intervals, timing.durations_s))
    return Program("inferred", FIXED, float(timing.starts_s[0]), tuple(phases), guessed=junction.program.guessed)
