"""Progress bars and tables on a terminal."""

import logging
import math
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from controller.results.table import Table

WIDTH, HEADING_WIDTH = 110, 13


class _AboveBar(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tqdm.write(record.getMessage(), file=sys.stderr)


@contextmanager
def _remarks_above() -> Iterator[None]:
    """What probequeue says while it works, such as that it is compiling, leaves the bar whole."""
    logger, handler = logging.getLogger("probequeue"), _AboveBar()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[float, float], None]]:
    """Shown only where standard error is a terminal."""
    layout = "{percentage:3.0f}% {bar} {n:.0f}/{total_fmt} {unit}, {remaining} left"
    with (
        tqdm(total=1, unit=unit, file=sys.stderr, disable=None, leave=False, bar_format="starting") as bar,
        _remarks_above(),
    ):

        def advance(done: float, total: float) -> None:
            bar.total = round(total) if math.isfinite(total) else None
            bar.bar_format = layout if bar.total else "{n:.0f} {unit}"
            bar.update(done - bar.n)

        yield advance


def _laid_out(table: Table) -> Iterator[str]:
    """Yield a table's lines. A heading that is wider than its column is wrapped, and ends on the last line."""
    columns = []
    for i, (heading, *cells) in enumerate(zip(table.header, *table.rows)):
        lines = [*_wrapped(heading, max(HEADING_WIDTH, *map(len, cells))), *cells]
        width = max(map(len, lines))
        columns.append([line.ljust(width) if table.holds_words(i) else line.rjust(width) for line in lines])
    depth = max(map(len, columns))
    for cells in zip(*([" " * len(column[0])] * (depth - len(column)) + column for column in columns)):
        yield "  " + "  ".join(cells).rstrip()


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_on_hyphens=False, break_long_words=False)


def print_tables(tables: Iterable[Table]) -> None:
    for table in map(Table.trimmed, tables):
        print_paragraphs([table.title])
        print(*_laid_out(table), sep="\n")


def print_paragraphs(paragraphs: Iterable[str]) -> None:
    for text in paragraphs:
        print("", *_wrapped(text, WIDTH), sep="\n")


def print_remarks(label: str, remarks: Iterable[str]) -> None:
    print_paragraphs(f"{label}: {remark}" for remark in remarks)
