"""Turns each second's beliefs and truth into rows, which go to the scores and to the CSV files."""

import math
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from controller.domain.belief import Seen
from controller.domain.board import APPROACH, LANE, Beliefs
from controller.domain.junction import JunctionMap
from controller.results import scores
from controller.results.cycles import BackOfQueue
from controller.results.rows import SHORTEST, RowFile

FILES = ("queues.csv", "approaches.csv", "cycles.csv", "trajectories.csv")
BLOCK_ROWS = 4096
TRAJECTORY_S = 360  # the end of the run that trajectories.csv holds
# The columns of approaches.csv, each with its field on the board and its decimals.
APPROACH_COLUMNS = {
    "last_probe": ("last_probe", 0),
    "queued_probes": ("queued", 0),
    "p": ("p", 4),
    "arrival_rate": ("arrival_rate", 4),
    "paper_p": ("paper_p", 4),
    "paper_arrival_rate": ("paper_arrival_rate", 4),
    "alpha": ("advice", 2),
}
_LANE_FIELDS = {
    "red_s": scores.RED,
    "low": scores.LOW,
    "high": scores.HIGH,
    "back_m": scores.BACK_M,
    "farthest_m": scores.FARTHEST_M,
}
Truths = tuple[Sequence[float], Sequence[float]]  # for each lane of every junction: vehicles, and metres to the back


def unknown_truths(junctions: Sequence[JunctionMap]) -> Truths:
    nothing = [math.nan for junction in junctions for approach in junction.approaches for _ in approach.lanes]
    return nothing, nothing


def _queue_columns(estimators: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The columns of queues.csv, each with its place in a block and its decimals."""
    columns = {"red_s": (scores.RED, SHORTEST), "true": (scores.TRUE, 0)}
    for i, name in enumerate(estimators):
        columns[name] = (scores.FIRST_ESTIMATE + i, 3)
        if name == "tracker":
            columns |= {"low": (scores.LOW, 0), "high": (scores.HIGH, 0)}
    if "tracker" in estimators:
        columns |= {"back_m": (scores.BACK_M, 1), "true_back_m": (scores.TRUE_BACK_M, 1)}
    return columns


class Tables:
    """Use as a context manager. Without a folder it only scores."""

    def __init__(
        self, junctions: Sequence[JunctionMap], estimators: Sequence[str], from_s: float, folder: Path | None
    ) -> None:
        self.scores = scores.Scores(junctions, estimators, from_s)
        self._times: list[float] = []
        self._packed: list[tuple[bytes, bytes, bytes]] = []
        self._truths = array("d")
        self._stack = ExitStack()
        approaches = [(junction.id, approach.id) for junction in junctions for approach in junction.approaches]
        lanes = [(junction.id, lane.id) for junction in junctions for a in junction.approaches for lane in a.lanes]
        self._sizes = [sum(len(approach.lanes) for approach in junction.approaches) for junction in junctions]
        self._first_approach = np.cumsum([0, *(len(junction.approaches) for junction in junctions)]).tolist()
        self._estimators = len(estimators)
        self._block_s = math.ceil(BLOCK_ROWS / len(lanes))
        self._backs = BackOfQueue(len(lanes))
        self._recent: deque[tuple[float, list[Mapping[int, Seen]]]] = deque(maxlen=TRAJECTORY_S)
        columns = _queue_columns(estimators)
        self._written = [at for at, _ in columns.values()]
        layouts = {
            "queues": ("lane", lanes, {name: decimals for name, (_, decimals) in columns.items()}),
            "approaches": ("approach", approaches, {name: each[1] for name, each in APPROACH_COLUMNS.items()}),
            "cycles": ("lane", lanes, {"true_back_m": 1, "back_m": 1}),
            "trajectories": ("approach", approaches, {"probe": 0, "distance_m": 1, "speed": 2}),
        }
        self._files = {}
        if folder is not None:
            for name, (key, names, decimals) in layouts.items():
                file = self._stack.enter_context((folder / f"{name}.csv").open("wb"))
                self._files[name] = RowFile(file, ("junction", key), names, decimals)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._stack:
            if kind is not None:
                return
            self._flush()
            for time, junctions in self._recent if self._files else ():
                self._files["trajectories"].write_rows(
                    [
                        (time, first + i, *probe[:3])
                        for first, seen in zip(self._first_approach, junctions)
                        for i in sorted(seen)
                        for probe in seen[i].probes
                    ]
                )

    def add(self, time: float, beliefs: Sequence[Beliefs], truths: Truths) -> None:
        """One second of every junction, in the order of the maps."""
        self._times.append(time)
        self._packed += [each.packed for each in beliefs]
        self._truths.fromlist([*truths[0], *truths[1]])
        if self._files:
            self._recent.append((time, [each.seen for each in beliefs]))
        if len(self._times) >= self._block_s:
            self._flush()

    def _block(self, lanes: Sequence[bytes], means: Sequence[bytes]) -> np.ndarray:
        """Shaped (second, lane, column). It is rounded as written, so that the file gives the same errors."""
        seconds = len(self._times)
        block = np.empty((seconds, sum(self._sizes), scores.FIRST_ESTIMATE + self._estimators))
        shown = np.frombuffer(b"".join(lanes), LANE).reshape(seconds, -1)
        for name, at in _LANE_FIELDS.items():
            block[..., at] = shown[name]
        block[..., scores.TRUE], block[..., scores.TRUE_BACK_M] = (
            np.array(self._truths).reshape(seconds, 2, -1).swapaxes(0, 1)
        )
        by_junction = [
            np.frombuffer(b"".join(means[j :: len(self._sizes)])).reshape(seconds, self._estimators, size)
            for j, size in enumerate(self._sizes)
        ]
        block[..., scores.FIRST_ESTIMATE :] = np.concatenate(by_junction, axis=2).swapaxes(1, 2)
        return block.round(3)

    def _flush(self) -> None:
        if not self._times:
            return
        approaches, lanes, means = zip(*self._packed)
        times, block = np.array(self._times), self._block(lanes, means)
        self.scores.add(times, block)
        cycles = self._backs.add(times, *(block[..., at] for at in (scores.RED, scores.TRUE_BACK_M, scores.FARTHEST_M)))
        for cycle in cycles:
            self.scores.add_cycle(*cycle)
        if self._files:
            shown = np.frombuffer(b"".join(approaches), APPROACH).reshape(len(times), -1)
            self._files["cycles"].write_rows(cycles)
            self._files["queues"].write(times, block[..., self._written])
            self._files["approaches"].write(times, np.dstack([shown[name] for name, _ in APPROACH_COLUMNS.values()]))
        self._times.clear()
        self._packed.clear()
        del self._truths[:]
