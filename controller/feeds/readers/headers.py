"""Finds the column that plays each role in a table, by its header."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from controller.support.errors import InputError, suggest
from controller.support.text import fold


class Role(NamedTuple):
    names: Sequence[str]  # the likeliest first
    units: Sequence[str] = ()  # that may end a header, as in speed_kmh


class Column(NamedTuple):
    at: int
    header: str
    name: str  # folded, without its unit
    unit: str  # folded


class Layout(NamedTuple):
    """What a reader wants of a table."""

    roles: Mapping[str, Role]
    required: Sequence[Sequence[str]]  # any one of these sets of roles will do
    key: str  # the setting with which a user names the columns, if there is one

    def naming(self, named: Mapping[str, str]) -> "Layout":
        """With the user's headers, which must then be there."""
        roles = {**self.roles, **{role: Role([name], self.roles[role].units) for role, name in named.items()}}
        return Layout(roles, [[*each, *named] for each in self.required], self.key)

    def find(self, headers: Sequence[str], where: str) -> dict[str, Column]:
        found = {}
        for role, (names, units) in self.roles.items():
            for name in names:
                fits = [column for at, header in enumerate(headers) if (column := _fit(at, header, name, units))]
                if len(fits) > 1:
                    exact = [each for each in fits if each.header == name]
                    plain = [each for each in fits if fold(each.header) == fold(name)]
                    fits = exact or plain or [each for each in fits if each.unit == "utc"] or fits
                if len(fits) > 1:
                    cure = f"Rename one, or set {self.key}.{role}" if self.key else "Rename one"
                    raise InputError(f"{where}: more than one column could be '{name}'. {cure}.")
                if fits:
                    found[role] = fits[0]
                    break
        return found

    def lacks(self, columns: Mapping[str, Column]) -> list[str]:
        return min(([role for role in each if role not in columns] for each in self.required), key=len)

    def refusal(self, headers: Sequence[str], where: str) -> InputError:
        role = self.lacks(self.find(headers, where))[0]
        name = self.roles[role].names[0]
        if 2 * sum(bool(re.match(r"\s*-?\d", header)) for header in headers) > len(headers):
            names = " or ".join(",".join(self.roles[each].names[0] for each in roles) for roles in self.required)
            return InputError(
                f"{where}: the file has values here, and no header. Add a first line that names each column. Among the "
                f"names must be {names}."
            )
        cure = f"Name it under {self.key}.{role} in a --config file" if self.key else f"Head it '{role}'"
        hint = suggest(name, [header[:40] for header in headers])
        return InputError(f"{where}: no column for '{name}' in a header. {cure}. {hint}")


def _fit(at: int, header: str, name: str, units: Sequence[str]) -> Column | None:
    """`Speed (km/h)`, `speed_kmh` and a nested `metrics.speed` are all the column `speed`."""
    header, name = header.strip(), fold(name)
    bracketed = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", header)
    stem, unit = (bracketed[1], fold(bracketed[2])) if bracketed else (header, "")
    spelt_out = [each for each in units if len(each) > 2]  # in a header that the user has named, unit and all
    for written in (fold(stem), fold(stem.rpartition(".")[2])):
        if written.startswith(name) and (ending := written.removeprefix(name)) in ("", *units):
            return Column(at, header, name, unit or ending or next(filter(written.endswith, spelt_out), ""))
    return Column(at, header, name, unit) if fold(header) == name else None
