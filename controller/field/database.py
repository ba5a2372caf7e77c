"""DuckDB, which reads tables and sorts them on disk, so that the size of a feed is no limit."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from controller.domain.scratch import no_room, scratch_folder

MEMORY = "96MB"  # beyond this it works in the temporary folder
VECTORS = 10  # of 2048 rows, in a chunk


@dataclass(frozen=True)
class Database:
    connection: Any
    folder: Path

    def rows(self, query: str, *values: Any) -> list[tuple]:
        return self.connection.execute(query, values).fetchall()

    def frame(self, query: str) -> pd.DataFrame:
        return self.connection.execute(query).df()

    def frames(self, query: str, *values: Any) -> Iterator[pd.DataFrame]:
        """A large result, in chunks."""
        with closing(self.connection.cursor()) as cursor:
            cursor.execute(query, values)
            while len(chunk := cursor.fetch_df_chunk(VECTORS)):
                yield chunk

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
    with scratch_folder() as folder:
        limits: dict[str, Any] = {"memory_limit": MEMORY, "threads": 1, "temp_directory": str(folder / "sorting")}
        offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
        with closing(duckdb.connect(config=limits | offline)) as connection:
            connection.execute("SET enable_progress_bar = false")
            try:
                yield Database(connection, folder)
            except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
                raise no_room(folder.parent, str(error).splitlines()[0]) from None
            except RuntimeError as error:
                if str(error) == "Query interrupted":  # as DuckDB passes on a Ctrl-C
                    raise KeyboardInterrupt from None
                raise
