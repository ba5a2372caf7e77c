"""The plan in place with what a street is owed, as the start and the limits of any plan that is written for it."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import dropwhile, takewhile
from types import MappingProxyType
from typing import NamedTuple

from controller.domain.crosswalk import Crosswalk
from controller.domain.junction import JunctionMap
from controller.domain.notes import SIGNAL, Note
from controller.domain.signal import GREEN, YELLOW
from controller.domain.stages import Interval
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals import practice
from controller.rsu.signals.clearances import ADDED, Clearances, opening, with_clearances
from controller.rsu.signals.plan import Plan


class Walk(NamedTuple):
    """When people cross a crosswalk. Intervals go by their index in the cycle."""

    crosswalk: Crosswalk
    stage: int  # the interval beside which it runs
    intervals: list[int]  # from the start of the walk until traffic that crosses it may go


def at_full_demand_s(junction: JunctionMap, interval: Interval) -> float:
    """Return for how long an interval lasts when traffic holds it to its maximum."""
    return sum(
        (phase.max_s or phase.duration_s) if junction.is_actuated else phase.duration_s for phase in interval.phases
    )


def _walk(plan: Plan, crosswalk: Crosswalk, stage: int) -> Walk:
    """Return the walk that runs beside this stage. It starts and ends with the green of the parallel traffic."""
    states, later = [each.state for each in plan.intervals], list(plan.after(stage))[:-1]
    parallel = {crosswalk.link} if crosswalk.link is not None else crosswalk.beside
    parallel = {link for link in parallel if link is not None and states[stage][link] in GREEN}
    foes = {foe for link, foe in plan.junction.conflicts if link == crosswalk.link}

    def goes_on(i: int) -> bool:
        return _may_walk(crosswalk, states[i]) and any(states[i][link] in GREEN for link in parallel)

    def is_clearing(i: int) -> bool:
        if crosswalk.link is not None:
            return not foes & opening(states[i - 1], states[i])
        return _may_walk(crosswalk, states[i]) and not plan.intervals[i].is_stage

    after = list(takewhile(goes_on, later))
    before = list(takewhile(goes_on, reversed(later[len(after) :])))[::-1]
    clearing = takewhile(is_clearing, later[len(after) : len(later) - len(before)])
    start = dropwhile(lambda i: crosswalk.link is None and not plan.intervals[i].is_stage, before)
    return Walk(crosswalk, stage, [*start, stage, *after, *clearing])


def _may_walk(crosswalk: Crosswalk, state: str) -> bool:
    if crosswalk.link is not None:
        return state[crosswalk.link] in GREEN
    is_crossed = any(state[link] in GREEN + YELLOW for link in crosswalk.crossing)
    return not is_crossed and all(state[link] != "G" for link in crosswalk.turning)


def walks_of(plan: Plan, crosswalk: Crosswalk) -> list[Walk]:
    """Return a crosswalk's walks in a cycle. They run beside the longest stage that allows them, each time it comes.

    If every stage has a protected turn across an assumed crosswalk, as on the stem of a T, that turn must give way.
    """
    long_s, intervals = plan.settings.signals.longest_clearance_s, plan.intervals
    can_begin = [
        i for i, each in enumerate(intervals) if each.is_stage or each.duration_s > long_s or crosswalk.link is not None
    ]
    for each in (crosswalk, crosswalk._replace(turning=frozenset())):
        if stages := [i for i in can_begin if _may_walk(each, intervals[i].state)]:
            best = max(
                (intervals[i] for i in stages),
                key=lambda own: (any(own.state[link] in GREEN for link in each.beside), own.is_stage, own.duration_s),
            )
            return [_walk(plan, each, i) for i in stages if intervals[i].state == best.state]
    return []


def pedestrian_notes(junction: JunctionMap, settings: RsuSettings) -> Iterator[Note]:
    """Yield a note for each crosswalk to which the plan in place gives too little time, or none."""
    plan, params = Plan(junction, settings), settings.street
    for crosswalk in junction.crosswalks:
        needs_s, length_m = practice.time_to_cross_s(params, crosswalk), practice.length_m(params, crosswalk)
        name = f"{crosswalk.name}, which is {'taken to be ' * (crosswalk.link is None)}{length_m:.0f} m long,"
        times_s = [
            sum(at_full_demand_s(junction, plan.intervals[i]) for i in walk.intervals)
            for walk in walks_of(plan, crosswalk)
        ]
        if min(times_s, default=0) < needs_s - 1e-6:
            gets = f"{min(times_s):g} s in the plan in place" if times_s else "no stage in any plan"
            yield Note(
                SIGNAL, "gives pedestrians too little time", f"{name} needs {math.ceil(needs_s)} s and gets {gets}"
            )


def unseen_stages(junction: JunctionMap, seen: Collection[int]) -> dict[int, set[int]]:
    """Return the stages that keep their greens, by interval, each with the links for whose sake it does.

    A lane without probes may still have traffic, and so may a stage that starts no movement with probes. A movement
    without probes on a lane that has them is another matter: the feed covers that road, so the movement is rare.
    """
    lanes = ({link.index for link in lane.links if not link.is_free} for lane in junction.lanes)
    on_unseen_lanes, kept = {link for links in lanes if links.isdisjoint(seen) for link in links}, {}
    for i, interval in enumerate(junction.intervals):
        starting = opening(junction.intervals[i - 1].state, interval.state) & junction.vehicle_links
        served = {link for link in on_unseen_lanes if interval.state[link] in GREEN}
        if interval.is_stage and (links := served | (starting if starting.isdisjoint(seen) else set())):
            kept[i] = links
    return kept


class StreetPlan(Plan):
    """Its junction has the plan in place with any clearances that it lacks, and `min_s` holds the rest of the rules.

    `seen` has the links of the movements on which probes came. `logged` has the clearances that a log shows for a
    NEMA program.
    """

    def __init__(
        self,
        junction: JunctionMap,
        settings: RsuSettings,
        seen: Collection[int],
        logged: Clearances = MappingProxyType({}),
    ) -> None:
        program = with_clearances(junction, settings.street, logged)
        super().__init__(replace(junction, program=program), settings)
        self.in_place_s = [
            sum(phase.duration_s for phase in each.phases if phase.name != ADDED) for each in self.intervals
        ]
        kept = unseen_stages(self.junction, seen)
        self.kept_links = {link for links in kept.values() for link in links}
        for i in kept:
            self.give([i], at_full_demand_s(self.junction, self.intervals[i]))
        for crosswalk in junction.crosswalks:
            for walk in walks_of(self, crosswalk):
                if crosswalk.link is not None and not junction.is_actuated:
                    self.give(
                        [i for i in walk.intervals if _may_walk(crosswalk, self.intervals[i].state)],
                        settings.street.walk_s,
                    )
                self.give(walk.intervals, practice.time_to_cross_s(settings.street, crosswalk))
        if program.rings and junction.program:
            for number, phase in program.rings.phases.items():
                beside = [i for i, each in enumerate(self.intervals) if number in each.phases[0].name.split()]
                if beside and (walk_s := sum(program.pedestrian_times_s(number))):
                    self.give(beside, min(walk_s, phase.max_s))
            for i in (i for i in self.stages if self.intervals[i].phases[0].max_s):
                self.give([i], self.min_s[i] + program.rings.barrier_delay_s)
                if junction.program.has_fixed_cycle:  # its maxima are only the splits that it has now
                    self.max_s[i] += settings.max_shift_s
        now_s = math.ceil(sum(at_full_demand_s(junction, each) for each in junction.intervals))
        # A longer cycle would take capacity from a green that is kept.
        self.longest_cycle_s = max(now_s, sum(self.min_s)) if self.kept_links else sum(self.max_s)
