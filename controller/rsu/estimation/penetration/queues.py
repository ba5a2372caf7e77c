"""What the queues at the end of each red say of p.

The probes in a queue stand about spacing / p apart on each lane. But the lanes cannot be told apart, the spacing is
uneven, lorries hide among the non-probes, and some drivers creep. So a trained network reads each probe's neighbourhood
into a few numbers, those are averaged over the junction's cycles, and a second network turns the averages into a normal
distribution of logit p.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.domain.junction import Approach
from controller.rsu.estimation.neural import trained

QUEUED_SPEED = 2.5  # a slower probe is described
_AHEAD, _BEHIND = 5, 2  # so many of its neighbours are, on any lane
_FAR_M = 60.0  # one that is farther off is as good as none
PROBE_FEATURES = (
    "distance", "speed", "length", "position_error", "probes_ahead", "probes_behind", "road_behind", "red_per_metre",
    "lanes", "red_lanes", "roads_feeding", "lanes_in_use", "red_share", "longest_red", "shortest_red",
    *(f"{what}_ahead_{n}" for what in ("gap", "length") for n in range(1, _AHEAD + 1)),
    *(f"gap_behind_{n}" for n in range(1, _BEHIND + 1)),
)  # fmt: skip
READINGS = 24
JUNCTION_FEATURES = ("probes", "probe_flow_at_first", "time_at_first", *(f"reading_{n}" for n in range(READINGS)))
_FIRST_PROBES = 20.0  # after about so many, a quiet time no longer suggests a low p


class RedQueue(NamedTuple):
    """An approach in the last second of a red."""

    approach: Approach
    probes: np.ndarray  # rows of distance, speed, length and position error; the slow ones, nearest first
    red_s: Sequence[float]  # per lane
    shares: Sequence[float]


def describe_probes(red: RedQueue) -> np.ndarray:
    """[probe, feature]. Lengths are in units of 10 m and times in minutes, so that all are near 1."""
    distance_m, speed, length_m, error_m = red.probes.T
    lanes, count = red.approach.lanes, len(distance_m)
    red_s, shares = np.array(red.red_s), np.array(red.shares)
    reaches = distance_m[:, None] < [lane.reach_m + 5 for lane in lanes]  # [probe, lane]
    red_shares = reaches * shares * (red_s > 0)
    starts_m, ends_m = red.approach.piece_spans_m
    padded_m = np.concatenate([np.full(_AHEAD, -math.inf), distance_m, np.full(_BEHIND, math.inf)])
    lengths_m = np.concatenate([np.zeros(_AHEAD), length_m])
    ahead, behind = np.arange(count) + _AHEAD - np.arange(1, _AHEAD + 1)[:, None], np.arange(1, _BEHIND + 1)[:, None]
    features = np.empty((len(PROBE_FEATURES), count), np.float32)
    own = (
        distance_m / 10, speed * 3, length_m / 10, error_m, np.arange(count), np.arange(count)[::-1],
        np.minimum(red.approach.reach_m - distance_m, _FAR_M) / 10, np.minimum(red_s.max() / (distance_m + 1), 2.0),
        reaches.sum(axis=1), reaches @ (red_s > 0).astype(float),
        ((distance_m[:, None] < starts_m) & (distance_m[:, None] >= ends_m)).sum(axis=1),
        red_shares.sum(axis=1) ** 2 / ((red_shares**2).sum(axis=1) + 1e-9), red_shares.sum(axis=1),
        red_s.max() / 60, red_s.min() / 60,
    )  # fmt: skip
    for row, values in enumerate(own):
        features[row] = values
    features[len(own) :] = np.vstack(
        [
            np.minimum(distance_m - padded_m[ahead] - lengths_m[ahead], _FAR_M) / 5,
            lengths_m[ahead] / 10,
            np.minimum(padded_m[np.arange(count) + _AHEAD + behind] - distance_m - length_m, _FAR_M) / 5,
        ]
    )
    return np.ascontiguousarray(features.T)


def describe_junction(probes: float, lane_probe_rate: float, elapsed_s: float) -> list[float]:
    """The first of JUNCTION_FEATURES, after so many queued probes."""
    at_first = math.exp(-probes / _FIRST_PROBES)
    return [probes, at_first * lane_probe_rate * 600, at_first * elapsed_s / 300]


class QueueEvidence:
    """For one junction."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s, self._time = memory_s, 0.0
        self._probes, self._readings = 0.0, np.zeros(READINGS)  # sums that fade
        self._verdict: tuple[float, float] | None = None  # it stands until the next red with probes

    def add(self, time: float, red: RedQueue) -> None:
        """Older evidence fades only as a red with probes replaces it. So a quiet night leaves p as it was."""
        keep, self._time = math.exp((self._time - time) / self._memory_s), time
        if len(red.probes):
            readings = trained("queued_probe", PROBE_FEATURES)(describe_probes(red))
            self._probes = self._probes * keep + len(readings)
            self._readings = self._readings * keep + readings.sum(axis=0)
            self._verdict = None

    def logit(self, lane_probe_rate: float, elapsed_s: float) -> tuple[float, float]:
        """The mean and standard deviation of log(p / (1 − p))."""
        if self._verdict is None or self._probes < _FIRST_PROBES:
            junction = describe_junction(self._probes, lane_probe_rate, elapsed_s)
            features = np.array([[*junction, *self._readings / (self._probes + 1)]])
            mean, log_sd = trained("penetration", JUNCTION_FEATURES)(features)[0].tolist()
            self._verdict = mean, math.exp(log_sd)
        return self._verdict
