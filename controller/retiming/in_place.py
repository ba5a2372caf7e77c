"""What each signal runs now in a period, and within which limits it may be retimed."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from itertools import groupby
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.notes import Note
from controller.domain.signal import FIXED, NEMA, OFF, Program
from controller.domain.spans import Span, common
from controller.domain.stages import first_interval_start
from controller.feeds.signal_log import SignalLog
from controller.parameters.rsu import RsuSettings
from controller.retiming.periods import PlanPeriod
from controller.retiming.programs import Timing, timed_program
from controller.retiming.street_notes import street_notes
from controller.rsu.signals.clearances import Clearances, as_logged
from controller.rsu.signals.plan import Plan, fitted
from controller.rsu.signals.street_plan import StreetPlan, unseen_stages
from controller.trips.day import BIN_S, when
from controller.trips.inference.schedule import Period

AS_PLANNED = 0.95  # the share of a bin's seconds in which a fixed plan must show what the log does


class Found(NamedTuple):
    """What a signal was found to run in a part of the day."""

    on_weekend: bool
    from_s: float
    to_s: float
    program: Program | None  # None where it keeps to no fixed plan
    is_seen: bool = True  # it was logged, or had enough probes to tell
    errors_s: tuple[int, ...] = ()  # of an inferred plan: by how much each interval could be longer


class Shown(NamedTuple):
    """What the files show of a signal, whatever the time of day."""

    links: Collection[int]  # of the movements that have a probe
    clearances: Clearances = MappingProxyType({})  # of its NEMA phases, where it has a log


class InPlace(NamedTuple):
    program: Program | None  # as it is simulated
    junction: JunctionMap  # with the intervals that a new plan keeps
    why_not_retimed: str | None = None
    least_s: tuple[int, ...] = ()  # for each interval
    most_s: tuple[int, ...] = ()
    longest_cycle_s: int = 0
    made_safe: Program | None = None  # the plan in place with what the street is owed, if it lacks any of that
    notes: tuple[Note, ...] = ()


def _with_intervals(junction: JunctionMap) -> JunctionMap:
    """An actuated program's stages, as a fixed plan."""
    assert junction.program
    phases = tuple(replace(each, next=()) for each in junction.program.cycle)
    return replace(junction, program=Program("", FIXED, 0.0, phases, guessed=junction.program.guessed))


def found_by_probes(junction: JunctionMap, schedule: Sequence[Period], least_probes: int) -> Iterator[Found]:
    for period in schedule:
        span, timing = (period.on_weekend, period.from_s, period.to_s), period.timing
        if timing is None:
            yield Found(*span, None, period.probes >= least_probes)
        else:
            times = Timing(int(timing.starts_s[0]), tuple(timing.durations_s.tolist()))
            errors_s = timing.errors_s + np.roll(timing.errors_s, -1)
            yield Found(*span, timed_program(_with_intervals(junction), times), True, tuple(errors_s.tolist()))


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


def _at_its_longest(junction: JunctionMap, found: Found, shown: Shown, settings: RsuSettings) -> Program:
    """Return a found plan with each time raised to the network's minimum, since an inferred one may be too short.

    A walk, or a green without probes, is raised to the network's whole time, but by no more than its error.
    """
    assert found.program
    if not found.errors_s:
        return found.program
    mapped, found_s = _with_intervals(junction), [each.duration_s for each in found.program.phases]
    least_s, unseen = Plan(mapped, settings).min_s, unseen_stages(mapped, shown.links)
    for i, interval in enumerate(mapped.intervals):
        if i in unseen or (interval.is_stage and junction.shows_walk(interval.state)):
            least_s[i] = math.ceil(min(interval.duration_s, found_s[i] + found.errors_s[i]))
    durations_s = np.maximum(found_s, least_s).astype(int)
    return timed_program(mapped, Timing(int(found.program.offset_s), tuple(durations_s.tolist())))


def _made_safe(program: Program, plan: StreetPlan) -> Program | None:
    """Return the nearest timing to a plan in place that keeps the rules, or None if it keeps them already."""
    assert plan.junction.program
    now_s = [math.ceil(each.duration_s) for each in plan.intervals]
    if not program.has_fixed_cycle or (plan.planned_s == now_s and plan.junction.program.cycle_s == program.cycle_s):
        return None
    same_cycle_s = fitted(plan.planned_s, plan.min_s, plan.max_s, round(program.cycle_s))
    durations_s = plan.planned_s if same_cycle_s is None else same_cycle_s.tolist()
    return timed_program(plan.junction, Timing(round(first_interval_start(program)), tuple(durations_s)))


def _limits(junction: JunctionMap, start: Program, running: Program, shown: Shown, settings: RsuSettings) -> InPlace:
    """A new plan is made from the `start` program, and the `running` one is simulated as the plan in place."""
    junction = replace(junction, program=start)
    if why := Plan(junction, settings).why_not_adapted:
        return InPlace(running, junction, why)
    plan = StreetPlan(junction, settings, *shown)
    if why := timed_program(plan.junction, Timing(0, tuple(plan.planned_s))).unmodelled:
        return InPlace(running, junction, why)
    usual_s = max(settings.retiming.plans.longest_cycle_s, round(running.cycle_s) * running.has_fixed_cycle)
    limits = tuple(plan.min_s), tuple(plan.max_s), min(plan.longest_cycle_s, usual_s)
    return InPlace(
        running, plan.junction, None, *limits, _made_safe(running, plan), tuple(street_notes(junction, plan))
    )


def _nema_in_place(junction: JunctionMap, mapped: Program, found: Found) -> Program:
    """Return the network's NEMA program, unless the signal was found to run a fixed plan on another cycle."""
    if not found.program or (mapped.has_fixed_cycle and mapped.cycle_s == found.program.cycle_s):
        return mapped
    if not found.errors_s:
        return found.program
    times = Timing(int(found.program.offset_s), tuple(int(each.duration_s) for each in found.program.phases))
    timed = timed_program(junction, times)
    return found.program if timed.unmodelled else timed


def in_place(
    junction: JunctionMap, day: Sequence[Found], period: PlanPeriod, shown: Shown, settings: RsuSettings
) -> InPlace:
    """Return what was found for most of the period. Where that is no fixed plan, the network's program is simulated."""
    overlaps = [
        (min(each.to_s, period.to_s) - max(each.from_s, period.from_s), n)
        for n, each in enumerate(day)
        if each.on_weekend == period.on_weekend
    ]
    overlap_s, n = max(overlaps, default=(0, 0))
    found = day[n] if overlap_s > 0 else Found(*period, None, False)
    mapped = junction.program and junction.program.at((period.from_s + period.to_s) / 2)
    if mapped is None or mapped.kind == OFF:
        return InPlace(None, junction, "the network gives it no program")
    if not junction.stages and not found.program:
        return InPlace(mapped, junction, "the network gives it no stages")
    if found.is_seen and mapped.kind == NEMA:
        return _limits(junction, mapped, _nema_in_place(junction, mapped, found), shown, settings)
    if found.is_seen and found.program:
        return _limits(junction, _at_its_longest(junction, found, shown, settings), found.program, shown, settings)
    if not found.is_seen:
        why = "too few probes cross it"
    elif mapped.kind != FIXED:
        why = "it is actuated"
    else:
        why = "it keeps to no fixed plan with the network's stages, as where it is actuated"
    if not mapped.has_fixed_cycle:
        return InPlace(mapped, junction, why)
    return _limits(junction, mapped, mapped, shown, settings)._replace(why_not_retimed=why, notes=())
