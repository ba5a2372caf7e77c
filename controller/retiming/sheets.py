"""A program in the terms of a timing sheet."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from controller.domain.junction import JunctionMap
from controller.domain.rings import Rings
from controller.domain.signal import GREEN, YELLOW, Program
from controller.domain.stages import first_interval_start
from controller.parameters.control import StreetParameters
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals import practice
from controller.rsu.signals.plan import Plan
from controller.rsu.signals.street_plan import Walk, walks_of
from controller.trips.movements import movements_of
from controller.trips.names import movement_names


def served(junction: JunctionMap, state: str) -> dict[str, list[str]]:
    letters = [{link.letter(state) for link in each.links if link.index >= 0} for each in movements_of([junction])]
    named = list(zip(movement_names(junction), letters))
    return {
        "protected": [name for name, own in named if "G" in own],
        "permitted": [name for name, own in named if "g" in own and "G" not in own],
    }


def _pedestrian_times(walks: Sequence[Walk], params: StreetParameters, given_s: Sequence[float] = ()) -> dict[str, Any]:
    """Return the walk and the flashing don't walk that were given, or else those that the longest crosswalk needs."""
    if any(given_s):
        return {"walk": True, "walk_is_given": True, "walk_s": given_s[0], "flashing_dont_walk_s": given_s[1]}
    clearance_s = max((practice.pedestrian_clearance_s(params, each.crosswalk) for each in walks), default=0)
    return {
        "walk": bool(walks),
        "walk_is_given": False,
        "walk_s": params.walk_s if walks else None,
        "flashing_dont_walk_s": math.ceil(clearance_s - params.buffer_s) if walks else None,
    }


def _stages(plan: Plan, walks: Sequence[Walk]) -> Iterator[dict[str, Any]]:
    """A walk in an interval that is no stage, such as a pedestrian stage, is listed with the stage before it."""
    intervals = plan.intervals
    for i in plan.stages:
        change = list(takewhile(lambda later: not intervals[later].is_stage, plan.after(i)))
        yellow_s = sum(intervals[k].duration_s for k in change if set(intervals[k].state) & set(YELLOW))
        change_s = sum(intervals[k].duration_s for k in change)
        yield (
            served(plan.junction, intervals[i].state)
            | _pedestrian_times([each for each in walks if each.stage in (i, *change)], plan.settings.street)
            | {"min_green_s": plan.min_s[i], "green_s": intervals[i].duration_s, "yellow_s": yellow_s}
            | {"clearance_s": change_s - yellow_s, "split_s": intervals[i].duration_s + change_s, "recall": "max"}
        )


def _runs_beside(plan: Plan, walk: Walk, rings: Rings) -> list[str]:
    """Return the NEMA phases that time this walk."""
    numbers, crosswalk = plan.intervals[walk.stage].phases[0].name.split(), walk.crosswalk
    links = crosswalk.beside if crosswalk.link is None else [crosswalk.link]
    return [each for each in numbers if any(rings.phases[each].state[link] in GREEN for link in links)] or numbers


def _nema_phases(plan: Plan, walks: Sequence[Walk], program: Program, rings: Rings) -> Iterator[dict[str, Any]]:
    for number, phase in sorted(rings.phases.items()):
        if set(phase.state) & set(GREEN):
            own_walks = [each for each in walks if number in _runs_beside(plan, each, rings)]
            yield (
                {"phase": number, "coordinated": number in rings.main_phases}
                | served(plan.junction, phase.state)
                | _pedestrian_times(own_walks, plan.settings.street, program.pedestrian_times_s(number))
                | {"min_green_s": phase.min_s, "green_s": phase.max_s, "yellow_s": phase.yellow_s}
                | {"clearance_s": phase.red_s, "split_s": round(phase.split_s, 3), "recall": phase.recall or "none"}
            )


def described(junction: JunctionMap, program: Program | None, settings: RsuSettings) -> dict[str, Any] | None:
    """Return a fixed plan or a NEMA program as the summary has it. One that runs free has no cycle and no offset."""
    junction = replace(junction, program=program)
    if not program or not (program.rings or program.has_fixed_cycle) or not junction.stages:
        return None
    plan, rings = Plan(junction, settings), program.rings
    walks = [walk for crosswalk in junction.crosswalks for walk in walks_of(plan, crosswalk)]
    if rings:
        offset_s, reference, stages = program.offset_s, rings.reference[1], _nema_phases(plan, walks, program, rings)
        order = {"rings": [[[phase.number for phase in side[index]] for side in rings.sides] for index in (0, 1)]}
    else:
        lead_s = sum(each.duration_s for each in junction.intervals[: plan.stages[0]])
        offset_s, reference = first_interval_start(program) + lead_s, "the start of stage A's green"
        stages, order = _stages(plan, walks), {}
    clock = {"cycle_s": program.cycle_s, "offset_s": offset_s % program.cycle_s, "offset_refers_to": reference}
    clock = clock if program.has_fixed_cycle else dict.fromkeys(clock)
    return {"kind": program.kind, **clock, **order, "stages": list(stages)}
