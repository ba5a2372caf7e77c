"""A probe's distance to the stop line, smoothed by a Kalman filter that predicts from the reported speeds."""

import math
from dataclasses import dataclass

from controller.domain.report import Report
from controller.parameters.sensing import TrackParameters


@dataclass(slots=True)
class Track:
    id: int
    approach: int
    length_m: float
    distance_m: float
    variance: float  # of that distance
    measured_m: float  # the distance as last reported
    speed: float
    time: float  # of its last report
    born: float
    moved: float  # when it last did
    strays: int = 0  # its last reports in a row that lay on other roads
    sighted: bool = False


class Smoother:
    """It serves all the tracks of a junction, and learns their position noise from those that stand."""

    def __init__(self, parameters: TrackParameters) -> None:
        self._drift_variance, self._memory = parameters.drift_variance, parameters.noise_memory
        self._exact_variance = parameters.exact_m**2
        self._samples = 0
        self.noise_variance = 0.0

    def error_m(self, track: Track) -> float:
        return math.sqrt(track.variance) if self.noise_variance > self._exact_variance else 0.0

    def predict(self, track: Track, report: Report) -> None:
        """Dead reckoning over the time Δt to this report.

            distance −= (v_old + v_new) Δt / 2
            variance += drift Δt + ((v_new − v_old) Δt / 2)²

        SUMO moves a vehicle at its new speed, and a real one moves at the mean. The last term covers either.
        """
        elapsed_s = report.time - track.time
        if report.speed or track.speed:
            track.distance_m -= (track.speed + report.speed) / 2 * elapsed_s
            track.variance += self._drift_variance * elapsed_s + ((report.speed - track.speed) * elapsed_s / 2) ** 2
        track.speed, track.time = report.speed, report.time

    def correct(self, track: Track, report: Report, measured_m: float) -> None:
        """Predict, then move toward the measured distance by the gain variance / (variance + noise variance).

        Two reports of a probe that stands differ by noise alone, so half their squared difference estimates it.
        """
        if report.speed == 0 == track.speed and not track.strays:
            self._samples = min(self._samples + 1, self._memory)
            self.noise_variance += ((measured_m - track.measured_m) ** 2 / 2 - self.noise_variance) / self._samples
        self.predict(track, report)
        track.measured_m = measured_m
        if self.noise_variance < self._exact_variance:
            track.distance_m = measured_m
            return
        variance = track.variance or self.noise_variance
        gain = variance / (variance + self.noise_variance)
        track.distance_m += gain * (measured_m - track.distance_m)
        track.variance = variance * (1 - gain)
