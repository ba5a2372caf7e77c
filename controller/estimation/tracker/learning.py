"""Small online estimates, each with its uncertainty."""

import math

from controller.domain.compiled import Record, lean, record


class Slope:
    """Seconds per vehicle, from (vehicles, seconds) pairs on a line through the origin. Outliers are clipped."""

    def __init__(self, prior: float, prior_sd: float, noise_s: float, limits: tuple[float, float]) -> None:
        self.mean = prior
        self._variance = self._widest = prior_sd**2
        self._noise_s = noise_s
        self._limits = limits

    @property
    def sd(self) -> float:
        return math.sqrt(self._variance)

    def add(self, vehicles: float, seconds: float) -> None:
        self._variance = min(self._variance * 1.01, self._widest)  # forgets over about 100 probes
        spread = self._variance * vehicles**2 + self._noise_s**2 * (1 + vehicles / 4)
        limit = 2 * math.sqrt(spread)
        gain = self._variance * vehicles / spread
        self.mean += gain * max(-limit, min(seconds - self.mean * vehicles, limit))
        self.mean = max(self._limits[0], min(self.mean, self._limits[1]))
        self._variance *= 1 - gain * vehicles


# A factor on a rate, by recursive maximum likelihood: the score moves its log, and squared scores firm it up.
LEVEL = record(real="factor log information prior fade most")


def level(prior_sd: float, memory_s: float, most: float) -> tuple[float, ...]:
    """A LEVEL that starts at 1."""
    return 1.0, 0.0, prior_sd**-2, prior_sd**-2, 1 / memory_s, math.log(most)


def factor_and_sd(level: Record) -> tuple[float, float]:
    return float(level["factor"]), float(level["factor"] * level["information"] ** -0.5)


@lean
def add_score(level: Record, score: float, seconds: float) -> None:
    """The score gathered over the last few seconds."""
    fade = level.fade * seconds
    level.information += score * score + (level.prior - level.information) * fade
    level.log += (score - level.log * level.prior * fade) / level.information
    level.log = max(-level.most, min(level.log, level.most))
    level.factor = math.exp(level.log)
