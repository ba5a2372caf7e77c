"""What a signal was found to run in each part of the day, from its probes or from its log."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from itertools import groupby
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.signal import FIXED, Program
from controller.domain.spans import Span, common
from controller.feeds.signal_log import SignalLog
from controller.parameters.rsu import RsuSettings
from controller.retiming.given import GivenPlan, given_at, verified
from controller.retiming.programs import Timing, timed_program
from controller.rsu.signals.clearances import as_logged
from controller.trips.day import BIN_S, when
from controller.trips.inference.schedule import Period

AS_PLANNED = 0.95  # the share of a bin's seconds in which a fixed plan must show what the log does


class Found(NamedTuple):
    on_weekend: bool
    from_s: float
    to_s: float
    program: Program | None  # None where it keeps to no fixed cycle, or the map's stages cannot have that cycle
    is_seen: bool = True  # it was logged, or had enough probes to tell
    errors_s: tuple[int, ...] = ()  # of an inferred plan: by how much each interval could be longer
    difference: str | None = None  # from the timing that was given


def with_fixed_stages(junction: JunctionMap) -> JunctionMap:
    """Return the junction with the stages of its actuated program as a fixed plan."""
    assert junction.program
    phases = tuple(replace(each, next=()) for each in junction.program.cycle)
    return replace(junction, program=Program("", FIXED, 0.0, phases, guessed=junction.program.guessed))


def found_by_probes(
    junction: JunctionMap, schedule: Sequence[Period], sheet: Sequence[GivenPlan], settings: RsuSettings
) -> Iterator[Found]:
    """A timing that was given stands where the probes bear it out. Elsewhere the street is believed."""
    for period in schedule:
        span, timing = (period.on_weekend, period.from_s, period.to_s), period.timing
        given = given_at(junction, sheet, period.on_weekend, (period.from_s + period.to_s) / 2)
        if timing is None:
            is_seen = period.probes >= settings.inference.least_probes
            is_missed = is_seen and given and given.has_fixed_cycle and not given.guessed
            yield Found(*span, None, is_seen, (), "the probes do not show the given cycle" if is_missed else None)
            continue
        program, difference = verified(junction, given, timing, settings) if given else (None, None)
        is_guess = not given or bool(given.guessed)
        if program and given and (given.rings or not is_guess):
            yield Found(*span, program, difference=None if is_guess else difference)
        elif stages := timing.stages:
            durations_s = stages.durations_s.tolist()
            durations_s[int(np.argmax(durations_s))] += round(timing.true_cycle_s - timing.cycle_s, 1)
            times = Timing(round(stages.starts_s[0] * timing.stretch), tuple(durations_s))
            errors_s = tuple((stages.errors_s + np.roll(stages.errors_s, -1)).tolist())
            program = timed_program(with_fixed_stages(junction), times)
            yield Found(*span, program, True, errors_s, None if is_guess else difference)
        else:
            yield Found(*span, None, difference=None if is_guess else difference)


def _shows(program: Program, log: SignalLog, span: Span, midnight_s: float) -> bool:
    seconds = np.arange(span[0] + 0.5, span[1])
    ends_s = np.cumsum([phase.duration_s for phase in program.phases])
    planned = np.searchsorted(ends_s[:-1], (seconds - midnight_s - program.offset_s) % ends_s[-1], "right")
    logged = np.array(log.states)[np.searchsorted(log.times, seconds, "right") - 1]
    return bool(np.mean(np.array([phase.state for phase in program.phases])[planned] == logged) >= AS_PLANNED)


def found_in_log(
    junction: JunctionMap, log: SignalLog, spans: Sequence[Span], zone: tzinfo, settings: RsuSettings
) -> Iterator[Found]:
    """Each bin of the day is taken from the last day that has most of it. Its typical cycle is a fixed plan if the log
    keeps to that. A plan changes within some bin, so one that keeps to none, between two that do, is passed over.
    """
    last: dict[tuple[bool, int], tuple[Span, float]] = {}
    for begin, end in common(spans, log.known):
        for start in np.arange(begin // BIN_S, end / BIN_S) * BIN_S:
            span, time = (max(begin, start), min(end, start + BIN_S)), when(np.array([start]), zone)
            if span[1] - span[0] > BIN_S / 3:
                last[bool(time.on_weekend[0]), int(time.bin[0])] = span, start - time.of_day_s[0]
    bins, program = [], None
    for (on_weekend, bin_), (span, midnight_s) in sorted(last.items()):
        own = log.within(*span)
        if not (program and _shows(program, own, span, midnight_s)):
            program = None
            for first, end in own.cycles()[:1]:
                offset_s = round((own.times[first] - midnight_s) % (own.times[end] - own.times[first]), 3)
                typical = Program("", FIXED, offset_s, tuple(own.phases(first, end)))
                program = typical if _shows(typical, own, span, midnight_s) else None
        bins.append(Found(on_weekend, bin_ * BIN_S, (bin_ + 1) * BIN_S, program))
    kept = [
        each
        for n, each in enumerate(bins)
        if each.program or not (0 < n < len(bins) - 1 and bins[n - 1].program and bins[n + 1].program)
    ]
    for _, run in groupby(kept, lambda each: (each.on_weekend, each.program)):
        first_bin, *others = run
        program = first_bin.program and as_logged(junction, first_bin.program, settings)
        yield first_bin._replace(to_s=(others or [first_bin])[-1].to_s, program=program)
