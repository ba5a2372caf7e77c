"""A probe's distance to the stop line, smoothed by a Kalman filter that predicts from the reported speeds.

Each junction learns the position error from the probes that stand. That error is noise of variance w, new in each
report, and a drift of variance d that fades in drift_s. So for two reports of a standing probe, half the mean square of
their difference is w + d (1 − e^(−lag / drift_s)). A short lag and a long one give both.
"""

import math

from controller.parameters.sensing import TrackParameters
from controller.rsu.sensing.matching import Heard
from controller.rsu.sensing.model import Lag, Mark, PositionError, Track
from controller.support.compiled import formula


@formula
def error_m(error: PositionError, track: Track) -> float:
    """Return the standard deviation of a track's distance."""
    return math.sqrt(track.variance + error.drift_variance) if error.variance else 0.0


@formula
def predict(params: TrackParameters, track: Track, report: Heard) -> None:
    """Move the track on by dead reckoning, over the time Δt to this report.

        distance −= (v_old + v_new) Δt / 2
        variance += reckoning_variance Δt + ((v_new − v_old) Δt / 2)²

    SUMO moves a vehicle at its new speed, and a real one moves at the mean. The last term covers either.
    """
    elapsed_s = report.time - track.time
    if report.speed or track.speed:
        driven_m = (track.speed + report.speed) / 2 * elapsed_s
        track.distance_m, track.driven_m = track.distance_m - driven_m, track.driven_m + driven_m
        track.variance += params.reckoning_variance * elapsed_s
        track.variance += ((report.speed - track.speed) * elapsed_s / 2) ** 2
    track.speed, track.time = report.speed, report.time


@formula
def correct(error: PositionError, track: Track, measured_m: float) -> None:
    """Move a predicted track toward the measured distance, by the gain variance / (variance + w + d)."""
    if not error.variance:
        track.distance_m, track.variance = measured_m, 0.0
        return
    variance = track.variance if track.variance else error.variance
    gain = variance / (variance + error.variance)
    track.distance_m += gain * (measured_m - track.distance_m)
    track.variance = variance * (1 - gain)


@formula
def _add_pair(params: TrackParameters, lag: Lag, mark: Mark, time: float, place_m: float) -> None:
    faded = -math.expm1((mark.time - time) / params.drift_s)
    lag.pairs = min(lag.pairs + 1, params.noise_memory)
    lag.half_square += ((place_m - mark.place_m) ** 2 / 2 - lag.half_square) / lag.pairs
    lag.faded += (faded - lag.faded) / lag.pairs


@formula
def learn_error(params: TrackParameters, error: PositionError, track: Track, measured_m: float) -> None:
    """Learn w and d from a report of a standing probe, and keep that report as its newest mark."""
    time, place_m, short, long = track.time, measured_m + track.driven_m, error.short, error.long
    is_due = time - track.earlier_mark.time >= params.long_lag_s
    if track.has_marks:
        _add_pair(params, short, track.last_mark, time, place_m)
        if is_due:
            _add_pair(params, long, track.earlier_mark, time, place_m)
    if is_due or not track.has_marks:
        track.earlier_mark.time, track.earlier_mark.place_m = time, place_m
    track.last_mark.time, track.last_mark.place_m, track.has_marks = time, place_m, True
    if short.half_square:
        drift = max((long.half_square - short.half_square) / max(long.faded - short.faded, long.faded / 2, 1e-9), 0.0)
        drift = min(drift, short.half_square / short.faded)
        variance = short.half_square + drift * (1 - short.faded)
        error.variance, error.drift_variance = (variance, drift) if variance > params.exact_m**2 else (0.0, 0.0)
