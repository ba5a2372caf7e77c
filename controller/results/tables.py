"""Turns each second's beliefs and truth into rows, which go to the scores and to the CSV files."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Self, TextIO

import numpy as np

from controller.domain.belief import Belief, Sighting
from controller.domain.junction import JunctionMap
from controller.results import scores
from controller.results.cells import id_cell
from controller.results.cycles import BackOfQueue

FILES = ("queues.csv", "approaches.csv", "cycles.csv", "trajectories.csv")
BLOCK_ROWS = 2048
TRAJECTORY_S = 360  # the end of the run that trajectories.csv holds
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

    def __init__(self, file: TextIO, keys: Sequence[str], names: Iterable[Sequence[str]], columns: dict[str, str]):
        self._file = file
        file.write(",".join(["time", *keys, *map(id_cell, columns)]) + "\n")
        self._names = ["," + ",".join(map(id_cell, row)) for row in names]
        self._template = "," + ",".join(columns.values()) + "\n"

    def write_row(self, time: float, index: int, *values: float) -> None:
        self._file.write(f"{time:.0f}" + self._names[index] + (self._template % values).replace("nan", ""))

    def write(self, times: np.ndarray, block: np.ndarray) -> None:
        """A block shaped (second, name, column)."""
        template = self._template * len(self._names)
        for time, values in zip(times.tolist(), block.reshape(len(times), -1).tolist()):
            stamp = f"{time:.0f}"
            cells = (template % tuple(values)).replace("nan", "").splitlines(keepends=True)
            self._file.write("".join([stamp + name + row for name, row in zip(self._names, cells)]))


def _queue_columns(estimators: Sequence[str]) -> dict[str, tuple[int, str]]:
    """The columns of queues.csv, each with its place in a block and its format."""
    columns = {"red_s": (scores.RED, "%.10g"), "true": (scores.TRUE, "%.0f")}
    for i, name in enumerate(estimators):
        columns[name] = (scores.FIRST_ESTIMATE + i, "%.3f")
        if name == "tracker":
            columns |= {"low": (scores.LOW, "%.0f"), "high": (scores.HIGH, "%.0f")}
    if "tracker" in estimators:
        columns |= {"back_m": (scores.BACK_M, "%.1f"), "true_back_m": (scores.TRUE_BACK_M, "%.1f")}
    return columns


class Tables:
    """Use as a context manager. Without a folder it only scores."""

    def __init__(
        self, junctions: Sequence[JunctionMap], estimators: Sequence[str], from_s: float, folder: Path | None
    ) -> None:
        self.scores = scores.Scores(junctions, estimators, from_s)
        self._times: list[float] = []
        self._rows: list[tuple[float, ...]] = []
        self._approach_rows: list[tuple[float | None, ...]] = []
        self._stack = ExitStack()
        approaches = [(junction.id, approach.id) for junction in junctions for approach in junction.approaches]
        lanes = [(junction.id, lane.id) for junction in junctions for a in junction.approaches for lane in a.lanes]
        self._backs = BackOfQueue(len(lanes))
        self._recent: deque[tuple[float, list[Sequence[Sighting]]]] = deque(maxlen=TRAJECTORY_S)
        columns = _queue_columns(estimators)
        self._written = [at for at, _ in columns.values()]
        layouts = {
            "queues": ("lane", lanes, {name: form for name, (_, form) in columns.items()}),
            "approaches": ("approach", approaches, APPROACH_COLUMNS),
            "cycles": ("lane", lanes, {"true_back_m": "%.1f", "back_m": "%.1f"}),
            "trajectories": ("approach", approaches, {"probe": "%d", "distance_m": "%.1f", "speed": "%.2f"}),
        }
        self._files = {}
        if folder is not None:
            for name, (key, names, formats) in layouts.items():
                file = self._stack.enter_context((folder / f"{name}.csv").open("w", encoding="utf-8", newline=""))
                self._files[name] = _CsvFile(file, ("junction", key), names, formats)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._stack:
            if kind is not None:
                return
            self._flush()
            for time, approaches in self._recent:
                for index, probes in enumerate(approaches):
                    for probe in probes:
                        self._files["trajectories"].write_row(time, index, probe.id, probe.distance_m, probe.speed)

    def add(self, time: float, beliefs: Iterable[Sequence[Belief]], truths: Iterable[Truths]) -> None:
        """One second of every junction, in the order of the maps."""
        rows, probes = self._rows, []
        for junction, (counts, backs_m) in zip(beliefs, truths):
            last = 0
            for observation, traffic, estimates, paper in junction:
                first, last = last, last + len(observation.red_s)
                silent = (math.nan,) * (last - first)
                means = [silent if estimate is None else estimate.mean for estimate in estimates.values()]
                tracker = estimates.get("tracker")
                more = (
                    (silent,) * 4
                    if tracker is None
                    else (tracker.low, tracker.high, tracker.back_m, tracker.farthest_m)
                )
                rows.extend(zip(observation.red_s, counts[first:last], backs_m[first:last], *more, *means, strict=True))
                if self._files:
                    probes.append(observation.probes)
                    queued = observation.last_probe, len(observation.places)
                    self._approach_rows.append(
                        (*queued, traffic.p, traffic.arrival_rate, paper.p, paper.arrival_rate, traffic.advice)
                    )
        self._times.append(time)
        self._recent.append((time, probes))
        if len(rows) >= BLOCK_ROWS:
            self._flush()

    def _flush(self) -> None:
        if not self._times:
            return
        times, width = np.array(self._times), len(self._rows[0])
        # Scored as written, so that the errors can be worked out again from the file.
        block = np.fromiter(chain.from_iterable(self._rows), float).reshape(len(times), -1, width).round(3)
        self.scores.add(times, block)
        for cycle in self._backs.add(
            times, *(block[..., at] for at in (scores.RED, scores.TRUE_BACK_M, scores.FARTHEST_M))
        ):
            self.scores.add_cycle(*cycle)
            if self._files:
                self._files["cycles"].write_row(*cycle)
        if self._files:
            self._files["queues"].write(times, block[..., self._written])
            self._files["approaches"].write(times, np.array(self._approach_rows, float))
        self._times.clear()
        self._rows.clear()
        self._approach_rows.clear()
