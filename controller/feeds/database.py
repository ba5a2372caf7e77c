"""DuckDB, which reads tables and sorts them on disk, so that the size of a feed is no limit."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from controller.support.errors import RunError
from controller.support.scratch import no_room, scratch_folder

MEMORY = "96MB"  # beyond this it works in the temporary folder
VECTORS = 10  # of 2048 rows, in a chunk


def _connect(**settings: Any) -> Any:
    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    connection = duckdb.connect(config={"threads": 1, **offline, **settings})
    connection.execute("SET enable_progress_bar = false")
    return connection


def _in_chunks(connection: Any, query: str, values: tuple[Any, ...]) -> Iterator[pd.DataFrame]:
    with closing(connection.cursor()) as cursor:
        cursor.execute(query, values)
        while len(chunk := cursor.fetch_df_chunk(VECTORS)):
            yield chunk


@dataclass(frozen=True)
class Database:
    connection: Any
    folder: Path

    @cached_property
    def _reader(self) -> Any:
        """Without the limit on memory, since a Parquet file's writer decides how much of it must be read at once."""
        return _connect(enable_external_file_cache=False)

    def rows(self, query: str, *values: Any) -> list[tuple]:
        return self.connection.execute(query, values).fetchall()

    def frame(self, query: str) -> pd.DataFrame:
        return self.connection.execute(query).df()

    def arrays(self, query: str) -> list[np.ndarray]:
        return [values.to_numpy(copy=True) for _, values in self.frame(query).items()]

    def read_file(self, query: str, *values: Any) -> Iterator[pd.DataFrame]:
        """The result of a query on a file, in chunks."""
        return _in_chunks(self._reader, query, values)

    def chunks(self, query: str) -> Iterator[pd.DataFrame]:
        return _in_chunks(self.connection, query, ())

    def each_row(self, query: str) -> Iterator[tuple]:
        with closing(self.connection.cursor()) as cursor:
            cursor.execute(query)
            while rows := cursor.fetchmany(2048):
                yield from rows

    def append(self, table: str, **columns: Any) -> None:
        """The columns come in the table's order."""
        self.connection.append(table, pd.DataFrame(columns))


@contextmanager
def scratch_database() -> Iterator[Database]:
    with (
        scratch_folder() as folder,
        closing(_connect(memory_limit=MEMORY, temp_directory=str(folder / "sorting"))) as connection,
    ):
        try:
            yield Database(connection, folder)
        except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
            cause = str(error).splitlines()[0]
            if isinstance(error, duckdb.IOException) or "max_temp_directory_size" in str(error):
                raise no_room(folder.parent, cause) from None
            raise RunError(f"Cannot sort the rows ({cause}). Replay fewer at a time, with --from and --to.") from None
        except RuntimeError as error:
            if str(error) == "Query interrupted":  # as DuckDB passes on a Ctrl-C
                raise KeyboardInterrupt from None
            raise
