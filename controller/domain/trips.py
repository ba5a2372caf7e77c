"""Many probes' reports at once, before and after they are put on the roads. All fields are arrays."""

from typing import NamedTuple

import numpy as np


class Waypoints(NamedTuple):
    """A value for each report, by vehicle and then by time. The units are those of a Report."""

    vehicle: np.ndarray  # a number for its id
    time: np.ndarray
    x: np.ndarray
    y: np.ndarray
    speed: np.ndarray
    heading: np.ndarray

    def rows(self, chosen: np.ndarray) -> "Waypoints":
        return Waypoints._make(values[chosen] for values in self)


class Trips(NamedTuple):
    """A trip is one vehicle's unbroken way along the roads. From `trip` on, a field has a value for each report."""

    roads: np.ndarray  # places in the road graph: those of the first trip in order, then those of the second
    vehicles: np.ndarray  # of each trip
    trip: np.ndarray
    place: np.ndarray  # in `roads`
    along_m: np.ndarray  # from the upstream end of that road
    time: np.ndarray
    speed: np.ndarray
