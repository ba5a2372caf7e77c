"""What each signal runs now in a period, and within which limits it may be retimed."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.notes import Note
from controller.domain.signal import FIXED, NEMA, OFF, Phase, Program
from controller.domain.stages import first_interval_start
from controller.parameters.rsu import RsuSettings
from controller.retiming.found import Found, with_fixed_stages
from controller.retiming.given import GivenPlan, given_at
from controller.retiming.periods import PlanPeriod
from controller.retiming.programs import Timing, timed_program
from controller.retiming.street_notes import street_notes
from controller.rsu.signals.clearances import Clearances
from controller.rsu.signals.plan import Plan, fitted
from controller.rsu.signals.street_plan import StreetPlan, unseen_stages
from controller.trips.map_faults import LANES, NO_SIGNAL, STAGES, TURN


class Shown(NamedTuple):
    """What the files show of a signal, whatever the time of day."""

    links: Collection[int]  # of the movements that have a probe
    clearances: Clearances = MappingProxyType({})  # of its NEMA phases, where it has a log
    sheet: Sequence[GivenPlan] = ()
    faults: Collection[str] = ()  # the kinds of those in its map


class InPlace(NamedTuple):
    program: Program | None  # as it is simulated
    junction: JunctionMap  # with the intervals that a new plan keeps
    why_not_retimed: str | None = None
    least_s: tuple[int, ...] = ()  # for each interval
    most_s: tuple[int, ...] = ()
    longest_cycle_s: int = 0
    made_safe: Program | None = None  # the plan in place with what the street is owed, if it lacks any of that
    notes: tuple[Note, ...] = ()
    is_known: bool = True  # the program is what the street runs, and no mere stand-in
    shortest_cycle_s: int = 0
    kept: Timing | None = None  # the timing now, where a plan must keep its intervals. It may still move the offset
    is_anchor: bool = False  # it keeps its offset too, and the signals around it are timed to that

    @property
    def free_s(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The least and the most that a new plan may give each interval."""
        return (self.kept.durations_s, self.kept.durations_s) if self.kept else (self.least_s, self.most_s)

    def program_for(self, timing: Timing) -> Program:
        if not (self.kept and self.program):
            return timed_program(self.junction, timing)
        offset_s = (self.program.offset_s + timing.offset_s - self.kept.offset_s) % timing.cycle_s
        return replace(self.program, offset_s=offset_s, schedule=())


def timing_now(junction: JunctionMap, program: Program | None) -> Timing | None:
    """Return a program in whole seconds, or None unless it has a cycle of whole seconds that others could share."""
    if not program or not program.has_fixed_cycle or program.cycle_s % 1:
        return None
    ends_s = np.cumsum([0, *(each.duration_s for each in replace(junction, program=program).intervals)]).round()
    return Timing(round(first_interval_start(program)), tuple(np.diff(ends_s).astype(int).tolist()))


def _at_its_longest(junction: JunctionMap, found: Found, shown: Shown, settings: RsuSettings) -> Program:
    """Return a found plan with each time raised to the network's minimum, since an inferred one may be too short.

    A walk, or a green without probes, is raised to the network's whole time, but by no more than its error.
    """
    assert found.program
    if not found.errors_s:
        return found.program
    mapped, found_s = with_fixed_stages(junction), [each.duration_s for each in found.program.phases]
    least_s, unseen = Plan(mapped, settings).min_s, unseen_stages(mapped, shown.links)
    for i, interval in enumerate(mapped.intervals):
        if i in unseen or (interval.is_stage and junction.shows_walk(interval.state)):
            least_s[i] = math.ceil(min(interval.duration_s, found_s[i] + found.errors_s[i]))
    durations_s = np.maximum(found_s, least_s).round().astype(int)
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
    plan = StreetPlan(junction, settings, shown.links, shown.clearances)
    if why := timed_program(plan.junction, Timing(0, tuple(plan.planned_s))).unmodelled:
        return InPlace(running, junction, why)
    usual_s = max(settings.retiming.plans.longest_cycle_s, round(running.cycle_s) * running.has_fixed_cycle)
    limits = tuple(plan.min_s), tuple(plan.max_s), min(plan.longest_cycle_s, usual_s)
    return InPlace(
        running, plan.junction, None, *limits, _made_safe(running, plan), tuple(street_notes(junction, plan))
    )


def _nema_in_place(junction: JunctionMap, mapped: Program, found: Found) -> Program:
    """Return the network's NEMA program, with the splits and the offset that the street was found to have."""
    if not found.program or found.program.rings:
        return found.program or mapped
    if not found.errors_s:  # it is a cycle of a log
        return mapped if mapped.has_fixed_cycle and mapped.cycle_s == found.program.cycle_s else found.program
    times = Timing(int(found.program.offset_s), tuple(round(each.duration_s) for each in found.program.phases))
    timed = timed_program(junction, times)
    return found.program if timed.unmodelled else timed


def _only_the_offset(signal: InPlace) -> InPlace:
    """Return a signal whose map is in doubt, so that a plan may move its offset and nothing else.

    Its invented stages stand for the street's own, which have the clearances that the map lacks.
    """
    program = signal.made_safe if signal.made_safe and signal.made_safe.guessed else signal.program
    kept = timing_now(signal.junction, program)
    if not (program and signal.program and kept) or len(kept.durations_s) != len(signal.least_s):
        return InPlace(signal.program, signal.junction, "its map is in doubt, and it has no offset that could be moved")
    if program.cycle_s != signal.program.cycle_s:
        return InPlace(
            signal.program, signal.junction, "its map is in doubt, and the map's stages do not fit its cycle"
        )
    return signal._replace(program=program, made_safe=None, notes=(), kept=kept)


def _without_a_signal(junction: JunctionMap, shown: Shown) -> Program:
    """Return a dark signal, at which the stage that most of the probes' links are in has the right of way."""
    main = max((each.state for each in junction.stages), key=lambda state: sum(state[k] == "G" for k in shown.links))
    return Program("", FIXED, 0.0, (Phase("".join("O" if letter == "G" else "o" for letter in main), 60.0),))


def _as_found(junction: JunctionMap, mapped: Program, found: Found, shown: Shown, settings: RsuSettings) -> InPlace:
    if found.is_seen and mapped.kind == NEMA:
        running = _nema_in_place(junction, mapped, found)
        return _limits(junction, running if running.rings else mapped, running, shown, settings)
    if found.is_seen and found.program:
        return _limits(junction, _at_its_longest(junction, found, shown, settings), found.program, shown, settings)
    if not found.is_seen:
        why = "too few probes cross it"
    elif mapped.kind != FIXED:
        why = "it is actuated"
    else:
        why = "it keeps to no fixed plan with the network's stages, as where it is actuated"
    signal = _limits(junction, mapped, mapped, shown, settings) if mapped.has_fixed_cycle else InPlace(mapped, junction)
    return signal._replace(why_not_retimed=why, notes=(), is_known=not (mapped.guessed or found.difference))


def in_place(
    junction: JunctionMap, day: Sequence[Found], period: PlanPeriod, shown: Shown, settings: RsuSettings
) -> InPlace:
    """Return what was found for most of the period. Where that is no fixed plan, the given program is simulated."""
    overlaps = [
        (min(each.to_s, period.to_s) - max(each.from_s, period.from_s), n)
        for n, each in enumerate(day)
        if each.on_weekend == period.on_weekend
    ]
    overlap_s, n = max(overlaps, default=(0, 0))
    found = day[n] if overlap_s > 0 else Found(*period, None, False)
    mapped = given_at(junction, shown.sheet, period.on_weekend, (period.from_s + period.to_s) / 2)
    if shown.sheet:  # a sheet's plans may differ in their stages, and an inferred one has those of the first
        mapped = junction.program if found.errors_s else mapped
        junction = replace(junction, program=mapped)
    if mapped is None or mapped.kind == OFF:
        return InPlace(None, junction, "the network gives it no program")
    if not junction.stages and not found.program:
        return InPlace(mapped, junction, "the network gives it no stages")
    if NO_SIGNAL in shown.faults:
        return InPlace(_without_a_signal(junction, shown), junction, "the street seems to have no signal there")
    signal = _as_found(junction, mapped, found, shown, settings)
    is_in_doubt = not {TURN, STAGES, LANES}.isdisjoint(shown.faults)
    return _only_the_offset(signal) if is_in_doubt and not signal.why_not_retimed else signal
