"""Reads a timing sheet: a table in the form of timing.csv, or one with fewer and plainer columns."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from controller.domain.clock import DAY_S
from controller.feeds.database import Database
from controller.feeds.readers.headers import Layout, Role
from controller.feeds.readers.table import Chunk, Table, open_files
from controller.support.errors import InputError

MOST_ROWS = 200_000
LONGEST_S = 1000  # of any time on a sheet
ADVISED = "advised"
_SECONDS = ("s", "sec", "secs", "seconds")
_OF_PLAN = {
    "junction": ("junction", "signal", "intersection", "node", "intid", "signal id", "controller", "junction name"),
    "days": ("days", "day", "day of week"),
    "from": ("from", "start", "start time", "begin"),
    "to": ("to", "end", "end time", "until"),
}
_WORDS = {
    "phase": ("phase", "stage", "phase number", "ph"),
    "movement": ("movement", "movements", "protected", "green for", "direction"),
    "permitted": ("permitted", "permissive"),
    "coordinated": ("coordinated", "coord", "coordinated phase", "coordinated phases"),
    "sequence": ("sequence", "rings"),
    "reference": ("offset refers to", "offset reference", "referenced to", "reference"),
}
_VALUES = {  # each may also end in "now" or "advised"
    "cycle": ("cycle", "cycle length"),
    "offset": ("offset",),
    "split": ("split",),
    "green": ("green", "max green", "maximum green", "max"),
    "min green": ("min green", "minimum green", "min"),
    "yellow": ("yellow", "amber", "yellow change"),
    "red": ("red clearance", "all red", "red", "red clear", "clearance"),
    "walk": ("walk",),
    "dont walk": ("flashing dont walk", "fdw", "ped clear", "ped clearance", "pedestrian clearance", "dont walk"),
    "recall": ("recall",),
}
LAYOUT = Layout(
    {role: Role(names) for role, names in (_OF_PLAN | _WORDS).items()}
    | {role: Role([name + end for name in names for end in ("", " now")], _SECONDS) for role, names in _VALUES.items()}
    | {f"{role} {ADVISED}": Role([f"{name} {ADVISED}" for name in names], _SECONDS) for role, names in _VALUES.items()},
    [("junction", "phase", "split"), ("junction", "phase", "green")],
    "",
)


class SheetRow(NamedTuple):
    """A phase or a stage. A number that the sheet leaves blank is NaN."""

    where: str  # its file and line
    words: dict[str, str]
    values: dict[str, Any]
    advised: dict[str, Any]


class SheetPlan(NamedTuple):
    junction: str  # as the sheet names it
    kinds_of_day: tuple[bool, ...]  # each is whether it is a weekend
    from_s: float
    to_s: float
    rows: list[SheetRow]


def _kinds_of_day(text: str) -> tuple[bool, ...]:
    if re.fullmatch(r"|all.*|daily|every.*|mo\w*\W+(to )?su\w*", text := text.strip().lower()):
        return False, True
    kinds = (False,) * bool(re.search(r"weekday|work|mo|m\W*f", text)) + (True,) * bool(
        re.search(r"weekend|sa|su", text)
    )
    if not kinds:
        raise ValueError("is neither weekdays, weekends nor all")
    return kinds


def _time_of_day_s(text: str) -> float:
    """A spreadsheet saves 24:00 as the next day's 00:00, and either is the end of the day."""
    if not text.strip():
        return math.nan
    found = re.fullmatch(
        r"(?:\S+\d[ T])?(\d\d?)(?:[:.h]?(\d\d))?(?::\d\d)?\s*(?:([ap])\.?m?\.?)?", text.strip().lower()
    )
    if not found or int(found[1]) > (12 if found[3] else 24) or int(found[2] or 0) > 59:
        raise ValueError("is no time of day. Write it as 16:30")
    hour = int(found[1]) % 12 + 12 * (found[3] == "p") if found[3] else int(found[1])
    return 3600 * hour + 60 * int(found[2] or 0)


def _cells(chunk: Chunk, role: str, read: Callable[[str], Any]) -> list[Any]:
    if role not in chunk.cells:
        return [read("")] * len(chunk)
    places, values = chunk.each(role, read)
    return [values[place] if place >= 0 else read("") for place in places]


def _rows(table: Table) -> Iterator[tuple[dict[str, Any], SheetRow]]:
    """Yield each row, with its cells that tell to which plan it belongs."""

    def seconds(text: str) -> float:
        is_blank = text.strip().lower() in ("-", "–", "free")
        value = math.nan if is_blank else table.numbers.number(re.sub(r"(?i)(?<=\d)\s*s(ec)?\s*$", "", text))
        if value < 0 or value > LONGEST_S:
            raise ValueError(f"should be from 0 to {LONGEST_S} s")
        return value

    for chunk in table.chunks(table.columns):
        if chunk.lines[-1] > MOST_ROWS:
            raise InputError(f"{table.path}: a timing sheet may have {MOST_ROWS:,} rows at most.")
        columns = {role: chunk.texts(role).tolist() for role in LAYOUT.roles}
        numbers = [role + end for role in _VALUES if role != "recall" for end in ("", f" {ADVISED}")]
        columns |= {role: _cells(chunk, role, seconds) for role in numbers}
        columns |= {role: _cells(chunk, role, _time_of_day_s) for role in ("from", "to")}
        columns["junction"] = [
            re.sub(r"^(\d+)[.,]0$", r"\1", name) for name in columns["junction"]
        ]  # saved as a number
        columns["days"] = _cells(chunk, "days", lambda text: _kinds_of_day(text) if text.strip() else ())
        for n, line in enumerate(chunk.lines.tolist()):
            values, advised = ({role: columns[role + end][n] for role in _VALUES} for end in ("", f" {ADVISED}"))
            row = SheetRow(table.where(line), {role: columns[role][n] for role in _WORDS}, values, advised)
            yield {role: columns[role][n] for role in _OF_PLAN}, row


def read_timing_sheet(database: Database, path: Path) -> list[SheetPlan]:
    """A blank signal, day or time is that of the row above, as where a spreadsheet's cells were merged."""
    table = open_files(database, [path], LAYOUT, None, lambda _: False).get(path)
    if not isinstance(table, Table):
        raise InputError(f"--timing-sheet: {path} holds no table. Save the sheet as CSV.")
    plans: dict[tuple[Any, ...], list[SheetRow]] = {}
    key: tuple[Any, ...] = ("", (False, True), 0.0, DAY_S)
    for cells, row in _rows(table):
        if cells["junction"] not in ("", key[0]):
            key = cells["junction"], (False, True), 0.0, DAY_S
        hours = key[2:] if math.isnan(cells["from"]) else (cells["from"], cells["to"] if cells["to"] > 0 else DAY_S)
        key = key[0], cells["days"] or key[1], *hours
        if row.words["phase"] and not key[0]:
            raise InputError(f"{row.where}: the row names no signal.")
        if row.words["phase"]:
            plans.setdefault(key, []).append(row)
    if table.cut_short or not plans:
        raise InputError(f"--timing-sheet: {path} {'ends in the middle of a row' if plans else 'has no phase'}.")
    return [SheetPlan._make([*key, rows]) for key, rows in plans.items()]
