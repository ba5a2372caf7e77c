"""Turns each second's beliefs and truth into rows, which go to the scores and to the CSV files."""

import math
from array import array
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self, TextIO

import duckdb
import numpy as np

from controller.domain.belief import LaneBelief, NetworkBeliefs
from controller.domain.events import Sighted
from controller.domain.frame import Second
from controller.domain.names import DEFAULT_ESTIMATOR
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import ApproachTraffic
from controller.results.cells import id_cell
from controller.results.cycles import BackOfQueue
from controller.results.rows import SHORTEST, RowFile
from controller.results.scores import Block, Scores
from controller.support.records import Array, dtype_of

FILES = ("queues.csv", "approaches.csv", "cycles.csv", "trajectories.csv", "states.csv")
BLOCK_ROWS = 16_384
TRAJECTORY_S = 1200  # the end of the run that trajectories.csv holds
# Columns, each with its decimals.
_APPROACH_COLUMNS = {
    "last_probe": 0, "queued_probes": 0, "p": 4, "arrival_rate": 4, "paper_p": 4, "paper_arrival_rate": 4, "alpha": 2,
}  # fmt: skip
_CYCLE_COLUMNS = {"true_back_m": 1, "back_m": 1}
_TRAJECTORY_COLUMNS = {"probe": 0, "distance_m": 1, "speed": 2}


def interval_columns(estimator: str) -> tuple[str, str]:
    return ("low", "high") if estimator == DEFAULT_ESTIMATOR else (f"{estimator}_low", f"{estimator}_high")


def _queue_columns(estimators: Sequence[str], with_intervals: Sequence[str]) -> dict[str, int]:
    columns = {"red_s": SHORTEST, "true": 0}
    for name in estimators:
        columns |= {name: 3, **dict.fromkeys(interval_columns(name) if name == DEFAULT_ESTIMATOR else (), 0)}
    if DEFAULT_ESTIMATOR in estimators:
        columns |= {"back_m": 1, "true_back_m": 1}
    others = [column for name in with_intervals for column in interval_columns(name) if column not in columns]
    columns |= dict.fromkeys(others, 3)
    return columns | {"median": 0} if DEFAULT_ESTIMATOR in estimators else columns


def _records(chunks: Sequence[bytes], kind: type, *shape: int) -> np.ndarray:
    return np.frombuffer(b"".join(chunks), dtype_of(kind)).reshape(shape)


class Tables:
    """Use as a context manager. Without a folder it only scores."""

    def __init__(
        self,
        network: NetworkMap,
        estimators: Sequence[str],
        with_intervals: Sequence[str],
        from_s: float,
        folder: Path | None,
    ) -> None:
        junctions = network.junctions
        self.scores = Scores(junctions, estimators, with_intervals, from_s)
        self._estimators, self._with_intervals, self._folder = estimators, with_intervals, folder
        self._approaches = [(junction.id, approach.id) for junction in junctions for approach in junction.approaches]
        self._lanes = [(junction.id, lane.id) for junction in junctions for lane in junction.lanes]
        self._block_s = math.ceil(BLOCK_ROWS / len(self._lanes))
        self._columns = _queue_columns(estimators, with_intervals)
        self._backs = BackOfQueue(len(self._lanes))
        self._first_lanes = [lanes.start for lanes in network.approach_lanes]
        # What is not yet scored or written, second by second. It is held as bytes and numbers, which is far cheaper
        # than whole beliefs.
        self._times: list[float] = []
        self._truths, self._red_s = array("d"), list[np.ndarray]()
        self._estimates: list[bytes] = []
        self._traffic: list[bytes] = []
        self._recent: deque[tuple[float, bytes]] = deque(maxlen=TRAJECTORY_S)  # each second's table of probes
        self._signals = [id_cell(junction.id) for junction in junctions]
        self._states: TextIO | None = None
        self._files: dict[str, RowFile] = {}
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        layouts = {
            "queues": ("lane", self._lanes, self._columns),
            "approaches": ("approach", self._approaches, _APPROACH_COLUMNS),
            "cycles": ("lane", self._lanes, _CYCLE_COLUMNS),
            "trajectories": ("approach", self._approaches, _TRAJECTORY_COLUMNS),
        }
        if self._folder is not None:
            database = self._stack.enter_context(duckdb.connect(config={"threads": 1}))
            for name, (key, names, columns) in layouts.items():
                file = self._stack.enter_context((self._folder / f"{name}.csv").open("wb"))
                self._files[name] = RowFile(database, file, ("junction", key), names, columns)
            self._states = self._stack.enter_context(
                (self._folder / "states.csv").open("w", encoding="utf-8", newline="")
            )
            self._states.write("time,junction,state\n")
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._stack:
            if kind is not None:
                return
            self._flush()
            if self._files:
                self._write_trajectories()

    def add(self, second: Second, beliefs: NetworkBeliefs, later: Array[LaneBelief] | None = None) -> None:
        """Take one second of the network, with its beliefs in hindsight. A junction that is in a gap gets no rows."""
        self._times.append(second.time)
        self._truths.fromlist([*second.truth.halted, *second.truth.back_m])
        self._estimates.append(beliefs.estimates.tobytes() + (b"" if later is None else later.tobytes()))
        self._red_s.append(beliefs.events.red_s)
        if self._states:
            self._traffic.append(beliefs.traffic.approaches.tobytes())
            self._recent.append((second.time, beliefs.events.probes.tobytes()))
            for j, (state, since) in second.changes:
                self._states.write(f"{since:.15g},{self._signals[j]},{state}\n")
        if len(self._times) >= self._block_s:
            self._flush()

    def _write_trajectories(self) -> None:
        probes = _records([table for _, table in self._recent], Sighted, -1)
        times = np.repeat(
            [time for time, _ in self._recent], [len(table) // probes.itemsize for _, table in self._recent]
        )
        rows = np.transpose([times, probes["approach"], probes["id"], probes["distance_m"], probes["speed"]])
        for first in range(0, len(rows), BLOCK_ROWS):
            self._files["trajectories"].write_rows(rows[first : first + BLOCK_ROWS])

    def _lane_columns(self) -> dict[str, np.ndarray]:
        """Those of queues.csv, shaped [second, lane]. They are rounded as written, so the file gives equal errors."""
        seconds, red_s = len(self._times), np.array(self._red_s)
        true, true_back_m = np.where(
            np.isnan(red_s), np.nan, np.array(self._truths).reshape(seconds, 2, -1).swapaxes(0, 1)
        )
        columns = {"red_s": red_s, "true": true, "true_back_m": true_back_m}
        estimates = _records(self._estimates, LaneBelief, seconds, len(self._estimators), len(self._lanes))

        def field(estimator: int, name: str) -> np.ndarray:
            return estimates[name][:, estimator]

        for e, name in enumerate(self._estimators):
            columns[name] = field(e, "mean")
            if name in self._with_intervals:
                columns[f"{name} low"], columns[f"{name} high"] = field(e, "low"), field(e, "high")
            if name == DEFAULT_ESTIMATOR:
                columns["back_m"], columns["farthest m"] = field(e, "back_m"), field(e, "farthest_m")
                columns["median"] = field(e, "median")
        return {name: values.round(3) for name, values in columns.items()}

    def _flush(self) -> None:
        if not self._times:
            return
        times, columns = np.array(self._times), self._lane_columns()

        def stacked(names: Iterable[str]) -> np.ndarray:
            return np.dstack([np.empty((*columns["true"].shape, 0)), *(columns[name] for name in names)])

        low, high = (stacked(f"{name} {side}" for name in self._with_intervals) for side in ("low", "high"))
        self.scores.add(Block(times, columns["red_s"], columns["true"], stacked(self._estimators), low, high))
        if DEFAULT_ESTIMATOR in self._estimators:
            self.scores.add_medians(times, columns["red_s"], columns["median"] - columns["true"])
        farthest_m = columns.get("farthest m", np.full(columns["true"].shape, np.nan))
        cycles = self._backs.add(times, columns["red_s"], columns["true_back_m"], farthest_m)
        for cycle in cycles:
            self.scores.add_cycle(*cycle)
        if self._files:
            for n, name in enumerate(self._with_intervals):
                columns = dict(zip(interval_columns(name), (low[..., n], high[..., n]))) | columns
            known = ~np.isnan(columns["red_s"])
            self._files["queues"].write(times, [columns[name] for name in self._columns], known)
            self._files["cycles"].write_rows(cycles)
            self._write_approaches(times, known[:, self._first_lanes])
        for held in (self._times, self._truths, self._estimates, self._red_s, self._traffic):
            del held[:]

    def _write_approaches(self, times: np.ndarray, known: np.ndarray) -> None:
        traffic = _records(self._traffic, ApproachTraffic, len(times), -1)
        counts, rates = [traffic["last_probe"], traffic["queued"]], [traffic["p"], traffic["arrival_rate"]]
        self._files["approaches"].write(
            times, [*counts, *rates, traffic["paper_p"], traffic["paper_arrival_rate"], traffic["advice"]], known
        )
