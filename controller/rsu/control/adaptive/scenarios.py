"""The random factors by which the Monte Carlo scenarios differ. They are fixed, so every decision sees the same."""

import math
from statistics import NormalDist

import numpy as np

from controller.rsu.control.adaptive.forecast import SCENARIOS

_QUANTILES = np.array([NormalDist().inv_cdf((s + 0.5) / SCENARIOS) for s in range(SCENARIOS)])


class Normals:
    """It deals out evenly spread normal values along a last axis of scenarios, each time in another order."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)

    def independent(self, *shape: int) -> np.ndarray:
        return self._random.permuted(np.tile(_QUANTILES, (*shape, 1)), axis=-1)

    def series(self, steps: int, count: int, correlation: float) -> np.ndarray:
        """Return [step, series, scenario], where each step has this correlation with the one before it."""
        values = self.independent(steps, count)
        for step in range(1, steps):
            mixed = correlation * values[step - 1] + math.sqrt(1 - correlation**2) * values[step]
            values[step] = _QUANTILES[mixed.argsort().argsort()]
        return values


def lognormal(variance: np.ndarray | float, normals: np.ndarray) -> np.ndarray:
    """Return exp(normal × √log(1 + variance)), scaled to a mean of 1 over the scenarios."""
    factors = np.exp(normals * np.sqrt(np.log1p(variance))[..., None])
    return factors * (SCENARIOS / factors.sum(axis=-1, keepdims=True))


def evenly_drawn(weights: np.ndarray) -> np.ndarray:
    """Return an index for each scenario, at evenly spread quantiles of these weights."""
    return np.searchsorted(np.cumsum(weights), (np.arange(SCENARIOS) + 0.5) / SCENARIOS * weights.sum())
