"""Reads Synchro's Universal Traffic Data Format, version 8: one CSV file with a table in each of its sections."""

import csv
import math
import re
from collections import defaultdict
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from controller.feeds.readers.numbers import Numbers
from controller.support.errors import InputError
from controller.support.text import fold, open_text

MOST_LINES = 2_000_000  # a model has about 150 for each signal
FOOT_M, MPH, KMH = 0.3048, 0.44704, 1 / 3.6
_NEEDED = ("nodes", "links", "lanes")


class Entry(NamedTuple):
    """All the records of one link, lane group, phase, plan or node. A blank cell is left out."""

    cells: dict[str, tuple[str, str]]  # by the record's folded name: its text, and its place in the file
    numbers: Numbers

    def text(self, record: str) -> str:
        return self.cells.get(fold(record), ("", ""))[0]

    def number(self, record: str, default: float = math.nan) -> float:
        """An asterisk marks a value that the engineer has overridden."""
        text, where = self.cells.get(fold(record), ("", ""))
        try:
            value = self.numbers.number(text.strip("*"))
        except ValueError as error:
            raise InputError(f"{where}: {record} '{text[:60]}' {error}.") from None
        return value if math.isfinite(value) else default

    def node(self, record: str) -> str:
        """Return the id of the node that a record names, which is empty for none."""
        return str(int(self.number(record, 0)) or "")


Section = dict[str, dict[str, Entry]]  # by node, and then by the column's heading in capitals


class Model(NamedTuple):
    name: str
    settings: Entry
    nodes: dict[str, Entry]
    links: Section  # into the node
    lanes: Section
    plans: dict[str, Entry]
    phases: Section

    @property
    def metres(self) -> float:
        """In a unit of length."""
        return 1.0 if self.settings.number("Metric", 0) else FOOT_M

    @property
    def speed(self) -> float:
        """The m/s in a unit of speed."""
        return KMH if self.settings.number("Metric", 0) else MPH


def read_utdf(path: Path) -> Model:
    sections: dict[str, Section] = defaultdict(lambda: defaultdict(dict))
    with open_text(path) as file:
        head = list(islice(file, 50))
        separator = max(",;\t", key="".join(head).count)
        numbers, reader = Numbers(None, separator), csv.reader(chain(head, file), delimiter=separator)
        section, header = "", list[str]()
        try:
            for row in ([cell.strip() for cell in row] for row in reader):
                where = f"{path}, line {reader.line_num}"
                if reader.line_num > MOST_LINES:
                    raise InputError(f"{path}: a model may have {MOST_LINES:,} lines at most.")
                if row and re.fullmatch(r"\[.+]", row[0]):
                    section, header = fold(row[0]), []
                elif row and fold(row[0]) in ("recordname", "intid"):
                    header = [cell.upper() for cell in row]
                elif header and row and row[0]:
                    _add(sections[section], dict(zip(header, row)), numbers, where)
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}.") from None
    if missing := [name for name in _NEEDED if not sections[name]]:
        raise InputError(
            f"{path}: this is no OpenStreetMap extract, and as a Synchro model it lacks [{missing[0].title()}]. In "
            "Synchro, save the model with Transfer, Write, Combined CSV."
        )
    nodes, plans = (
        {node: own["DATA"] for node, own in sections[name].items() if "DATA" in own} for name in ("nodes", "timeplans")
    )
    settings = sections["network"][""].get("DATA", Entry({}, numbers))
    return Model(str(path), settings, nodes, sections["links"], sections["lanes"], plans, sections["phases"])


def _add(section: Section, row: dict[str, str], numbers: Numbers, where: str) -> None:
    """The nodes have a row each. In every other section, a row is one record of all the columns."""
    record, node = row.pop("RECORDNAME", None), row.pop("INTID", "")
    if node and not node.isdecimal():
        raise InputError(f"{where}: INTID '{node[:60]}' is no node's number.")
    for heading, text in row.items():
        column, name = (heading, record) if record else ("DATA", heading)
        if text and heading:
            entry = section[node and str(int(node))].setdefault(column, Entry({}, numbers))
            entry.cells[fold(name)] = text, where
