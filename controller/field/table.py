"""CSV as people save it: any common separator, a title above the header, blank rows, any letter case."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from controller.domain.errors import InputError, suggest
from controller.domain.text import open_text

LONGEST_LINE = 1_000_000  # characters; a BSM with its path history has about 10,000
HEADER_WITHIN = 50  # lines
CHUNK_ROWS = 20_000
_SEPARATORS = (",", ";", "\t", "|", " ")
_COMMENT = re.compile(r"\s*#(?!(N/A|[A-Z/0]+[!?])\s*$)")  # but not a spreadsheet's error, such as #REF!


def read_lines(file: IO[str], path: Path) -> Iterator[str]:
    """Lines, with a limit on their length so that a file without line breaks is refused early."""
    rest, count = "", 0
    while block := file.read(LONGEST_LINE // 4):
        *lines, rest = (rest + block).split("\n")
        if len(rest) > LONGEST_LINE or (lines and len(lines[0]) > LONGEST_LINE):
            raise InputError(f"{path}, line {count + 1}: a line may hold {LONGEST_LINE:,} characters at most.")
        if "\0" in block.rstrip("\0"):
            raise InputError(f"{path}, line {count + 1}: this is not text. Save a spreadsheet as CSV first.")
        count += len(lines)
        yield from lines
    if rest := rest.rstrip("\x1a\0"):
        yield rest


def fold(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def _split_unit(header: str) -> tuple[str, str]:
    """`Speed (km/h)` is the column `speed`, in km/h."""
    found = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", header.strip())
    return (fold(found[1]), found[2].strip().lower()) if found else (fold(header), "")


class Column(NamedTuple):
    at: int
    header: str
    name: str  # folded, without its unit
    unit: str


@dataclass
class Table:
    path: Path
    separator: str
    columns: dict[str, Column]
    _header: list[str]
    _rows: "csv._reader"  # type: ignore[name-defined]
    _lines_before: int
    cut_short: int = 0  # a last row that ends early, as when a logger is stopped

    def chunks(self) -> Iterator[tuple[list[int], dict[str, Sequence[str]]]]:
        """Line numbers and the cells of each column, some thousands of rows at a time."""
        width, header, first = len(self._header), self._header, next(iter(self.columns.values())).at
        needed = max(column.at for column in self.columns.values()) + 1
        short: int | None = None
        while True:
            rows, lines, read = [], [], 0
            try:
                for row in islice(self._rows, CHUNK_ROWS):
                    read += 1
                    line = self._rows.line_num + self._lines_before
                    if len(row) != width or short or not row[first].strip() or row[0][:1] == "#" or row == header:
                        if not "".join(row).strip() or _COMMENT.match(row[0]) or row == header:
                            continue
                        if short or "".join(row[width:]).strip():
                            raise InputError(
                                f"{self.path}, line {short or line}: the row does not have the header's {width} cells. "
                                "Quote any cell that holds the separator, such as a decimal comma."
                            )
                        if len(row) < needed:
                            short = line
                            continue
                    rows.append(row)
                    lines.append(line)
            except csv.Error as error:
                raise InputError(
                    f"{self.path}, line {self._rows.line_num + self._lines_before}: {error}. Check its quotes."
                ) from None
            if rows:
                cells = list(zip(*rows))
                yield lines, {role: cells[column.at] for role, column in self.columns.items()}
            if not read:
                self.cut_short = short is not None
                return


def _columns(cells: list[str], names: Mapping[str, Sequence[str]], where: str, key: str) -> dict[str, Column]:
    found = {}
    columns = [Column(at, header.strip(), *_split_unit(header)) for at, header in enumerate(cells)]
    for role, choices in names.items():
        for choice in choices:
            fits = [each for each in columns if fold(choice) in (each.name, fold(each.header))]
            if len(fits) > 1:
                fits = [each for each in fits if each.header == choice]
                if len(fits) != 1:
                    raise InputError(
                        f"{where}: more than one column could be '{choice}'. Rename one, or set {key}.{role}."
                    )
            if fits:
                found[role] = fits[0]
                break
    return found


@contextmanager
def open_table(path: Path, names: Mapping[str, Sequence[str]], required: Sequence[str], key: str) -> Iterator[Table]:
    """`names` lists, for each role, the headers that may hold it, the likeliest first.

    `key` is the setting with which a user names them.
    """
    with open_text(path) as file:
        lines = read_lines(file, path)
        best: tuple[int, int, list[str], dict[str, Column]] = (-1, 1, [], {})
        for number, line in enumerate(islice(lines, HEADER_WITHIN), 1):
            for separator in _SEPARATORS if len(line) < 100_000 else ():
                text = line.lstrip("#\ufeff").lstrip(" ").rstrip(" ")
                cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
                columns = _columns(cells, names, f"{path}, line {number}", key)
                if all(role in columns for role in required):
                    # Each line gets its break back, so that a quoted cell may span lines.
                    rows = csv.reader(
                        (line + "\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True
                    )
                    yield Table(path, separator, columns, cells, rows, number)
                    return
                if (score := 1000 * len(columns) + len(cells) * (separator != " ")) > best[0]:
                    best = (score, number, cells, columns)
    _, number, cells, columns = best
    if not cells:
        raise InputError(f"{path}: the file is empty.")
    role = next(role for role in required if role not in columns)
    raise InputError(
        f"{path}, line {number}: no column for '{names[role][0]}' in a header. Name it under {key}.{role} in a "
        f"--config file. {suggest(names[role][0], [cell[:40] for cell in cells])}"
    )
