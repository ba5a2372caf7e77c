"""What the roadside hears of the probes. Every error is a pure function of the seed, the vehicle and the time."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from controller.domain.junction import Point
from controller.domain.report import Report
from controller.settings.run import DataQuality
from controller.simulation.sampling import pseudonym, uniforms

DRIFT_S = 60.0  # the correlation time of the position error that persists
_BLOCK_S = 256
_REMEMBERED = 20_000  # vehicles


def _two_normals(size: float, angle: float) -> tuple[float, float]:
    """From two uniform numbers, after Box and Muller."""
    radius = math.sqrt(-2 * math.log(size))
    return radius * math.cos(math.tau * angle), radius * math.sin(math.tau * angle)


@lru_cache(maxsize=_REMEMBERED // 4)
def _drift_block(seed: int, name: str, block: int) -> np.ndarray:
    """[second, axis] of a Gauss–Markov process with variance 1: x(t) = ρ x(t − 1) + √(1 − ρ²) ε(t), ρ = e^(−1 / 60).

    It is run from two blocks earlier, by when its start is forgotten.
    """
    streams = (int(uniforms(seed, "drift", f"{name}/{each}")[0] * 2**32) for each in range(block - 2, block + 1))
    shocks = np.vstack([np.random.default_rng(stream).standard_normal((_BLOCK_S, 2)) for stream in streams])
    fading = np.exp(-np.arange(len(shocks)) / DRIFT_S)[:, None]
    return (math.sqrt(1 - math.exp(-2 / DRIFT_S)) * fading * np.cumsum(shocks / fading, axis=0))[-_BLOCK_S:].copy()


@lru_cache(maxsize=_REMEMBERED)
def _phases(seed: int, name: str) -> list[float]:
    """Where in their periods a vehicle's reports and its changes of pseudonym fall."""
    return uniforms(seed, "phase", name)


class Radio:
    """`masts` are the positions of the RSUs, and `step_s` is the time between a vehicle's true reports."""

    def __init__(
        self,
        quality: DataQuality,
        seed: int,
        masts: Sequence[Point],
        step_s: float = 1.0,
        pseudonym_s: float | None = None,
    ) -> None:
        self._quality, self._seed, self._masts = quality, seed, masts
        self._step_s, self._pseudonym_s = step_s, pseudonym_s
        self._held: deque[Report] = deque()  # until their latency is over

    def hear(self, time: float, reports: list[Report]) -> list[Report]:
        """Takes the probes' true reports of the second that ends at `time`. Returns those that arrive in it."""
        quality = self._quality
        if quality.report_interval > self._step_s:
            reports = list(filter(self._is_due, reports))
        if reach_m := quality.radio_range:
            reports = [each for each in reports if any(math.dist(each[2:4], at) <= reach_m for at in self._masts)]
        if quality.gps_noise or quality.loss or quality.gps_drift or quality.speed_noise:
            reports = list(self._distorted(reports))
        if self._pseudonym_s:
            reports = [self._renamed(report, self._pseudonym_s) for report in reports]
        return self._delayed(time, reports) if quality.latency else reports

    def _delayed(self, time: float, reports: list[Report]) -> list[Report]:
        self._held += reports
        due = []
        while self._held and round(self._held[0].time + self._quality.latency, 3) <= time:
            due.append(self._held.popleft())
        return due

    def _is_due(self, report: Report) -> bool:
        """A probe reports in the first step after each tick of its own clock."""
        interval_s, phase = self._quality.report_interval, _phases(self._seed, report.id)[0]
        return math.floor(report.time / interval_s + phase) > (report.time - self._step_s) / interval_s + phase

    def _distorted(self, reports: list[Report]) -> Iterable[Report]:
        quality = self._quality
        for name, time, x, y, speed, heading, length in reports:
            lost, size, angle = uniforms(self._seed, "radio", f"{name}/{time:.3f}")
            if lost < quality.loss:
                continue
            east, north = _two_normals(size, angle)
            x, y = x + quality.gps_noise * east, y + quality.gps_noise * north
            if quality.gps_drift:
                block, second = divmod(math.floor(time), _BLOCK_S)
                east, north = _drift_block(self._seed, name, block)[second].tolist()
                x, y = x + quality.gps_drift * east, y + quality.gps_drift * north
            if quality.speed_noise:
                error, _ = _two_normals(*uniforms(self._seed, "speed", f"{name}/{time:.3f}")[:2])
                speed = max(round(speed + quality.speed_noise * error, 2), 0.0)
            yield Report(name, time, round(x, 2), round(y, 2), speed, heading, length)

    def _renamed(self, report: Report, every_s: float) -> Report:
        period = math.floor(report.time / every_s + _phases(self._seed, report.id)[1])
        return report._replace(id=pseudonym(self._seed, f"{report.id}/{period}"))
