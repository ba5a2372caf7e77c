"""Where and when probes stood still. Places are metres on the axis of passages.py."""

from typing import NamedTuple

import numpy as np

from controller.domain.trips import Trips
from controller.parameters.rsu import RsuSettings

SILENT_INTERVALS = 2  # a unit has fallen silent if its next report takes longer than so many usual intervals


class Halts(NamedTuple):
    """In order along the axis."""

    at_m: np.ndarray
    from_s: np.ndarray
    until_s: np.ndarray

    def rows(self, chosen: np.ndarray) -> "Halts":
        return Halts._make(values[chosen] for values in self)


def with_silent_halts(
    trips: Trips, at_m: np.ndarray, lines_m: np.ndarray, interval_s: float, settings: RsuSettings
) -> Trips:
    """Return the trips with two reports at rest added for each halt in which a unit sent nothing.

    Some units report by distance, and so never while they stand. Such a halt is a long silence over a short way. The
    probe is taken to have stood halfway, but before any stop line, and to have taken √(2 d / a) for d metres to or from
    there. A report at rest at either end gives the place itself.
    """
    params, acceleration = settings.retiming.measures, settings.driving.acceleration
    step_s, step_m, rests = np.diff(trips.time), np.diff(at_m), trips.speed < settings.queue_speed
    is_silent = (np.diff(trips.trip) == 0) & (step_s > SILENT_INTERVALS * interval_s) & ~(rests[1:] & rests[:-1])
    before = np.flatnonzero(is_silent & (step_m < params.silent_speed * step_s))
    way_m, line_m = (
        step_m[before].clip(0),
        np.append(lines_m, np.inf)[np.searchsorted(lines_m, at_m[before] - params.overrun_m)],
    )
    halfway_m = np.minimum(way_m / 2, (line_m - at_m[before] - settings.driving.first_gap_m).clip(0))
    in_m = np.select([rests[before], rests[before + 1]], [0.0, way_m], halfway_m)
    in_s, out_s = np.sqrt(2 * np.array([in_m, way_m - in_m]) / acceleration)
    stood = in_s + out_s < step_s[before]
    before, in_m, in_s, out_s = before[stood], in_m[stood], in_s[stood], out_s[stood]
    speed = trips.speed.copy()
    speed[before] = np.maximum(speed[before], acceleration * in_s)
    speed[before + 1] = np.maximum(speed[before + 1], acceleration * out_s)
    added = (
        np.repeat(trips.trip[before], 2),
        np.repeat(trips.place[before], 2),
        np.repeat(trips.along_m[before] + in_m, 2),
        np.ravel([trips.time[before] + in_s, trips.time[before + 1] - out_s], "F"),
        np.zeros(2 * len(before)),
    )
    columns = trips.trip, trips.place, trips.along_m, trips.time, speed
    return Trips(
        trips.roads,
        trips.vehicles,
        *(np.insert(old, np.repeat(before + 1, 2), new) for old, new in zip(columns, added)),
    )


def settle_halts(
    trips: Trips, at_m: np.ndarray, lines_m: np.ndarray, settings: RsuSettings
) -> tuple[Halts, np.ndarray, np.ndarray]:
    """Return the halts, and each report's place and time with the halts tidied.

    The reports of a halt are put at their mean place, and the last of them at the time when the probe moved off. That
    is v / a before its next report, which has the speed v. A probe that stands a little past a line is at it.
    """
    trip, time, speed, at_m = trips.trip, trips.time.copy(), trips.speed, at_m.copy()
    stands, is_last = speed < settings.inference.moving_speed, np.diff(trip, append=-1) != 0
    goes_on = stands & np.roll(stands, -1) & ~is_last
    first, last = np.flatnonzero(stands & ~np.roll(goes_on, 1)), np.flatnonzero(stands & ~goes_on)
    halt = np.repeat(np.arange(len(first)), last - first + 1)
    stood_m = np.bincount(halt, at_m[stands], len(first)) / (last - first + 1)
    line_m = np.append(-np.inf, lines_m)[np.searchsorted(lines_m, stood_m, "right")]
    stood_m = np.where(stood_m - line_m < settings.retiming.measures.overrun_m, line_m - 0.01, stood_m)
    after = last + ~is_last[last]
    time[last] = np.maximum(time[after] - speed[after] / settings.driving.acceleration, time[last])
    next_halt_m = np.full(len(time), np.inf)
    next_halt_m[stands] = at_m[stands] = stood_m[halt]
    at_m = np.maximum.accumulate(np.minimum(at_m, np.minimum.accumulate(next_halt_m[::-1])[::-1]))
    counts = ~np.roll(is_last, 1)[last]  # setting off from rest is no halt
    return Halts(at_m[last], trips.time[first], time[last]).rows(counts), at_m, time
