"""Small online estimates, each with its uncertainty."""

import math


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


class Level:
    """A factor on a rate, by recursive maximum likelihood: the score moves its log, and squared scores firm it up."""

    def __init__(self, prior_sd: float, memory_s: float, most: float) -> None:
        self.factor = 1.0
        self._log = 0.0
        self._prior = self._information = prior_sd**-2
        self._fade = 1 / memory_s
        self._most = math.log(most)

    @property
    def log_sd(self) -> float:
        return self._information**-0.5

    def add(self, score: float, seconds: float) -> None:
        """The score gathered over the last few seconds."""
        fade = self._fade * seconds
        self._information += score * score + (self._prior - self._information) * fade
        self._log += (score - self._log * self._prior * fade) / self._information
        self._log = max(-self._most, min(self._log, self._most))
        self.factor = math.exp(self._log)
