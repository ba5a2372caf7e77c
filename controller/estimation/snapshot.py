"""The paper's estimators, which look at one instant of red and say nothing in green."""

import math

import numpy as np

from controller.domain.compiled import compiled, lean
from controller.estimation.posterior import condition


@lean
def _silence_green(lanes: np.ndarray, means: np.ndarray) -> None:
    for k in range(len(lanes)):
        if not lanes[k].red_s:
            means[k] = math.nan


@lean
def prior(approaches: np.ndarray, lanes: np.ndarray, means: np.ndarray) -> None:
    """Proposition 1: arrival rate times time in red."""
    for k in range(len(lanes)):
        means[k] = lanes[k].mu if lanes[k].red_s else math.nan


@compiled
def _proposition_2(approaches: np.ndarray, lanes: np.ndarray, means: np.ndarray, exact: bool) -> None:
    for approach in approaches:
        own, red = means[approach.first : approach.last], False
        for k in range(approach.first, approach.last):
            means[k] = lanes[k].mu
            red |= lanes[k].red_s > 0
        if not exact and len(own) > 2:
            own[:] = math.nan
        elif red:
            condition(own, approach.p, approach.last_probe, approach.queued, exact)
    _silence_green(lanes, means)


@compiled
def paper(approaches: np.ndarray, lanes: np.ndarray, means: np.ndarray) -> None:
    """Proposition 2 as printed, for one or two lanes."""
    _proposition_2(approaches, lanes, means, False)


@compiled
def exact(approaches: np.ndarray, lanes: np.ndarray, means: np.ndarray) -> None:
    """Proposition 2 with the exact likelihood, for any number of lanes."""
    _proposition_2(approaches, lanes, means, True)


@lean
def last_probe(approaches: np.ndarray, lanes: np.ndarray, means: np.ndarray) -> None:
    """l_p on the busiest lane, and in proportion to μ on the others."""
    for approach in approaches:
        most = 0.0
        for k in range(approach.first, approach.last):
            most = max(most, lanes[k].mu)
        for k in range(approach.first, approach.last):
            means[k] = approach.last_probe * lanes[k].mu / most if most else approach.last_probe
    _silence_green(lanes, means)
