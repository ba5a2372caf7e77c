"""Reads a probe that stands as standing, although GPS gives it a small speed and any heading."""

import math

from controller.domain.report import Report
from controller.parameters.sensing import RestParameters
from controller.sensing.smoothing import Track

_ROUNDING = 0.01  # m/s, to which speeds are usually given


class Rest:
    """It finds the speed below which a probe stands.

    Noise makes peaks in the speed, in about one slow report in three. A unit that never reports less than some floor
    makes a flat peak in every report. Drivers who stop and go make peaks too, but they get as far as their speeds add
    up to. So low speeds are false if peaks are many, and metres are lacking.
    """

    def __init__(self, parameters: RestParameters, halted_speed: float) -> None:
        self._params, self._halted_speed = parameters, halted_speed
        self._keep = 1 - 1 / parameters.memory
        # Sums over the slow reports, which fade.
        self._reports, self._peaks, self._peak_speeds, self._peak_squares = parameters.prior_reports, 0.0, 0.0, 0.0
        self._seconds = self._lacking_m = 0.0
        self._noise_speed = 0.0  # a lower speed is noise

    def mended(self, report: Report, track: Track) -> Report:
        if report.speed >= self._params.slow_speed:
            track.slow_reports = ()
            return report
        if len(track.slow_reports) == 2:
            self._learn(track.slow_reports[0].speed, track.slow_reports[1], report, track.heading)
        track.slow_reports = (*track.slow_reports[-1:], report)
        if 0 < report.speed < self._noise_speed:
            report = report._replace(speed=0.0)
        if report.speed < self._halted_speed and report.heading != track.heading:
            report = report._replace(heading=track.heading)
        return report

    def _learn(self, speed_before: float, last: Report, report: Report, heading: float) -> None:
        params, keep, elapsed_s = self._params, self._keep, report.time - last.time
        is_peak = speed_before <= last.speed >= report.speed and last.speed >= self._halted_speed
        self._reports, self._peaks = self._reports * keep + 1, self._peaks * keep + is_peak
        self._seconds = self._seconds * keep + elapsed_s
        if not self._peaks:
            return
        angle = math.radians(heading)
        moved_m = (report.x - last.x) * math.sin(angle) + (report.y - last.y) * math.cos(angle)
        if not math.isnan(moved_m):
            self._lacking_m = self._lacking_m * keep + (last.speed + report.speed) / 2 * elapsed_s - moved_m
        self._peak_speeds = self._peak_speeds * keep + is_peak * last.speed
        self._peak_squares = self._peak_squares * keep + is_peak * last.speed**2
        peak = self._peak_speeds / self._peaks
        spread = math.sqrt(max(self._peak_squares / self._peaks - peak**2, 0.0))
        is_noise = self._peaks > params.peak_share * self._reports
        is_noise &= self._lacking_m > params.lacking_share * peak * self._seconds
        self._noise_speed = (
            min(params.peak_factor * peak, peak + params.peak_sds * spread + _ROUNDING) if is_noise else 0.0
        )
