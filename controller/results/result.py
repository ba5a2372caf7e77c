"""The files of a finished run."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.domain.errors import InputError
from controller.results.cells import from_text

if TYPE_CHECKING:
    import pandas as pd

VERSION = 1


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    text = json.dumps({"version": VERSION, **summary}, indent=1, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", "utf-8")


def read_table(path: Path, text_columns: tuple[str, ...]) -> "pd.DataFrame":
    """One of our CSV files, with names as they were before a spreadsheet guard."""
    import pandas as pd

    table = pd.read_csv(path, dtype=dict.fromkeys(text_columns, str), keep_default_na=False, na_values=[""])
    for column in set(text_columns) & set(table.columns):
        table[column] = table[column].map({name: from_text(name) for name in table[column].dropna().unique()})
    return table


@dataclass(frozen=True)
class RunResult:
    """A run's folder. `load_run` opens one."""

    folder: Path
    summary: dict[str, Any]

    def to_pandas(self, table: str = "queues") -> "pd.DataFrame":
        """`queues.csv`, or another of the run's tables by its name."""
        return read_table(self.folder / f"{table}.csv", ("junction", "approach", "lane"))


def load_run(folder: str | Path) -> RunResult:
    """Open the results that a run wrote."""
    path = Path(folder, "summary.json")
    try:
        summary = json.loads(path.read_text("utf-8-sig"))
        version = summary["version"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not the summary of a run ({error}).") from None
    if version != VERSION:
        raise InputError(f"{path}: format version {version} is unknown to this probequeue. Upgrade probequeue.")
    return RunResult(Path(folder), summary)
