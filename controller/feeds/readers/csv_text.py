"""CSV as people save it: any common separator, a title above the header, blank rows, comments, any encoding.

DuckDB splits the cells. It gets the text in pieces of plain UTF-8, with a row for every line, so that a message can
name the line.
"""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from controller.feeds.readers.headers import Layout
from controller.support.errors import InputError
from controller.support.text import open_text

LONGEST_LINE = 1_000_000  # characters; a BSM with its path history has about 10,000
HEADER_WITHIN = 50  # lines
SAMPLE_ROWS = 500
_SEPARATORS = (",", ";", "\t", "|", " ")
_COMMENT = r" *#(?!(?:N/A|[A-Z/0]+[!?]) *(?:[,;\t|]|$)).*"  # but not a spreadsheet's error, such as #REF!


class Heading(NamedTuple):
    line: int
    text: str
    separator: str
    headers: list[str]
    sample: list[list[str]]  # the first rows


def _blocks(file: IO[str], path: Path) -> Iterator[str]:
    """Whole lines. Their length has a limit, so that a file without line breaks is refused early."""
    rest, count = "", 0
    while block := file.read(LONGEST_LINE):
        lines, ending, rest = (rest + block).rpartition("\n")
        if len(rest) > LONGEST_LINE or (lines + ending).find("\n") > LONGEST_LINE:
            raise InputError(f"{path}, line {count + 1}: a line may hold {LONGEST_LINE:,} characters at most.")
        if "\0" in block.rstrip("\0"):
            raise InputError(f"{path}, line {count + 1}: this is not text. Save a spreadsheet as CSV first.")
        if ending:
            count += lines.count("\n") + 1
            yield lines + ending
    if rest := rest.rstrip("\x1a\0"):
        yield rest + "\n"


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line.strip(" ")[:100_000]], delimiter=separator, skipinitialspace=True), [])


def find_heading(path: Path, layout: Layout) -> Heading | None:
    """None for a file without text."""
    with open_text(path) as file:
        every = (line for block in _blocks(file, path) for line in block.split("\n")[:-1])
        lines = list(islice(every, HEADER_WITHIN + SAMPLE_ROWS))
    best: tuple[int, int, list[str]] = (-1, 1, [])
    for number, line in enumerate(lines[:HEADER_WITHIN], 1):
        for separator in _SEPARATORS:
            headers = _cells(line.lstrip("#\ufeff"), separator)
            columns = layout.find(headers, f"{path}, line {number}")
            if not layout.lacks(columns):
                return Heading(number, line, separator, headers, [_cells(row, separator) for row in lines[number:]])
            if (score := 1000 * len(columns) + len(headers) * (separator != " ")) > best[0]:
                best = (score, number, headers)
    if not "".join(lines).strip():
        return None
    raise layout.refusal(best[2], f"{path}, line {best[1]}")


class TidyText:
    """The text below the header, in which a comment, an empty line or the header again is a row of empty cells.

    A line that starts with # is no comment if it has the header's cells and the first may hold text, such as an id.
    Where that cell must hold a number or a time, the line is a row that was commented out, and is counted.
    """

    def __init__(self, path: Path, heading: Heading, starts_with_text: bool) -> None:
        self._path, self._heading, self._starts_with_text = path, heading, starts_with_text
        self.commented_out = 0

    def _blanked(self, found: re.Match[str]) -> str:
        line, heading = found[0][:-1], self._heading
        cells, blank = _cells(line.lstrip("#\ufeff"), heading.separator), heading.separator + "\n"
        if len(cells) < len(heading.headers) or cells == heading.headers or not re.search(r"\d", line):
            return blank
        if self._starts_with_text and not line.lstrip().startswith("# "):
            return found[0]
        self.commented_out += 1
        return blank

    def __iter__(self) -> Iterator[str]:
        separator, above, self.commented_out = self._heading.separator, self._heading.line, 0
        no_row = re.compile(f"^(?:{_COMMENT}|\ufeff?{re.escape(self._heading.text)}|)\n", re.MULTILINE)
        with open_text(self._path) as file:
            for block in _blocks(file, self._path):
                if above:
                    *skipped, block = block.split("\n", above)
                    above -= len(skipped)
                if separator == " ":
                    block = re.sub(r"(?m)^ +| +$|(?<= ) +", "", block)
                elif '  "' in block:
                    block = re.sub(f'(?m)(^|{re.escape(separator)}) +"', r'\1"', block)
                is_tidy = block[:1] != "\n" and not any(mark in block for mark in ("#", "\n\n", self._heading.text))
                yield block if is_tidy else no_row.sub(self._blanked, block)
