"""Makes reports of a feed's rows, one vehicle's after another in time: halts, headings, and the front bumper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.domain.report import Report
from controller.domain.trips import Waypoints
from controller.feeds.checks.rest import SpeedFloor

COURSE_M = 6.0  # to travel before a missing heading is worked out
STEERING_SPEED = 1.0  # m/s; below this, the positions tell no heading
RARE_S, FORGET_S = 2, 300
Row = tuple[str, float, float, float, float, float | None, float, bool]  # a Report's fields, and whether at the centre


@dataclass(slots=True)
class _Vehicle:
    time: float  # these four are of its last report
    x: float
    y: float
    was_slow: bool
    from_x: float  # where its heading was last known
    from_y: float
    heading: float = math.nan


class Flaws(NamedTuple):
    """Of a feed, as its checks found them."""

    floor: SpeedFloor | None  # of its speeds
    halted_speed: float
    heading_from: float  # a heading is believed only from this speed up


class Mender:
    def __init__(self, flaws: Flaws) -> None:
        self._floor, self._halted_speed, self._heading_from = flaws
        self._vehicles: dict[str, _Vehicle] = {}
        self._tidy_at = -math.inf

    def report(self, row: Row) -> Report:
        name, time, x, y, speed, heading, length, at_centre = row
        vehicle = self._vehicle(name, time, x, y)
        heading = self._heading(vehicle, x, y, speed, heading)
        speed = self._speed(vehicle, time, x, y, speed)
        if at_centre and not math.isnan(heading):
            x += length / 2 * math.sin(math.radians(heading))
            y += length / 2 * math.cos(math.radians(heading))
        return Report(name, time, x, y, speed, heading, length)

    def _vehicle(self, name: str, time: float, x: float, y: float) -> _Vehicle:
        if time >= self._tidy_at:
            self._vehicles = {key: each for key, each in self._vehicles.items() if time - each.time < FORGET_S}
            self._tidy_at = time + FORGET_S
        if name not in self._vehicles:
            self._vehicles[name] = _Vehicle(time, x, y, False, x, y)
        return self._vehicles[name]

    def _heading(self, vehicle: _Vehicle, x: float, y: float, speed: float, heading: float | None) -> float:
        east, north = x - vehicle.from_x, y - vehicle.from_y
        if heading is not None and not math.isnan(heading) and speed >= self._heading_from:
            vehicle.from_x, vehicle.from_y, vehicle.heading = x, y, heading
        elif speed > max(STEERING_SPEED, self._heading_from) and math.hypot(east, north) > COURSE_M:
            vehicle.from_x, vehicle.from_y, vehicle.heading = x, y, math.degrees(math.atan2(east, north)) % 360
        return vehicle.heading

    def _speed(self, vehicle: _Vehicle, time: float, x: float, y: float, speed: float) -> float:
        """A speed within the floor is 0, unless the vehicle has clearly moved since its last report.

        Where reports are rare, one that was fast in the last may have halted since.
        """
        if (floor := self._floor) is not None:
            elapsed_s, was_slow, vehicle.was_slow = time - vehicle.time, vehicle.was_slow, speed <= floor.speed
            has_moved = math.hypot(x - vehicle.x, y - vehicle.y) > floor.wander_m + self._halted_speed * elapsed_s
            if vehicle.was_slow and not (has_moved and (was_slow or elapsed_s < RARE_S)):
                speed = 0.0
        vehicle.time, vehicle.x, vehicle.y = time, x, y
        return speed


def mended(flaws: Flaws, ids: np.ndarray, columns: Sequence[np.ndarray]) -> Waypoints:
    """Many rows at once. `columns` are the rest of a Row's. Most feeds need no mending, which is far quicker."""
    time, x, y, speed, heading, _, at_centre = columns
    if flaws.floor or flaws.heading_from or at_centre.any() or np.isnan(heading).any():
        reports = map(Mender(flaws).report, zip(ids.tolist(), *(values.tolist() for values in columns)))
        time, x, y, speed, heading = np.array([report[1:6] for report in reports]).T
    return Waypoints(ids, time, x, y, speed, heading)
