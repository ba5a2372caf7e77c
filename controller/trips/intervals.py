"""Means and ratios with their 95% intervals."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """With its 95% interval."""

    value: float
    low: float
    high: float


def mean_of(values: np.ndarray) -> Estimate:
    mean, half = values.mean(), stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(float(mean), float(mean - half), float(mean + half))


def ratio_of(now: np.ndarray, advised: np.ndarray) -> Estimate:
    """The geometric mean of the seeds' ratios. A ratio of sums would hang on the one seed with the worst jam."""
    return Estimate._make(map(math.exp, mean_of(np.log1p(advised) - np.log1p(now))))
