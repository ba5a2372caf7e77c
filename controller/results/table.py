"""A table of text cells, which the terminal, a report or LaTeX can show."""

import re
from typing import NamedTuple

from controller.results.naming import shortened

LONGEST_WORD = 48
_FIGURE = re.compile(r"[-+±]? ?\d")


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]

    def trimmed(self) -> "Table":
        """Return it without the columns that hold only dashes, and with no word so long that it hides the figures."""
        kept = [i for i in range(len(self.header)) if not i or any(row[i] != "-" for row in self.rows)]
        header, *rows = (
            [" ".join(shortened(word, LONGEST_WORD) for word in line[i].split(" ")) for i in kept]
            for line in (self.header, *self.rows)
        )
        return Table(self.title, header, rows)

    def holds_words(self, column: int) -> bool:
        """Whether a column is set flush left: the first one is, and so is any other that holds no figure."""
        return not column or not any(_FIGURE.match(row[column]) for row in self.rows)


def show(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def per_hour(rate: float | None) -> str:
    return show(None if rate is None else 3600 * rate, 0)
