"""Turns each second's beliefs and truth into rows, which go to the scores and to the CSV files."""

import math
from array import array
from collections import deque
from collections.abc import Container, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self, TextIO

import numpy as np

from controller.domain.belief import Beliefs, LaneBelief, blank_beliefs
from controller.domain.frame import Second
from controller.domain.junction import JunctionMap
from controller.domain.names import DEFAULT_ESTIMATOR
from controller.domain.records import dtype_of, zeros
from controller.domain.traffic import ApproachTraffic
from controller.results.cells import id_cell
from controller.results.cycles import BackOfQueue
from controller.results.rows import SHORTEST, RowFile
from controller.results.scores import Block, Scores

FILES = ("queues.csv", "approaches.csv", "cycles.csv", "trajectories.csv", "states.csv")
BLOCK_ROWS = 4096
TRAJECTORY_S = 1200  # the end of the run that trajectories.csv holds
# Columns, each with its decimals.
_APPROACH_COLUMNS = {
    "last_probe": 0, "queued_probes": 0, "p": 4, "arrival_rate": 4, "paper_p": 4, "paper_arrival_rate": 4, "alpha": 2,
}  # fmt: skip
_CYCLE_COLUMNS = {"true_back_m": 1, "back_m": 1}
_TRAJECTORY_COLUMNS = {"probe": 0, "distance_m": 1, "speed": 2}


def interval_columns(estimator: str) -> tuple[str, str]:
    return ("low", "high") if estimator == DEFAULT_ESTIMATOR else (f"{estimator}_low", f"{estimator}_high")


def _median_column(taken: Container[str]) -> str:
    """A plugin's estimator may have the plain name."""
    return f"{DEFAULT_ESTIMATOR}_median" if "median" in taken else "median"


def _queue_columns(estimators: Sequence[str], with_intervals: Sequence[str]) -> dict[str, int]:
    columns = {"red_s": SHORTEST, "true": 0}
    for name in estimators:
        columns |= {name: 3, **dict.fromkeys(interval_columns(name) if name == DEFAULT_ESTIMATOR else (), 0)}
    if DEFAULT_ESTIMATOR in estimators:
        columns |= {"back_m": 1, "true_back_m": 1}
    others = [column for name in with_intervals for column in interval_columns(name) if column not in columns]
    columns |= dict.fromkeys(others, 3)
    return columns | {_median_column(estimators): 0} if DEFAULT_ESTIMATOR in estimators else columns


def _records(chunks: Sequence[bytes], kind: type, *shape: int) -> np.ndarray:
    return np.frombuffer(b"".join(chunks), dtype_of(kind)).reshape(shape)


class Tables:
    """Use as a context manager. Without a folder it only scores."""

    def __init__(
        self,
        junctions: Sequence[JunctionMap],
        estimators: Sequence[str],
        with_intervals: Sequence[str],
        from_s: float,
        folder: Path | None,
    ) -> None:
        self.scores = Scores(junctions, estimators, with_intervals, from_s)
        self._estimators, self._with_intervals, self._folder = estimators, with_intervals, folder
        self._approaches = [(junction.id, approach.id) for junction in junctions for approach in junction.approaches]
        self._lanes = [(junction.id, lane.id) for junction in junctions for lane in junction.lanes]
        self._first_approach = np.cumsum([0, *(len(junction.approaches) for junction in junctions)]).tolist()
        self._block_s = math.ceil(BLOCK_ROWS / len(self._lanes))
        self._columns = _queue_columns(estimators, with_intervals)
        self._backs = BackOfQueue(len(self._lanes))
        self._sizes = [len(junction.lanes) for junction in junctions]
        self._first_lanes = np.cumsum([0, *(len(a.lanes) for each in junctions for a in each.approaches)])[:-1]
        self._approach_counts = [len(junction.approaches) for junction in junctions]
        # What is not yet scored or written, second by second and in most lists junction by junction. It is held as
        # bytes and numbers, which is far cheaper than whole beliefs.
        self._times: list[float] = []
        self._truths, self._red_s, self._paper_p = array("d"), array("d"), array("d")
        self._estimates: list[bytes] = []
        self._traffic: list[bytes] = []
        self._recent: deque[array[float]] = deque(maxlen=TRAJECTORY_S)  # each second's rows of trajectories.csv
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
            for name, (key, names, columns) in layouts.items():
                file = self._stack.enter_context((self._folder / f"{name}.csv").open("wb"))
                self._files[name] = RowFile(file, ("junction", key), names, columns)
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
            rows = np.frombuffer(b"".join(self._recent)).reshape(-1, 2 + len(_TRAJECTORY_COLUMNS))
            for first in range(0, len(rows), BLOCK_ROWS):
                self._files["trajectories"].write_rows(rows[first : first + BLOCK_ROWS])

    def add(self, second: Second, beliefs: Sequence[Beliefs | None]) -> None:
        """One second of every junction, in the order of the maps. One that is in a gap has None, and gets no rows."""
        time, truth = second.time, second.truth
        self._times.append(time)
        self._truths.fromlist([*truth.halted, *truth.back_m])
        for j, each in enumerate(beliefs):
            if each is None:
                self._add_gap(j)
                continue
            self._estimates.append(each.estimates.tobytes())
            self._red_s.extend(each.events.red_s)
            if self._files:
                self._traffic.append(each.traffic.approaches.tobytes())
                self._paper_p.fromlist([paper for paper, _ in each.traffic.paper_p])
        if self._states:
            self._recent.append(array("d", self._sightings(time, beliefs)))
            for j, (state, since) in second.changes:
                self._states.write(f"{since:.15g},{self._signals[j]},{state}\n")
        if len(self._times) >= self._block_s:
            self._flush()

    def _sightings(self, time: float, beliefs: Sequence[Beliefs | None]) -> list[float]:
        numbers: list[float] = []
        for first, each in zip(self._first_approach, beliefs):
            for i, seen in sorted(each.events.approaches.items()) if each else ():
                for probe in seen.probes:
                    numbers += time, first + i, probe.id, probe.distance_m, probe.speed
        return numbers

    def _add_gap(self, j: int) -> None:
        """A red time of NaN marks it."""
        self._estimates.append(blank_beliefs(len(self._estimators), self._sizes[j]).tobytes())
        self._red_s.fromlist([math.nan] * self._sizes[j])
        if self._files:
            self._traffic.append(zeros(ApproachTraffic, self._approach_counts[j]).tobytes())
            self._paper_p.fromlist([math.nan] * self._approach_counts[j])

    def _lane_columns(self) -> dict[str, np.ndarray]:
        """Those of queues.csv, shaped [second, lane]. They are rounded as written, so the file gives equal errors."""
        seconds, junctions = len(self._times), len(self._sizes)
        red_s = np.array(self._red_s).reshape(seconds, -1)
        true, true_back_m = np.where(
            np.isnan(red_s), np.nan, np.array(self._truths).reshape(seconds, 2, -1).swapaxes(0, 1)
        )
        columns = {"red_s": red_s, "true": true, "true_back_m": true_back_m}
        by_junction = [
            _records(self._estimates[j::junctions], LaneBelief, seconds, len(self._estimators), lanes)
            for j, lanes in enumerate(self._sizes)
        ]

        def field(estimator: int, name: str) -> np.ndarray:
            return np.hstack([each[name][:, estimator] for each in by_junction])

        for e, name in enumerate(self._estimators):
            columns[name] = field(e, "mean")
            if name in self._with_intervals:
                columns[f"{name} low"], columns[f"{name} high"] = field(e, "low"), field(e, "high")
            if name == DEFAULT_ESTIMATOR:
                columns["back_m"], columns["farthest m"] = field(e, "back_m"), field(e, "farthest_m")
                columns[_median_column(self._estimators)] = field(e, "median")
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
            self.scores.add_medians(
                times, columns["red_s"], columns[_median_column(self._estimators)] - columns["true"]
            )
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
        for held in (self._times, self._truths, self._paper_p, self._estimates, self._red_s, self._traffic):
            del held[:]

    def _write_approaches(self, times: np.ndarray, known: np.ndarray) -> None:
        traffic = _records(self._traffic, ApproachTraffic, len(times), -1)
        paper_p = np.array(self._paper_p).reshape(traffic.shape)
        counts, rates = [traffic["last_probe"], traffic["queued"]], [traffic["p"], traffic["arrival_rate"]]
        self._files["approaches"].write(
            times, [*counts, *rates, paper_p, traffic["paper_arrival_rate"], traffic["advice"]], known
        )
