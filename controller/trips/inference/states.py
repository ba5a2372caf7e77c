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
from controller.trips.inference.calendar import is_weekend
from controller.trips.inference.eras import Era
from controller.trips.inference.fit import USUAL_YELLOW_S, FixedTiming
from controller.trips.inference.schedule import Period
from controller.trips.inference.timing import SignalTiming
from controller.trips.movements import movements_of


def _sure_spans(periods: Sequence[Period]) -> Iterator[tuple[SignalTiming, int, int]]:
    """Of one kind of day. Around a change of plan the states are unknown, for as long as its time is."""
    for period, after in pairwise([*periods, None]):
        if period and period.timing:
            end_s = period.to_s - after.from_error_s if after else period.to_s + 1
            yield period.timing, math.floor(period.from_s + period.from_error_s), math.floor(end_s)


def states_of(junction: JunctionMap, timing: SignalTiming) -> np.ndarray:
    """Return the state in each second of the cycle. Where the map's stages do not fit, a movement has its own green."""
    seconds, movements = np.arange(timing.cycle_s), movements_of([junction])
    if timing.stages:
        letters = np.array([list(each.state) for each in junction.intervals])[timing.stages.interval_at(seconds)]
    else:
        letters = np.full((timing.cycle_s, max(junction.vehicle_links) + 1), "r")
    for green in () if timing.fits else timing.all_greens:
        into_s, green_s = (seconds - green.start_s) % timing.cycle_s, green.end_s - green.start_s
        own = np.select([into_s < green_s, into_s < green_s + USUAL_YELLOW_S], ["G", "y"], "r")
        letters[:, [link.index for link in movements[green.movement].links if link.index >= 0]] = own[:, None]
    return np.array(["".join(each) for each in letters])


def add_to_log(log: SignalLog, junction: JunctionMap, era: Era, periods: Sequence[Period], zone: tzinfo) -> None:
    """Add the days of this era. An hour that the change of the clocks repeats is left unknown."""
    days, states = np.unique(era.clues.day), {id(p.timing): states_of(junction, p.timing) for p in periods if p.timing}
    for day, on_weekend in zip(days.tolist(), is_weekend(days)):
        for timing, from_s, to_s in _sure_spans([each for each in periods if each.on_weekend == on_weekend]):
            of_day_s = np.arange(from_s, to_s)
            seconds = (day * DAY_S + of_day_s).astype(float)
            seconds = from_wall_clock(seconds, zone) if day * DAY_S > DATED_FROM_S else seconds
            seconds, of_day_s = seconds[exists := ~np.isnan(seconds)], of_day_s[exists]
            shown = states[id(timing)][era.clock.time(seconds, of_day_s).round().astype(int) % timing.cycle_s]
            is_last = np.diff(seconds, append=math.inf) > 1
            for n in np.flatnonzero((shown != np.roll(shown, 1)) | is_last | np.roll(is_last, 1)):
                log.add(float(seconds[n]), str(shown[n]))
                if is_last[n]:
                    log.add(float(seconds[n]) + 1, UNKNOWN)


def inferred_program(junction: JunctionMap, timing: FixedTiming) -> Program:
    """Its offset counts from the latest local midnight."""
    assert junction.program
    phases = (Phase(each.state, float(seconds)) for each, seconds in zip(junction.intervals, timing.durations_s))
    return Program("inferred", FIXED, float(timing.starts_s[0]), tuple(phases), guessed=junction.program.guessed)
