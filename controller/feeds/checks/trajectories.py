"""A sample of a feed's vehicles, each with all its reports, on which the feed is checked against itself."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

LONGEST_STEP_S = 40.0  # between two reports of one trajectory


class Legs(NamedTuple):
    """Parts of trajectories, by the indices of their first and last reports."""

    first: np.ndarray
    last: np.ndarray


class Trajectories:
    """`rows` are in the order of vehicle and time, with one row at each time."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.vehicle = pd.factorize(rows["id"])[0]
        self.time, self.speed, self.heading = (rows[name].to_numpy(float) for name in ("time", "speed", "heading"))
        self.place = rows["x"].to_numpy(float) + 1j * rows["y"].to_numpy(float)  # east + i north
        # From each report to the next, which is infinite to another vehicle's.
        self.step_s = np.where(np.diff(self.vehicle) == 0, np.diff(self.time), np.inf)

    @cached_property
    def trip(self) -> np.ndarray:
        """The number of each report's unbroken trajectory."""
        return np.cumsum(np.concatenate([[0], self.step_s > LONGEST_STEP_S]))

    @cached_property
    def _clock(self) -> np.ndarray:
        """Seconds that run on from one trajectory to the next."""
        return np.cumsum(np.concatenate([[0], np.minimum(self.step_s, LONGEST_STEP_S + 1)]))

    @property
    def interval_s(self) -> float | None:
        """The usual time between two reports of a vehicle."""
        steps_s = self.step_s[np.isfinite(self.step_s)]
        return float(np.median(steps_s)) if len(steps_s) else None

    @property
    def longest_trip_s(self) -> float:
        return float(np.bincount(self.trip[1:], np.where(self.step_s > LONGEST_STEP_S, 0, self.step_s), 1).max())

    def moved_on(self, reports: np.ndarray, seconds: float) -> np.ndarray:
        """The first reports at least so much later, or earlier if negative; or else the end of that trajectory."""
        side, clock = "left" if seconds > 0 else "right", self._clock
        found = np.searchsorted(clock, clock[reports] + seconds, side) - (seconds < 0)  # type: ignore[call-overload]
        trips = self.trip[reports]
        return np.clip(found, np.searchsorted(self.trip, trips), np.searchsorted(self.trip, trips, "right") - 1)

    def legs(self, seconds: float) -> Legs:
        """From every report onward, where at least half that time remains."""
        first = np.arange(len(self.time))
        last = self.moved_on(first, seconds)
        is_long = self.time[last] - self.time[first] >= seconds / 2
        return Legs(first[is_long], last[is_long])

    def shift(self, legs: Legs) -> np.ndarray:
        return self.place[legs.last] - self.place[legs.first]

    def driven_m(self, legs: Legs) -> np.ndarray:
        """According to the reported speeds."""
        steps_m = (self.speed[1:] + self.speed[:-1]) / 2 * np.diff(self._clock)
        odometer_m = np.cumsum(np.concatenate([[0], steps_m]))
        return odometer_m[legs.last] - odometer_m[legs.first]
