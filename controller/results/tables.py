"""Turns each second's beliefs and truth into rows, which go to the scores and to queues.csv and approaches.csv."""

import math
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from controller.domain.belief import Belief
from controller.domain.junction import JunctionMap
from controller.results.cells import id_cell
from controller.results.scores import Scores

BLOCK_ROWS = 8192
APPROACH_COLUMNS = {
    "last_probe": "%d",
    "queued_probes": "%d",
    "p": "%.4f",
    "arrival_rate": "%.4f",
    "paper_p": "%.4f",
    "paper_arrival_rate": "%.4f",
    "alpha": "%.2f",
}
Truths = tuple[Sequence[float], Sequence[float]]  # per lane: vehicles, and metres to the back


class _CsvFile:
    """Rows of time, names and numbers, with NaN as an empty cell."""

    def __init__(self, path: Path, keys: Sequence[str], names: Iterable[Sequence[str]], columns: dict[str, str]):
        self.file = path.open("w", encoding="utf-8", newline="")
        self.file.write(",".join(["time", *keys, *map(id_cell, columns)]) + "\n")
        self._names = ["," + ",".join(map(id_cell, row)) for row in names]
        self._template = "," + ",".join(columns.values()) + "\n"

    def write(self, times: np.ndarray, block: np.ndarray) -> None:
        template = self._template
        for time, rows in zip(times.tolist(), block.tolist()):
            stamp = f"{time:.0f}"
            lines = [stamp + name + (template % tuple(row)).replace("nan", "") for name, row in zip(self._names, rows)]
            self.file.write("".join(lines))


class Tables:
    """Use as a context manager. Without a folder it only scores."""

    def __init__(
        self, junctions: Sequence[JunctionMap], estimators: Sequence[str], from_s: float, folder: Path | None
    ) -> None:
        self.scores = Scores(junctions, estimators, from_s)
        self._times: list[float] = []
        self._rows: list[tuple[float, ...]] = []
        self._approach_rows: list[tuple[float | None, ...]] = []
        self._stack = ExitStack()
        self._files: list[_CsvFile] = []
        if folder is not None:
            approaches = [(junction, approach) for junction in junctions for approach in junction.approaches]
            lanes = [(junction.id, lane.id) for junction, approach in approaches for lane in approach.lanes]
            columns = {"red_s": "%.10g", "true": "%.0f", **dict.fromkeys(estimators, "%.3f")}
            names = [(junction.id, approach.id) for junction, approach in approaches]
            self._files = [
                _CsvFile(folder / "queues.csv", ("junction", "lane"), lanes, columns),
                _CsvFile(folder / "approaches.csv", ("junction", "approach"), names, APPROACH_COLUMNS),
            ]
            for table in self._files:
                self._stack.enter_context(table.file)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._stack:
            if kind is None:
                self._flush()

    def add(self, time: float, beliefs: Iterable[Sequence[Belief]], truths: Iterable[Truths]) -> None:
        """One second of every junction, in the order of the maps."""
        rows = self._rows
        for junction, (true, _) in zip(beliefs, truths):
            first = 0
            for observation, traffic, estimates, advice, paper in junction:
                lanes = len(observation.red_s)
                silent = (math.nan,) * lanes
                means = [silent if estimate is None else estimate.mean for estimate in estimates.values()]
                rows.extend(zip(observation.red_s, true[first : first + lanes], *means, strict=True))
                first += lanes
                if self._files:
                    counts = observation.last_probe, len(observation.places)
                    self._approach_rows.append(
                        (*counts, traffic.p, traffic.arrival_rate, paper.p, paper.arrival_rate, advice)
                    )
        self._times.append(time)
        if len(rows) >= BLOCK_ROWS:
            self._flush()

    def _flush(self) -> None:
        if not self._times:
            return
        times = np.array(self._times)
        # Scored as written, so that the errors can be worked out again from the file.
        block = np.array(self._rows, float).reshape(len(times), -1, len(self._rows[0])).round(3)
        self.scores.add(times, block)
        if self._files:
            self._files[0].write(times, block)
            self._files[1].write(
                times, np.array(self._approach_rows, float).reshape(len(times), -1, len(APPROACH_COLUMNS))
            )
        self._times.clear()
        self._rows.clear()
        self._approach_rows.clear()
