"""A plan of a timing sheet as a program on the map. What it leaves blank comes from the map, or from formulas."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from controller.domain.junction import JunctionMap
from controller.domain.signal import FIXED, GREEN, YELLOW, Phase, Program
from controller.feeds.readers.timing_sheet import SheetRow
from controller.network.nema import UnmodelledError
from controller.network.ring_plans import (
    ROUNDING_S,
    Sides,
    TimedPhase,
    fixed_program,
    levelled,
    nema_program,
    side_s,
    starts_s,
)
from controller.parameters.rsu import RsuSettings
from controller.retiming.sheet_movements import movements_in, state_of
from controller.retiming.sheets import served
from controller.rsu.signals.clearances import formulas_s
from controller.rsu.signals.plan import Plan
from controller.support.errors import InputError
from controller.support.text import fold
from controller.trips.names import movement_names

NAME = "sheet"
USUAL_RINGS = [[[1, 2], [5, 6]], [[3, 4], [7, 8]]]
_RECALLS = {"max": "c?max", "min": "c?min|ped|soft|veh|coord|yes|x$", "": "no|off|0"}


def _first(*values: Any) -> Any:
    """Return the first value that is not blank."""
    return next((each for each in values if each is not None and each == each and each != ""), None)


class _Sheet:
    """The rows of one plan."""

    def __init__(self, junction: JunctionMap, rows: Sequence[SheetRow], settings: RsuSettings) -> None:
        self.junction, self.rows, self.settings = junction, rows, settings
        self.labels = [re.sub(r"(?i)^(phase|stage|ph|[øφ])\W*(?=\w)|[.,]0$", "", row.words["phase"]) for row in rows]
        if twice := [row for row, label in zip(rows, self.labels) if self.labels.count(label) > 1]:
            raise InputError(
                f"{twice[-1].where}: signal {junction.id} has this phase twice in one plan. Give its hours."
            )
        self._movements = [
            [movements_in(junction, row.words[role], row.where) for role in ("movement", "permitted")] for row in rows
        ]
        self.cycle_s, self.offset_s = (self._of_plan(role) for role in ("cycle", "offset"))

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.rows[0].where}: at signal {self.junction.id}, {problem}.")

    def _of_plan(self, role: str) -> float | None:
        if len(values := {row.values[role] for row in self.rows if not math.isnan(row.values[role])}) > 1:
            raise self.refusal(f"one plan has several values for its {role}")
        return next(iter(values), None)

    def words(self, role: str) -> str:
        return str(_first(*(row.words[role] for row in self.rows)) or "").lower()

    def state(self, n: int, mapped: str | None) -> str:
        """Return the state of row n, which is the map's unless the row names other movements."""
        protected, permitted = self._movements[n]
        names = movement_names(self.junction)
        on_map = {name for own in served(self.junction, mapped).values() for name in own} if mapped else set()
        if mapped and {names[m] for m in protected | permitted} <= on_map:
            return mapped
        if not protected | permitted:
            raise InputError(
                f"{self.rows[n].where}: the map has no phase {self.labels[n]} at signal {self.junction.id}. Name its "
                "movements, such as EBL, in a column 'movement'."
            )
        return state_of(
            self.junction, protected, permitted, {m for pair in self._movements for own in pair for m in own}
        )

    def phase(self, n: int, number: int, state: str, mapped: Sequence[Any] = (None,) * 4) -> TimedPhase:
        """`mapped` has the map's yellow, red clearance, minimum green and recall."""
        values, links = self.rows[n].values, [link for link, letter in enumerate(state) if letter in GREEN]
        formulas = (
            max((each.get(k, 0) for k in links), default=0) for each in formulas_s(self.junction, self.settings.street)
        )
        yellow_s, red_s = map(_first, (values["yellow"], values["red"]), mapped, formulas)
        split_s = _first(values["split"], values["green"] + yellow_s + red_s)
        if split_s is None or split_s <= yellow_s + red_s:
            raise InputError(f"{self.rows[n].where}: the phase has no green. Give a split above its yellow and red.")
        words = fold(values["recall"])
        recall = next((kind for kind, form in _RECALLS.items() if re.match(form, words)), None) if words else mapped[3]
        if words and recall is None:
            raise InputError(f"{self.rows[n].where}: the recall '{values['recall'][:60]}' is not min, max or none.")
        min_s = _first(values["min green"], mapped[2], self.settings.min_green_s)
        walk_s, dont_walk_s = _first(values["walk"]), _first(values["dont walk"])
        return TimedPhase(number, state, split_s, yellow_s, red_s, min_s, recall or "", walk_s, dont_walk_s)

    def check_cycle(self, sums_s: Sequence[float]) -> None:
        if self.cycle_s and any(abs(each - self.cycle_s) > ROUNDING_S for each in sums_s):
            added = " and ".join(f"{each:g}" for each in dict.fromkeys(sums_s))
            raise self.refusal(f"the splits add up to {added} s, and the cycle is {self.cycle_s:g} s")


def _stage_phases(sheet: _Sheet, plan: Plan | None, n: int) -> Iterator[Phase]:
    """Yield a stage's green and what follows it. The map's own intervals follow where they have the sheet's times."""
    i = plan.stages[n] if plan else 0
    change = (
        [plan.intervals[k] for k in takewhile(lambda k: not plan.intervals[k].is_stage, plan.after(i))] if plan else []
    )
    state = sheet.state(n, plan.intervals[i].state if plan else None)
    yellows = [each for each in change if set(each.state) & set(YELLOW)]
    yellow_s, change_s = (sum(each.duration_s for each in own) for own in (yellows, change))
    is_mapped = plan is not None and state == plan.intervals[i].state
    own = sheet.phase(n, n, state, (yellow_s, change_s - yellow_s, None, None) if is_mapped else (None,) * 4)
    yield Phase(state, own.green_s, min(max(own.min_s, (own.walk_s or 0) + (own.dont_walk_s or 0)), own.green_s))
    if is_mapped and (own.yellow_s, own.red_s) == (yellow_s, change_s - yellow_s):
        yield from (Phase(each.state, each.duration_s) for each in change)
        return
    ending = yellows[0].state if is_mapped and yellows else re.sub("[Gg]", "y", state)
    ending = "".join("r" if k in sheet.junction.walk_links else letter for k, letter in enumerate(ending))
    yield from (Phase(*each) for each in ((ending, own.yellow_s), (ending.replace("y", "r"), own.red_s)) if each[1])


def _stage_program(sheet: _Sheet) -> Program:
    plan = Plan(sheet.junction, sheet.settings) if len(sheet.junction.stages) == len(sheet.rows) else None
    phases = tuple(phase for n in range(len(sheet.rows)) for phase in _stage_phases(sheet, plan, n))
    sheet.check_cycle([round(sum(each.duration_s for each in phases), 1)])
    return Program(NAME, FIXED, sheet.offset_s or 0.0, phases)


def _order(sheet: _Sheet, numbers: Sequence[int]) -> list[list[list[int]]]:
    """Return the phases by side of the barrier and by ring: as the sheet has them, or the map, or the usual way."""
    rings = sheet.junction.program and sheet.junction.program.rings
    order = USUAL_RINGS
    if "|" in (text := sheet.words("sequence")):
        by_ring = [
            [list(map(int, re.findall(r"\d+", side))) for side in ring.split("|")] for ring in re.split("/|and|;", text)
        ]
        order = [[ring[s] if s < len(ring) else [] for ring in by_ring] for s in range(max(map(len, by_ring)))]
    elif rings and set(map(str, numbers)) == set(rings.phases):
        order = [[[int(phase.number) for phase in ring] for ring in side] for side in rings.sides]
    if missing := set(numbers) - {n for side in order for ring in side for n in ring}:
        raise sheet.refusal(
            f"phase {min(missing)} is in no ring. Give a column 'sequence', as in 1 2 | 3 4 / 5 6 | 7 8"
        )
    return [[[n for n in ring if n in numbers] for ring in side] for side in order]


def _reference_s(sheet: _Sheet, sides: Sides, mains: Sequence[int]) -> float | None:
    """Return the time after the first barrier to which the offset refers, or None if the sheet does not say."""
    words = sheet.words("reference")
    numbers = [int(each) for each in re.findall(r"(?<![\w.])\d\d?(?!\d)", words)] or mains
    timed = [(phase, start_s) for phase, start_s in starts_s(sides) if phase.number in numbers]
    if not timed or not re.search("green|yellow|yield|red|amber|ts ?2|170", words):
        return None
    is_end = "end" in words
    if "170" in words or ("red" in words and is_end):
        return min(start_s + phase.split_s for phase, start_s in timed)
    if "red" in words or (is_end and re.search("yellow|amber", words)):
        return min(start_s + phase.split_s - phase.red_s for phase, start_s in timed)
    if is_end or re.search("yellow|amber|yield", words):
        return min(start_s + phase.green_s for phase, start_s in timed)
    return (max if "last" in words else min)(start_s for _, start_s in timed)


def _ring_program(sheet: _Sheet, numbers: Sequence[int]) -> Program:
    rings = sheet.junction.program and sheet.junction.program.rings
    phases = {}
    for n, number in enumerate(numbers):
        own = rings.phases.get(str(number)) if rings else None
        mapped = (own.yellow_s, own.red_s, own.min_s, own.recall) if own else (None,) * 4
        phases[number] = sheet.phase(n, number, sheet.state(n, own.state if own else None), mapped)
    given = [[[phases[n] for n in ring] for ring in side] for side in _order(sheet, numbers) if any(side)]
    sheet.check_cycle(
        [round(sum(side_s([side[r]] if side[r] else side) for side in given), 1) for r in range(len(given[0]))]
    )
    cells = [row.words["coordinated"].lower() for row in sheet.rows]
    mains = [n for n, cell in zip(numbers, cells) if re.match("y|x|true|c|1$", cell)]
    mains = mains or [int(n) for n in re.findall(r"\d+", sheet.words("coordinated")) if int(n) in phases]
    mains = mains or [n for n in (map(int, rings.main_phases) if rings else (2, 6)) if n in phases] or [numbers[0]]
    sides, is_170 = levelled(given), bool(rings and rings.is_type_170)
    reference_s = _reference_s(sheet, sides, mains)
    start_s = (sheet.offset_s or 0.0) - (reference_s or 0.0)
    try:
        program = nema_program(sides, mains, start_s if sheet.cycle_s else None, NAME, is_170)
    except UnmodelledError:
        first_s = min(s for phase, s in starts_s(sides) if phase.number in mains)
        return fixed_program(sides, start_s - (first_s if reference_s is None else 0.0), NAME)
    return program if reference_s is not None else replace(program, offset_s=sheet.offset_s or 0.0)


def sheet_program(junction: JunctionMap, rows: Sequence[SheetRow], settings: RsuSettings) -> Program:
    """Numbered rows are NEMA's phases, unless they count through the stages of a fixed plan and add up to its cycle."""
    sheet = _Sheet(junction, rows, settings)
    if not all(label.isdigit() for label in sheet.labels):
        return _stage_program(sheet)
    numbers = list(map(int, sheet.labels))
    is_ring_map = bool(junction.program and junction.program.rings) or "|" in sheet.words("sequence")
    if not is_ring_map and numbers == list(range(1, len(rows) + 1)) and len(rows) <= 4:
        return _stage_program(sheet)
    return _ring_program(sheet, numbers)
