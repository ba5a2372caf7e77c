"""Prepares many probes' reports for following whole trips: joins changed pseudonyms, and drops parking."""

import numpy as np

from controller.domain.trips import Waypoints
from controller.parameters.rsu import RsuSettings


def _ends(reports: Waypoints) -> tuple[np.ndarray, np.ndarray]:
    """Each vehicle's first and last report."""
    first = np.flatnonzero(np.diff(reports.vehicle, prepend=-1))
    return first, np.append(first[1:], len(reports.time)) - 1


def with_pseudonyms_joined(reports: Waypoints, interval_s: float, settings: RsuSettings) -> tuple[Waypoints, int]:
    """And how many were. A new id carries on an old one if it begins when and where that one's next report was due."""
    params, (first, last) = settings.tracks, _ends(reports)
    _, time, x, y, speed, heading = reports
    by_start = np.argsort(time[first], kind="stable")
    soonest, latest = np.searchsorted(time[first[by_start]], [time[last], time[last] + 2 * interval_s + 1], "right")
    origin, is_taken = np.arange(len(first)), np.zeros(len(first), bool)
    for old in np.argsort(time[last], kind="stable"):
        if len(others := by_start[soonest[old] : latest[old]]):
            end, starts, course = last[old], first[others], np.radians(heading[last[old]])
            seconds, change = time[starts] - time[end], abs(speed[starts] - speed[end])
            driven_m = (speed[starts] + speed[end]) / 2 * seconds
            miss_m = abs(np.hypot(x[starts] - x[end], y[starts] - y[end]) - driven_m)
            ahead_m = (x[starts] - x[end]) * np.sin(course) + (y[starts] - y[end]) * np.cos(course)
            within_m = params.rename_within_m + settings.routes.tolerance_m / 3 + change * seconds / 2
            is_aligned = np.cos(np.radians(heading[starts]) - course) >= settings.matching.least_cosine
            fits = (miss_m < within_m) & (ahead_m > driven_m / 2 - within_m) & is_aligned & ~is_taken[others]
            if fits.any():
                new = others[np.where(fits, miss_m, np.inf).argmin()]
                origin[new], is_taken[new] = origin[old], True
    vehicle = np.repeat(origin, last - first + 1)
    return reports._replace(vehicle=vehicle).rows(np.lexsort((time, vehicle))), int(is_taken.sum())


def without_parking(reports: Waypoints, settings: RsuSettings) -> Waypoints:
    """The silence that is left ends one trip, and the next begins after it."""
    stands = reports.speed < settings.tracks.standing_speed
    goes_on = stands & np.roll(stands, 1) & (np.diff(reports.vehicle, prepend=-1) == 0)
    first = np.flatnonzero(~goes_on)
    last = np.append(first[1:], len(stands)) - 1
    return reports.rows(np.repeat(reports.time[last] - reports.time[first] <= settings.parked_s, last - first + 1))
