"""Tells a probe that stands from one that creeps, where its speed is noisy and its heading wanders at rest.

Noise makes peaks in the speed, in about one slow report in three. A unit that never reports less than some floor makes
a flat peak in every report. Drivers who stop and go make peaks too, but they get as far as their speeds add up to. So
low speeds are false if peaks are many, and metres are lacking.
"""

import math

from controller.parameters.sensing import RestParameters
from controller.rsu.sensing.matching import Heard
from controller.rsu.sensing.model import SpeedError, Track
from controller.support.compiled import formula

_ROUNDING = 0.01  # m/s, to which speeds are usually given


@formula
def _learn_floor(params: RestParameters, halted_speed: float, error: SpeedError, track: Track, report: Heard) -> None:
    """Add the middle one of three slow reports to the sums, and set the speed below which a probe stands."""
    last, keep = track.last_slow, 1 - 1 / params.memory
    elapsed_s = report.time - last.time
    is_peak = track.speed_before <= last.speed >= report.speed and last.speed >= halted_speed
    error.reports, error.peaks = error.reports * keep + 1, error.peaks * keep + is_peak
    error.seconds = error.seconds * keep + elapsed_s
    if not error.peaks:
        return
    angle = math.radians(track.heading)
    moved_m = (report.x - last.x) * math.sin(angle) + (report.y - last.y) * math.cos(angle)
    if not math.isnan(moved_m):
        error.lacking_m = error.lacking_m * keep + (last.speed + report.speed) / 2 * elapsed_s - moved_m
    error.peak_speeds = error.peak_speeds * keep + is_peak * last.speed
    error.peak_squares = error.peak_squares * keep + is_peak * last.speed**2
    peak = error.peak_speeds / error.peaks
    spread = math.sqrt(max(error.peak_squares / error.peaks - peak**2, 0.0))
    is_noise = error.peaks > params.peak_share * error.reports
    is_noise &= error.lacking_m > params.lacking_share * peak * error.seconds
    error.floor = min(params.peak_factor * peak, peak + params.peak_sds * spread + _ROUNDING) if is_noise else 0.0


@formula
def mend_at_rest(params: RestParameters, halted_speed: float, error: SpeedError, track: Track, report: Heard) -> None:
    """Give a report of a probe that stands the speed 0, and the heading with which that probe last moved."""
    if report.speed >= params.slow_speed:
        track.slow_reports = 0
        return
    if track.slow_reports >= 2:
        _learn_floor(params, halted_speed, error, track, report)
    last = track.last_slow
    track.slow_reports, track.speed_before = track.slow_reports + 1, last.speed
    last.time, last.x, last.y, last.speed = report.time, report.x, report.y, report.speed
    if 0 < report.speed < error.floor:
        report.speed = 0.0
    if report.speed < halted_speed:
        report.heading = track.heading
