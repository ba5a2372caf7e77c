"""A small neural network turns the filter's result into the distribution of halted vehicles.

It is trained by calibration/calibrate.py, and learns what the filter's point queues leave out: how long drivers creep,
what a braking probe foretells, and how far to trust the plain count of probes. Its result is a mixture of two logistic
distributions, rounded to whole vehicles and cut off at 0.

The halted probes s are seen, so only the hidden vehicles h are in doubt. They are the filter's, times its factor from
balance.py to the power σ(g). Two plain counts can stand in for them: s / p − s from the probes, and l from an advance
loop. Each part of the mixture has

    centre = s + h + σ(a + logit p) (s / p − s − h) + σ(b) (l − h) + 0.7 tanh(c) h + d × scale
    width = 0.02 + softplus(e) × scale + σ(f) h

where a to g are outputs of the network. The scale is small where nearly all is seen, which leaves the network little
to get wrong there, and it grows with the queue, also beyond those of training.
"""

import math
from typing import Any

import numpy as np

from controller.domain.belief import LaneBelief
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import ApproachTraffic
from controller.rsu.estimation.neural import trained
from controller.rsu.estimation.room import most_vehicles, road_m
from controller.rsu.estimation.tracker.features import Features
from controller.support.compiled import formula, kernel
from controller.support.records import Array

PART = 7  # outputs for each part of the mixture; a last one gives the first part's weight
OUTPUTS = 2 * PART + 1
COVERAGE = 0.9
MOST_CHANGE, LEAST_WIDTH = 0.7, 0.02
_NEGLIGIBLE = 1e-4  # the distribution ends where less than this is left


@formula
def _logistic(x: float) -> float:
    return 1 / (1 + math.exp(min(-x, 50.0)))


@formula
def scale_of(lane: Any) -> Any:
    """About the standard deviation that the filter leaves. `lane` is Features, or in training a batch of them."""
    in_use = (lane.lane_share + 0.002) / (lane.lane_share + 0.04)  # near 0 for a lane that nobody is bound for
    return ((1.05 - lane.p) * in_use + lane.hidden + lane.lane_doubt + lane.probes_halted / 10) ** 0.5


@formula
def odds_of(lane: Any) -> Any:
    """That a vehicle is a probe, kept finite."""
    return (lane.p + 0.005) / (1.005 - lane.p)


@formula
def _centre_and_width(outputs: np.ndarray, lane: Features) -> tuple[float, float]:
    a, b, c, d, e, f = outputs[0], outputs[1], outputs[2], outputs[3], outputs[4], outputs[5]
    hidden = lane.hidden * lane.hidden_factor ** _logistic(outputs[6])
    scale, centre = scale_of(lane), lane.probes_halted + hidden
    centre += _logistic(a + math.log(odds_of(lane))) * (lane.probe_count - centre)
    centre += _logistic(b) * lane.counted_beyond_filter + MOST_CHANGE * math.tanh(c) * hidden + d * scale
    return centre, LEAST_WIDTH + math.log1p(math.exp(min(e, 50.0))) * scale + _logistic(f) * hidden


@formula
def shortest_interval(distribution: np.ndarray, depth: int) -> tuple[int, int]:
    """The fewest neighbouring counts below `depth` that hold 90%; of several, the likeliest."""
    best_low, best_high, best_mass = 0, depth, 0.0
    high, mass = 0, 0.0
    for low in range(depth):
        while high < depth and mass < COVERAGE:
            mass += distribution[high]
            high += 1
        if mass < COVERAGE:
            break
        if high - low < best_high - best_low or (high - low == best_high - best_low and mass > best_mass):
            best_low, best_high, best_mass = low, high, mass
        mass -= distribution[low]
    return best_low, best_high - 1


@formula
def _fill_distribution(
    outputs: np.ndarray, lane: Features, most: float, belief: LaneBelief, distribution: np.ndarray
) -> int:
    """P(n) = F(n + ½) − F(n − ½), and `most` takes all that is left. Returns how many values of n it has filled."""
    centre, width = _centre_and_width(outputs[:PART], lane)
    other_centre, other_width = _centre_and_width(outputs[PART:], lane)
    part, n, below, belief.mean, belief.median = _logistic(outputs[-1]), 0, 0.0, 0.0, 0.0
    while below < 1:
        up_to = part * _logistic((n + 0.5 - centre) / width)
        up_to += (1 - part) * _logistic((n + 0.5 - other_centre) / other_width)
        up_to = up_to if up_to < 1 - _NEGLIGIBLE and n < most else 1.0
        distribution[n] = up_to - below
        belief.mean, belief.median = belief.mean + 1 - up_to, belief.median + (up_to < 0.5)
        n, below = n + 1, up_to
    belief.low, belief.high = shortest_interval(distribution, n)
    return n


@kernel
def correct(
    features: Array[Features],
    outputs: np.ndarray,
    roads_m: np.ndarray,
    approaches: Array[ApproachTraffic],
    filled: int,
    beliefs: Array[LaneBelief],
    distribution: np.ndarray,
) -> int:
    """From the network's outputs, fill the beliefs' mean, median and interval, and `distribution[lane, n]`.

    Returns how many values of n that has taken, which is `filled` in the next call.
    """
    depth = 1
    for i in range(len(approaches)):
        for k in range(approaches[i].first, approaches[i].last):
            for n in range(filled):
                distribution[k, n] = 0.0
            if approaches[i].is_live:
                most = most_vehicles(roads_m[k], approaches[i].spacing.spacing_m)
                depth = max(depth, _fill_distribution(outputs[k], features[k], most, beliefs[k], distribution[k]))
    return depth


class Correction:
    """It runs the trained network of this name, whose inputs are `columns`."""

    def __init__(self, network: NetworkMap, name: str, columns: tuple[str, ...]) -> None:
        self._name, self._columns, self._depth = name, columns, 0
        self._roads_m = np.array([road_m(lane) for lane in network.lanes], float)
        self._distribution = np.zeros((len(network.lanes), int(most_vehicles(self._roads_m.max(), 0.0)) + 1))

    def apply(
        self,
        features: Array[Features],
        rows: np.ndarray,
        approaches: Array[ApproachTraffic],
        beliefs: Array[LaneBelief],
    ) -> np.ndarray:
        """Fill the beliefs' mean, median and interval, and return distribution[lane, n] until the next call."""
        outputs, distribution = trained(self._name, self._columns)(rows), self._distribution
        self._depth = correct(features, outputs, self._roads_m, approaches, self._depth, beliefs, distribution)
        return distribution[:, : self._depth]
