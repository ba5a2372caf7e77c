"""Finds how far a feed's tracks lie off the map. Places and shifts are complex numbers: east + i north, in metres."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from controller.domain.junction import Road
from controller.feeds.checks.trajectories import Trajectories

STEP_M = 4.0  # between the points that stand for a road
HALF_LANE_M = 1.6
COURSE_S, COURSE_M = 3.0, 15.0  # a vehicle's course is taken over this time, if it drives this far in it
MOST_FIXES = 3000
TURN_M = 30.0  # a course that differs from a road's by one radian weighs as this distance from it
NEAR_M = 30.0  # an offset up to this is found by sliding the tracks, and is corrected
SCALES_M = np.geomspace(NEAR_M / 2, 2.0, 24)  # at each slide, a fix counts half if it lies this far off its road
LEAST_M, LEAST_SDS, LEAST_VEHICLES = 2.0, 4.0, 10  # a smaller or less certain offset is left alone
FARTHEST_M, CELL_M, MOST_CELLS = 1000.0, 10.0, 1500  # of the search for a larger one. GCJ-02 is up to 700 m off
AS_GOOD = 0.95  # of the best overlap. Along a single straight road, many shifts fit alike
ON_ROAD_M, FAR_GAIN, FAR_SHARE = 5.0, 1.5, 0.6  # a large shift must put so many times more, and this share, on roads


class Fixes(NamedTuple):
    """Of vehicles that drive."""

    vehicle: np.ndarray
    place: np.ndarray
    course: np.ndarray  # of length 1

    @classmethod
    def of(cls, sample: Trajectories) -> "Fixes":
        legs = sample.legs(COURSE_S)
        shift = sample.shift(legs)
        chosen = np.flatnonzero(abs(shift) > COURSE_M)
        chosen = chosen[:: len(chosen) // MOST_FIXES + 1]
        first = legs.first[chosen]
        return cls(sample.vehicle[first], sample.place[first], shift[chosen] / abs(shift[chosen]))


def _coordinates(place: np.ndarray, course: np.ndarray) -> np.ndarray:
    return np.transpose([place.real, place.imag, TURN_M * course.real, TURN_M * course.imag])


class Carriageways:
    """The roads of the map, each in one direction."""

    def __init__(self, roads: Iterable[Road]) -> None:
        points = []
        for road in roads:
            for start, end in pairwise(complex(*point) for point in road.shape):
                count, half_m = int(np.ceil(abs(end - start) / STEP_M)), max(road.width_m / 2 - HALF_LANE_M, 0.0)
                places = start + (end - start) * (np.arange(count) + 0.5) / max(count, 1)
                points += [(place, (end - start) / abs(end - start), half_m) for place in places.tolist()]
        self._place, self._course, self._half_m = map(np.array, zip(*points))
        self._tree = KDTree(_coordinates(self._place, self._course))

    def _misses(self, fixes: Fixes, shift: complex) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each shifted fix lies to the left of its road's lanes, and the direction of that left.

        The direction is 0 for a fix that has no road beside it, as in a junction or on a street that the map lacks.
        """
        apart_m, nearest = self._tree.query(_coordinates(fixes.place + shift, fixes.course))
        course, half_m = self._course[nearest], self._half_m[nearest]
        relative = (fixes.place + shift - self._place[nearest]) * np.conj(course)
        is_beside = (apart_m < NEAR_M + half_m) & (abs(relative.real) < STEP_M)
        return relative.imag - relative.imag.clip(-half_m, half_m), 1j * course * is_beside

    def share_on_roads(self, fixes: Fixes, shift: complex) -> float:
        miss_m, left = self._misses(fixes, shift)
        return float(np.mean((abs(miss_m) < ON_ROAD_M) & (left != 0)))

    def _slid(self, fixes: Fixes, shift: complex) -> complex:
        """Return the nearby shift that minimises Σ log(1 + (miss / scale)²), by reweighted least squares.

        It does not move along a road, where nothing but that one road has tracks.
        """
        for scale_m in SCALES_M:
            miss_m, left = self._misses(fixes, shift)
            sides, weights = np.array([left.real, left.imag]), 1 / (1 + (miss_m / scale_m) ** 2)
            normal = (sides * weights) @ sides.T + np.eye(2) * (1 + 0.01 * weights.sum())
            shift -= complex(*np.linalg.solve(normal, sides @ (weights * miss_m)))
        return shift

    def near_shift(self, fixes: Fixes) -> complex:
        """Return what puts the tracks on their lanes, or 0 unless the vehicles agree on it beyond chance."""
        vehicles = np.unique(fixes.vehicle, return_inverse=True)[1]
        if vehicles.max(initial=0) + 1 < LEAST_VEHICLES or abs(shift := self._slid(fixes, 0j)) < LEAST_M:
            return 0j
        before, after = (
            np.log1p((np.where(left != 0, miss_m, NEAR_M) / SCALES_M[-1]) ** 2)
            for miss_m, left in (self._misses(fixes, 0j), self._misses(fixes, shift))
        )
        gains = np.bincount(vehicles, before - after) / np.bincount(vehicles)
        return shift if gains.mean() > LEAST_SDS * gains.std() / np.sqrt(len(gains)) else 0j

    def far_shift(self, samples: Sequence[Fixes], near: complex) -> complex | None:
        """Return a shift of up to a kilometre that fits the roads far better than the `near` one, if there is one."""
        fixes = Fixes._make(map(np.concatenate, zip(*samples)))
        if len(np.unique(fixes.vehicle)) < LEAST_VEHICLES:
            return None
        if (needed := max(FAR_GAIN * self.share_on_roads(fixes, near), FAR_SHARE)) > 1:
            return None
        shift = self._slid(fixes, self._best_overlap(fixes.place))
        return shift if abs(shift) > NEAR_M / 2 and self.share_on_roads(fixes, shift) >= needed else None

    def _best_overlap(self, places: np.ndarray) -> complex:
        """Return the shortest of the shifts at which most cells of a grid hold both a fix and a road."""
        axes = self._place.real, self._place.imag
        cell_m = max(CELL_M, max(map(np.ptp, axes)) / MOST_CELLS)
        edges = [np.arange(axis.min() - FARTHEST_M, axis.max() + FARTHEST_M, cell_m) for axis in axes]
        roads, tracks = (np.histogram2d(each.real, each.imag, edges)[0] > 0 for each in (self._place, places))
        overlap = np.fft.irfft2(np.fft.rfft2(roads) * np.conj(np.fft.rfft2(tracks)), roads.shape)
        east, north = (np.fft.fftfreq(cells) * cells * cell_m for cells in roads.shape)
        shifts = east[:, None] + 1j * north
        overlap *= abs(shifts) < FARTHEST_M
        best = shifts[overlap >= AS_GOOD * overlap.max()]
        return complex(best[np.argmin(abs(best))])


def in_words(offset: complex) -> str:
    """As in "8 m east and 3 m south"."""
    parts = ((offset.real, "west", "east"), (offset.imag, "south", "north"))
    return " and ".join(f"{abs(metres):.0f} m {names[metres > 0]}" for metres, *names in parts if abs(metres) > 0.5)
