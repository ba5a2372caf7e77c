"""CSV rows of a time, names and numbers.

The digits come from a kernel of our own because, per number, Python's formatting costs six times as much and
pyarrow's CSV writer three times, which would add 7% and 3% to the loop on a city.
"""

from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np

from controller.domain.compiled import kernel
from controller.results.cells import id_cell

SHORTEST = -3  # in place of the decimals: up to three, without zeros at the end
LARGEST = 1e14  # beyond this, as for NaN, the cell is empty
_CELL_BYTES = 20
_COMMA, _POINT, _MINUS, _ZERO = b",.-0"


@kernel
def _fill_cells(numbers: np.ndarray, decimals: np.ndarray, cells: np.ndarray) -> None:
    """Into cells[row, column], which are empty: a comma first, and the number from the last byte backward."""
    for row in range(numbers.shape[0]):
        for column in range(numbers.shape[1]):
            number, places, at = numbers[row, column], abs(decimals[column]), _CELL_BYTES - 1
            cells[row, column, 0] = _COMMA
            if not abs(number) < LARGEST:
                continue
            digits = int(abs(number) * 10.0**places + 0.5)
            while decimals[column] < 0 and places and digits % 10 == 0:
                digits, places = digits // 10, places - 1
            if number < 0 and digits:
                cells[row, column, 1] = _MINUS
            while digits or places >= 0:
                cells[row, column, at] = _ZERO + digits % 10
                digits, places, at = digits // 10, places - 1, at - 1
                if places == 0:
                    cells[row, column, at], at = _POINT, at - 1


class RowFile:
    """`names` holds the cells under `keys` for each lane or approach, and `columns` the decimals of each number."""

    def __init__(self, file: BinaryIO, keys: Sequence[str], names: Iterable[Sequence[str]], columns: dict[str, int]):
        self._file = file
        file.write((",".join(["time", *keys, *map(id_cell, columns)]) + "\n").encode())
        padded = np.array([("," + ",".join(map(id_cell, row))).encode() for row in names])
        self._names = padded.view(np.uint8).reshape(len(padded), -1)
        self._decimals = np.array([0, *columns.values()])

    def write_rows(self, rows: np.ndarray | Sequence[Sequence[float]]) -> None:
        """Each holds the time, the index of its names, and the numbers."""
        if not len(rows):
            return
        table = np.asarray(rows, float)
        cells = np.zeros((len(table), len(self._decimals), _CELL_BYTES), np.uint8)
        _fill_cells(np.ascontiguousarray(np.delete(table, 1, axis=1)), self._decimals, cells)
        times, numbers = cells[:, 0, 1:], cells[:, 1:].reshape(len(table), -1)
        ends = np.full((len(table), 1), ord("\n"), np.uint8)
        text = np.hstack([times, self._names[table[:, 1].astype(int)], numbers, ends])
        self._file.write(text.tobytes().translate(None, b"\0"))  # without the padding

    def write(self, times: np.ndarray, columns: Sequence[np.ndarray], kept: np.ndarray) -> None:
        """The columns, and the rows to keep, are shaped [second, name]."""
        time, name = np.meshgrid(times, np.arange(len(self._names)), indexing="ij")
        self.write_rows(np.dstack([time, name, *columns])[kept])
