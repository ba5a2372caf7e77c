"""The files of a finished run."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.results.cells import IDS, NAMES, from_text, id_text
from controller.results.frames import FRAMES
from controller.support.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

VERSION = 1
RETIME = "retime"  # the `kind` in the summary of a retiming


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    text = json.dumps({"version": VERSION, **summary}, indent=1, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", "utf-8")


def read_table(path: Path, text_columns: tuple[str, ...], junctions: Collection[str] | None = None) -> "pd.DataFrame":
    """One of our CSV files, or its rows on some junctions, with names as they were before a spreadsheet guard."""
    import pandas as pd

    kinds = dict.fromkeys(text_columns, str)
    wanted = [id_text(name) for name in junctions or ()]
    with pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values=[""], chunksize=100_000) as chunks:
        parts = [chunk if junctions is None else chunk[chunk["junction"].isin(wanted)] for chunk in chunks]
    table = pd.concat(parts, ignore_index=True)
    for column in set(text_columns) & set(table.columns):
        table[column] = table[column].map({name: from_text(name) for name in table[column].dropna().unique()})
    return table


@dataclass(frozen=True)
class RunFiles:
    """A run's folder, and its summary."""

    folder: Path
    summary: dict[str, Any]

    @property
    def tables(self) -> list[str]:
        """The names that `to_pandas` takes."""
        return [*sorted(path.stem for path in self.folder.glob("*.csv")), *self._frames]

    @property
    def _frames(self) -> Collection[str]:
        return ["inferred_timing"] if self.summary.get("kind") == RETIME else FRAMES

    def to_pandas(self, table: str = "queues", junctions: Collection[str] | None = None) -> "pd.DataFrame":
        """One of the run's CSV files, or a table of its summary; whole, or the rows of some junctions."""
        import pandas as pd

        if table not in self.tables:
            raise InputError(f"table: {self.folder} has no '{table}'. {suggest(table, self.tables)}")
        junctions = [junctions] if isinstance(junctions, str) else junctions
        if table not in self._frames:
            return read_table(self.folder / f"{table}.csv", (*IDS, *NAMES), junctions)
        make_rows, columns = FRAMES[table]
        rows = list(make_rows(self.summary))
        frame = pd.DataFrame(rows, columns=None if rows else columns)
        if junctions is None or "junction" not in frame:
            return frame
        return frame[frame["junction"].isin(junctions)].reset_index(drop=True)


def read_summary(folder: str | Path) -> dict[str, Any]:
    path = Path(folder, "summary.json")
    try:
        summary = json.loads(path.read_text("utf-8-sig"))
        version = summary["version"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not the summary of a run ({error}).") from None
    if version != VERSION:
        raise InputError(f"{path}: format version {version} is unknown to this probequeue. Upgrade probequeue.")
    return dict(summary)
