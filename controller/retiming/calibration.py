"""Scales the demand until SUMO's queues are those that the probes met.

The logarithm of a route's flow is that of its probes over p, plus a chance error z with the variance 1 / n for its n
probes. A movement's error is the mean of its routes', A z. Each movement's queue says by how much its flow is off:

    y = g + A z + noise,    where g is the error of log(1 / p), and is the same in every period

So g and z follow by generalised least squares. The relation of queue to flow is not linear, so this is repeated.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.parameters.retiming import CheckParameters
from controller.trips.passages import Passages


class Met(NamedTuple):
    """What the probes of each movement met with: their number, and sums over them."""

    probes: np.ndarray
    queue_m: np.ndarray  # the distance of the first halt, or 0
    queue_squares: np.ndarray
    delay_s: np.ndarray
    delay_squares: np.ndarray

    def mean(self, sums: np.ndarray) -> np.ndarray:
        return sums / np.maximum(self.probes, 1)

    def variance(self, sums: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Of that mean."""
        return np.maximum(self.mean(squares) - self.mean(sums) ** 2, 0) / np.maximum(self.probes - 1, 1)


def met_by(passages: Passages, movements: int) -> Met:
    queue_m, delay_s = np.nan_to_num(passages.joined_m), passages.delay_s
    columns = np.ones(passages.size), queue_m, queue_m**2, delay_s, delay_s**2
    return Met._make(np.bincount(passages.movement, values, movements) for values in columns)


def pooled(mets: Sequence[Met]) -> Met:
    return Met._make(np.sum(mets, axis=0))


class RouteErrors:
    """Of one period's routes. `crossings` are the movements of each."""

    def __init__(self, probes: np.ndarray, crossings: Sequence[Sequence[int]], movements: int) -> None:
        self._variances, uses = 1 / np.maximum(probes, 1), np.zeros((movements, len(probes)))
        for route, own in enumerate(crossings):
            uses[list(own), route] = probes[route]
        self.uses = uses  # [movement, route]: the probes
        self._shares = uses / np.maximum(uses.sum(axis=1, keepdims=True), 1)  # A
        self.errors = np.zeros(len(probes))  # z, as best known
        self._noise = np.full(movements, 1e6)  # its variance
        self._off = np.zeros(movements)  # y

    def observe(self, street: Met, fewer: Met, more: Met, scale_error: float, params: CheckParameters) -> None:
        """From simulations with `flow_step` less and more traffic than at the present g and z.

        A queue grows at least in proportion to the flow, and much faster near capacity.
        """
        low_m, high_m, met_m = (each.mean(each.queue_m) + params.queue_floor_m for each in (fewer, more, street))
        elasticity = np.clip(np.log(high_m / low_m) / (2 * params.flow_step), 1.0, params.most_elasticity)
        chance = (
            street.variance(street.queue_m, street.queue_squares) / met_m**2 + 1 / np.maximum(street.probes, 1) ** 2
        )
        is_told = (street.probes > 1) & (fewer.probes > 1) & (more.probes > 1)
        self._noise = np.where(is_told, (chance + params.queue_error**2) / elasticity**2, 1e6)
        step = np.clip(np.log(2 * met_m / (low_m + high_m)) / elasticity, -params.largest_step, params.largest_step)
        self._off = scale_error + self._shares @ self.errors + step

    def _weighed(self, values: np.ndarray) -> np.ndarray:
        """By the inverse of the covariance of A z + noise."""
        return np.linalg.solve(self._shares * self._variances @ self._shares.T + np.diag(self._noise), values)

    def on_scale(self) -> tuple[float, float]:
        """What this period says of g: its precision, and that times its estimate."""
        weights = self._weighed(np.ones(len(self._off)))
        return float(weights.sum()), float(weights @ self._off)

    def update(self, scale_error: float) -> None:
        self.errors = self._variances * (self._shares.T @ self._weighed(self._off - scale_error))

    def draw(self, scale_sd: float, seed: int) -> np.ndarray:
        """Factors on the routes' flows, as uncertain as the probes and their queues leave them."""
        random = np.random.default_rng([seed, len(self.errors)])
        scale, routes = random.normal(0, scale_sd), random.gamma(1 / self._variances, self._variances) - 1
        off = scale + self._shares @ routes + random.normal(0, np.sqrt(self._noise))
        doubt = scale + routes - self._variances * (self._shares.T @ self._weighed(off))
        return np.exp(self.errors) * np.maximum(1 + doubt, 0)


def scale_error(periods: Sequence[RouteErrors], prior_sd: float) -> tuple[float, float]:
    """g and its standard deviation. A `prior_sd` of 0 says that p is known."""
    if not prior_sd:
        return 0.0, 0.0
    precision, weighed = np.sum([(1 / prior_sd**2, 0.0), *(each.on_scale() for each in periods)], axis=0)
    return float(weighed / precision), 1 / math.sqrt(precision)
