"""Puts a timing sheet's plans on the signals of the map."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from controller.domain.junction import JunctionMap
from controller.feeds.readers.timing_sheet import SheetPlan, read_timing_sheet
from controller.retiming.given import GivenPlan
from controller.retiming.sheet_programs import sheet_program
from controller.study.opened import Opened
from controller.support.errors import InputError, suggest
from controller.support.text import fold
from controller.trips.names import junction_names


class Sheet(NamedTuple):
    """By signal. A timing.csv of an earlier retiming also has the plans that it advised."""

    in_place: dict[str, list[GivenPlan]]
    advised: dict[str, list[GivenPlan]]


def _signal(plan: SheetPlan, junctions: Sequence[JunctionMap]) -> JunctionMap:
    """Return the signal that a sheet names by its id, or by its streets in any order."""

    def streets(name: str) -> list[str]:
        return sorted(map(fold, name.replace("&", "/").replace("@", "/").replace(" and ", "/").split("/")))

    names = junction_names(junctions)
    by_id = [each for each in junctions if each.id == plan.junction]
    by_name = [
        each for each, name in zip(junctions, names) if streets(plan.junction) in (streets(name), [fold(each.id)])
    ]
    if len(found := by_id or by_name) != 1:
        hint = suggest(plan.junction, [*(each.id for each in junctions), *names])
        raise InputError(f"{plan.rows[0].where}: the network has no signal '{plan.junction[:60]}'. {hint}")
    return found[0]


def read_sheet(path: Path, inputs: Opened) -> Sheet:
    sheet, watched = Sheet({}, {}), {each.id for each in inputs.network.junctions}
    for plan in read_timing_sheet(inputs.feed.database, path):
        junction = _signal(plan, inputs.city.junctions)
        advised = [row._replace(values=row.advised) for row in plan.rows]
        for plans, rows in zip(sheet, (plan.rows, advised)):
            is_blank = all(math.isnan(row.values[key]) for row in rows for key in ("split", "green"))
            if junction.id in watched and not is_blank:
                program = sheet_program(junction, rows, inputs.settings.rsu)
                plans.setdefault(junction.id, []).append(GivenPlan(plan.kinds_of_day, plan.from_s, plan.to_s, program))
    return sheet


def with_sheet(junction: JunctionMap, plans: Sequence[GivenPlan]) -> JunctionMap:
    """Return the junction with the stages of its sheet."""
    if not plans:
        return junction
    return replace(junction, program=plans[0].program).with_free_turns([each.state for each in plans[0].program.phases])
