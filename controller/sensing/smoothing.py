"""A probe's distance to the stop line, smoothed by a Kalman filter that predicts from the reported speeds."""

import math
from dataclasses import dataclass

from controller.domain.report import Report
from controller.parameters.sensing import TrackParameters

Mark = tuple[float, float]  # a report's time, and its distance plus the metres driven, which only an error changes


@dataclass(slots=True)
class _Lag:
    """Running means over pairs of reports."""

    memory: int
    pairs: int = 0
    half_square: float = 0.0  # of their difference
    faded: float = 0.0  # 1 − e^(−lag / drift_s)

    def add(self, first: Mark, second: Mark, drift_s: float) -> None:
        faded = -math.expm1((first[0] - second[0]) / drift_s)
        self.pairs = min(self.pairs + 1, self.memory)
        self.half_square += ((second[1] - first[1]) ** 2 / 2 - self.half_square) / self.pairs
        self.faded += (faded - self.faded) / self.pairs


@dataclass(slots=True)
class Track:
    id: int
    approach: int
    length_m: float
    distance_m: float
    variance: float  # of that distance, from the noise that averages out
    speed: float
    time: float  # of its last report
    born: float
    moved: float  # when it last did
    heading: float  # as it last moved
    strays: int = 0  # its last reports in a row that lay on other roads
    sighted: bool = False
    driven_m: float = 0.0  # going by its speeds
    interval_s: float = math.inf  # the shortest time between two of its reports
    slow_reports: tuple[Report, ...] = ()  # the last two of a slow spell
    marks: tuple[Mark, Mark] | None = None  # while it stands: its last report, and an earlier one


class Smoother:
    """It serves all the tracks of a junction, and learns their position error from those that stand.

    That error is noise of variance w, new in each report, and a drift of variance d that fades in drift_s. So for two
    reports of a standing probe, half the mean square of their difference is w + d (1 − e^(−lag / drift_s)). A short
    lag and a long one give both.
    """

    def __init__(self, parameters: TrackParameters, halted_speed: float) -> None:
        self._params, self._halted_speed = parameters, halted_speed
        self._short, self._long = _Lag(parameters.noise_memory), _Lag(parameters.noise_memory)
        self._drift_variance = 0.0
        self.variance = 0.0  # w + d; 0 where positions are as good as exact

    def error_m(self, track: Track) -> float:
        return math.sqrt(track.variance + self._drift_variance) if self.variance else 0.0

    def predict(self, track: Track, report: Report) -> None:
        """Dead reckoning over the time Δt to this report.

            distance −= (v_old + v_new) Δt / 2
            variance += reckoning_variance Δt + ((v_new − v_old) Δt / 2)²

        SUMO moves a vehicle at its new speed, and a real one moves at the mean. The last term covers either.
        """
        elapsed_s = report.time - track.time
        if report.speed or track.speed:
            driven_m = (track.speed + report.speed) / 2 * elapsed_s
            track.distance_m, track.driven_m = track.distance_m - driven_m, track.driven_m + driven_m
            track.variance += self._params.reckoning_variance * elapsed_s
            track.variance += ((report.speed - track.speed) * elapsed_s / 2) ** 2
        track.speed, track.time = report.speed, report.time

    def correct(self, track: Track, report: Report, measured_m: float) -> None:
        """Predict, then move toward the measured distance by the gain variance / (variance + w + d)."""
        self.predict(track, report)
        if report.speed < self._halted_speed and not track.strays:
            self._learn(track, (report.time, measured_m + track.driven_m))
        else:
            track.marks = None
        if not self.variance:
            track.distance_m, track.variance = measured_m, 0.0
            return
        variance = track.variance or self.variance
        gain = variance / (variance + self.variance)
        track.distance_m += gain * (measured_m - track.distance_m)
        track.variance = variance * (1 - gain)

    def _learn(self, track: Track, mark: Mark) -> None:
        params, short, long = self._params, self._short, self._long
        if track.marks is None:
            track.marks = mark, mark
            return
        last, earlier = track.marks
        short.add(last, mark, params.drift_s)
        if is_due := mark[0] - earlier[0] >= params.long_lag_s:
            long.add(earlier, mark, params.drift_s)
        track.marks = mark, mark if is_due else earlier
        if short.half_square:
            drift = max(
                (long.half_square - short.half_square) / max(long.faded - short.faded, long.faded / 2, 1e-9), 0.0
            )
            drift = min(drift, short.half_square / short.faded)
            variance = short.half_square + drift * (1 - short.faded)
            self.variance, self._drift_variance = (variance, drift) if variance > params.exact_m**2 else (0.0, 0.0)
