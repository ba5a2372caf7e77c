"""A small neural network turns the filter's result into the distribution of halted vehicles.

It is trained by calibration/calibrate.py, and learns what the filter's point queues leave out: how long drivers creep,
what a braking probe foretells, and how far to trust the plain count of probes. Its result is a mixture of two logistic
distributions, rounded to whole vehicles and cut off at 0. With the filter's mean h and that count c, each has

    centre = h + σ(a) (c − h) + b h + d √(1 + h)        width = a floor + softplus(e) √(1 + h)

where a, b, d and e are outputs of the network. So it scales to longer queues than it has seen.
"""

import math

import numpy as np

from controller.domain.belief import LaneBelief
from controller.domain.compiled import formula, kernel
from controller.domain.records import Array, dtype_of
from controller.estimation.tracker.features import Features

FEATURES = dtype_of(Features).names or ()
OUTPUTS = 9
COVERAGE = 0.9
LEAST_WIDTH = 0.02
# Few worlds have queues this long, too few to learn how unsure p leaves them. So each further vehicle adds this width.
LONG_QUEUE, LEAST_SHARE = 15.0, 0.04
_NEGLIGIBLE = 1e-4  # the distribution ends where less than this is left


@formula
def _logistic(x: float) -> float:
    return 1 / (1 + math.exp(min(-x, 50.0)))


@formula
def _centre_and_width(outputs: np.ndarray, halted: float, count: float) -> tuple[float, float]:
    root = math.sqrt(1 + halted)
    centre = halted + _logistic(outputs[0]) * (count - halted) + outputs[1] * halted + outputs[2] * root
    least_width = LEAST_WIDTH + LEAST_SHARE * max(halted - LONG_QUEUE, 0.0)
    return centre, least_width + math.log1p(math.exp(min(outputs[3], 50.0))) * root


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
    outputs: np.ndarray, halted: float, count: float, most: int, belief: LaneBelief, distribution: np.ndarray
) -> int:
    """P(n) = F(n + ½) − F(n − ½), and `most` takes all that is left. Returns how many values of n it has filled."""
    centre, width = _centre_and_width(outputs[:4], halted, count)
    other_centre, other_width = _centre_and_width(outputs[4:8], halted, count)
    part, n, below, belief.mean, belief.median = _logistic(outputs[8]), 0, 0.0, 0.0, 0.0
    while below < 1:
        up_to = part * _logistic((n + 0.5 - centre) / width)
        up_to += (1 - part) * _logistic((n + 0.5 - other_centre) / other_width)
        up_to = up_to if up_to < 1 - _NEGLIGIBLE and n < most else 1.0
        distribution[n], belief.mean, belief.median = (
            up_to - below,
            belief.mean + 1 - up_to,
            belief.median + (up_to < 0.5),
        )
        n, below = n + 1, up_to
    belief.low, belief.high = shortest_interval(distribution, n)
    return n


@kernel
def correct(
    features: Array[Features],
    outputs: np.ndarray,
    most: np.ndarray,
    filled: int,
    beliefs: Array[LaneBelief],
    distribution: np.ndarray,
) -> int:
    """From the network's outputs, fill the beliefs' mean, median and interval, and `distribution[lane, :most[lane]]`.

    Returns how many values of n that has taken, which is `filled` in the next call.
    """
    depth = 1
    for k in range(len(features)):
        for n in range(filled):
            distribution[k, n] = 0.0
        halted, count = features[k].halted, features[k].probe_count
        depth = max(depth, _fill_distribution(outputs[k], halted, count, most[k], beliefs[k], distribution[k]))
    return depth
