"""Small online estimates, each with its uncertainty."""

import math

from controller.domain.compiled import formula
from controller.domain.records import Record
from controller.parameters.tracker import Learning


class Slope:
    """Seconds per vehicle: a Kalman filter on the slope of a line through the origin."""

    def __init__(self, params: Learning, prior: float, prior_sd: float, noise_s: float, limits: tuple[float, float]):
        self.mean = prior
        self._variance = self._widest = prior_sd**2
        self._params, self._noise_s, self._limits = params, noise_s, limits

    @property
    def sd(self) -> float:
        return math.sqrt(self._variance)

    def add(self, vehicles: float, seconds: float) -> None:
        """seconds = slope × vehicles + noise. An outlier is clipped."""
        params = self._params
        self._variance = min(self._variance * (1 + params.forgetting), self._widest)
        spread = self._variance * vehicles**2 + self._noise_s**2 * (1 + vehicles / params.noise_places)
        limit = params.outlier_sds * math.sqrt(spread)
        gain = self._variance * vehicles / spread
        self.mean += gain * max(-limit, min(seconds - self.mean * vehicles, limit))
        self.mean = max(self._limits[0], min(self.mean, self._limits[1]))
        self._variance *= 1 - gain * vehicles


class Factor(Record):
    """A factor on a rate, learned by recursive maximum likelihood. It starts at 1, and fades back toward that."""

    value: float
    log: float
    information: float  # about that log
    prior_information: float
    memory_s: float
    most_log: float


def start_factor(factor: Factor, prior_sd: float, memory_s: float, most: float) -> None:
    factor.value, factor.memory_s, factor.most_log = 1.0, memory_s, math.log(most)
    factor.information = factor.prior_information = prior_sd**-2


def value_and_sd(factor: Factor) -> tuple[float, float]:
    return float(factor.value), float(factor.value * factor.information**-0.5)


@formula
def add_score(factor: Factor, score: float, seconds: int) -> None:
    """With the score s gathered over the last few seconds: information += s², and log += s / information."""
    fade = seconds / factor.memory_s
    factor.information += score * score + (factor.prior_information - factor.information) * fade
    factor.log += (score - factor.log * factor.prior_information * fade) / factor.information
    factor.log = max(-factor.most_log, min(factor.log, factor.most_log))
    factor.value = math.exp(factor.log)
