"""CSV rows of a time, names and numbers. Python's own formatting would cost as much as SUMO's simulation."""

from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np

from controller.domain.compiled import lean
from controller.results.cells import id_cell

SHORTEST = -3  # in place of the decimals: up to three, without zeros at the end
LARGEST = 1e14  # beyond this, as for NaN, the cell is empty
_CELL_BYTES = 22
_COMMA, _POINT, _MINUS, _ZERO, _NEWLINE = b",.-0\n"


@lean
def _put(text: np.ndarray, at: int, value: float, decimals: int) -> int:
    if not abs(value) < LARGEST:
        return at
    places = abs(decimals)
    scaled = abs(value)
    for _ in range(places):
        scaled *= 10
    digits = np.uint64(scaled + 0.5)
    ten = np.uint64(10)
    while decimals < 0 and places and not digits % ten:
        digits //= ten
        places -= 1
    if value < 0 and digits:
        text[at] = _MINUS
        at += 1
    count, rest = 0, digits
    while rest or count <= places:
        count += 1
        rest //= ten
    end = at = at + count + (places > 0)
    for n in range(count):
        if n and n == places:
            at -= 1
            text[at] = _POINT
        at -= 1
        text[at] = _ZERO + np.uint8(digits % ten)
        digits //= ten
    return end


@lean
def _format(rows: np.ndarray, decimals: np.ndarray, names: np.ndarray, starts: np.ndarray, text: np.ndarray) -> int:
    at = 0
    for row in rows:
        at = _put(text, at, row[0], decimals[0])
        for byte in range(starts[int(row[1])], starts[int(row[1]) + 1]):
            text[at] = names[byte]
            at += 1
        for column in range(2, len(row)):
            text[at] = _COMMA
            at = _put(text, at + 1, row[column], decimals[column])
        text[at] = _NEWLINE
        at += 1
    return at


class RowFile:
    """`names` holds the cells under `keys` for each lane or approach, and `columns` the decimals of each number."""

    def __init__(self, file: BinaryIO, keys: Sequence[str], names: Iterable[Sequence[str]], columns: dict[str, int]):
        self._file = file
        file.write((",".join(["time", *keys, *map(id_cell, columns)]) + "\n").encode())
        cells = [("," + ",".join(map(id_cell, row))).encode() for row in names]
        self._names, self._starts = np.frombuffer(b"".join(cells), np.uint8), np.cumsum([0, *map(len, cells)])
        self._decimals = np.array([0, 0, *columns.values()])
        self._row_bytes = max(map(len, cells)) + _CELL_BYTES * len(self._decimals)

    def write_rows(self, rows: np.ndarray | Sequence[Sequence[float]]) -> None:
        """Each holds the time, the index of its names, and the numbers."""
        table = np.ascontiguousarray(rows, float).reshape(-1, len(self._decimals))
        text = np.empty(len(table) * self._row_bytes, np.uint8)
        self._file.write(text[: _format(table, self._decimals, self._names, self._starts, text)].data)

    def write(self, times: np.ndarray, block: np.ndarray) -> None:
        """A block shaped (second, name, column)."""
        rows = np.empty((*block.shape[:2], len(self._decimals)))
        rows[..., 0], rows[..., 1], rows[..., 2:] = times[:, None], np.arange(block.shape[1]), block
        self.write_rows(rows)
