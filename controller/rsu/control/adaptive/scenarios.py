"""The random factors by which the Monte Carlo scenarios differ. They are fixed, so every decision sees the same."""

import math
from statistics import NormalDist

import numpy as np

from controller.rsu.control.adaptive.forecast import SCENARIOS
from controller.support.compiled import formula, kernel
from controller.support.records import Array


def stratified_normals(*shape: int) -> np.ndarray:
    """Evenly spread normal values along a last axis of scenarios, in a fixed shuffled order."""
    values = [NormalDist().inv_cdf((s + 0.5) / SCENARIOS) for s in range(SCENARIOS)]
    return np.random.default_rng(shape).permuted(np.tile(values, (*shape, 1)), axis=-1)


@formula
def fill_factors(mean: float, variance: float, normals: Array[float], factors: np.ndarray) -> None:
    """Log-normal values, exp(normal × √log(1 + variance)), scaled to this mean."""
    sd, total = math.sqrt(math.log1p(variance)), 0.0
    for s in range(SCENARIOS):
        factors[s] = math.exp(normals[s] * sd)
        total += factors[s]
    for s in range(SCENARIOS):
        factors[s] *= mean * SCENARIOS / total


@kernel
def rate_factors(
    lane_variance: np.ndarray, lane_normals: np.ndarray, block_variance: np.ndarray, block_normals: np.ndarray
) -> np.ndarray:
    """[block, lane, scenario]: a factor for what is not known of a lane's rate, times one for chance in each block."""
    factors, lasting = np.empty(block_normals.shape, np.float32), np.empty(SCENARIOS, np.float32)
    for k in range(len(lane_variance)):
        fill_factors(1.0, lane_variance[k], lane_normals[k], lasting)
        for block in range(len(factors)):
            fill_factors(1.0, block_variance[k], block_normals[block, k], factors[block, k])
            for s in range(SCENARIOS):
                factors[block, k, s] *= lasting[s]
    return factors
