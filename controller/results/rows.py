"""CSV files that grow by blocks of rows, each with a time, some names and numbers. DuckDB writes the text."""

from collections.abc import Iterable, Sequence
from typing import BinaryIO

import duckdb
import numpy as np

from controller.results.cells import id_cell, id_text
from controller.support.scratch import no_room, scratch_folder

SHORTEST = -3  # in place of the decimals: up to three, without zeros at the end


def _cell(column: str, decimals: int) -> str:
    """Return the SQL for a number with so many decimals. The cell is empty for NaN, and for an absurdly large one."""
    number = f"try_cast({column} as decimal(18, {abs(decimals)}))"
    return number if decimals >= 0 else f"rtrim(rtrim({number}::varchar, '0'), '.')"


class RowFile:
    """`names` holds the cells under `keys` for each lane or approach, and `columns` the decimals of each number."""

    def __init__(
        self,
        database: duckdb.DuckDBPyConnection,
        file: BinaryIO,
        keys: Sequence[str],
        names: Iterable[Sequence[str]],
        columns: dict[str, int],
    ) -> None:
        self._database, self._file = database, file
        file.write((",".join(["time", *keys, *map(id_cell, columns)]) + "\n").encode())
        self._names = [list(map(id_text, cells)) for cells in zip(*names)]
        named = (f"(${n}::varchar[])[column1::int + 1]" for n in range(1, len(keys) + 1))
        numbers = (_cell(f"column{n}", decimals) for n, decimals in enumerate(columns.values(), 2))
        self._select = f"select {', '.join([_cell('column0', 0), *named, *numbers])} from block"

    def write_rows(self, rows: np.ndarray | Sequence[Sequence[float]]) -> None:
        """Add rows, each of which holds the time, the index of its names, and the numbers."""
        if not len(rows):
            return
        self._database.register("block", np.ascontiguousarray(np.transpose(rows), float))
        with scratch_folder() as folder:  # DuckDB cannot add to a file
            query, part = f"copy ({self._select}) to ${len(self._names) + 1} (header false)", folder / "rows.csv"
            try:
                self._database.execute(query, [*self._names, str(part)])
            except duckdb.IOException as error:
                raise no_room(folder.parent, error) from None
            self._file.write(part.read_bytes())

    def write(self, times: np.ndarray, columns: Sequence[np.ndarray], kept: np.ndarray) -> None:
        """Add the rows that are `kept`. That array and the columns are shaped [second, name]."""
        time, name = np.meshgrid(times, np.arange(len(self._names[0])), indexing="ij")
        self.write_rows(np.dstack([time, name, *columns])[kept])
