"""Progress bars and tables on a terminal."""

import logging
import math
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from controller.results.digest import Table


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


def print_tables(tables: Iterable[Table]) -> None:
    for table in map(Table.trimmed, tables):
        lines = [table.header, *table.rows]
        widths = [max(map(len, column)) for column in zip(*lines)]
        print(f"\n{table.title}")
        for line in lines:
            cells = [line[0].ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(line[1:], widths[1:]))]
            print("  " + "  ".join(cells))


def print_paragraph(*sentences: str) -> None:
    print("\n" + textwrap.fill(" ".join(sentences), 110, break_on_hyphens=False, break_long_words=False))


def print_remarks(label: str, remarks: Iterable[str]) -> None:
    for remark in remarks:
        print_paragraph(f"{label}:", remark)
