"""No queue is longer than its road."""

import numpy as np

from controller.domain.belief import Estimates
from controller.domain.compiled import formula, kernel
from controller.domain.junction import JunctionMap, Lane


def road_m(lane: Lane) -> float:
    """Within ρ*, over both branches of any merge."""
    pieces_m = sum(min(each.length_m, max(lane.reach_m - each.start_m + each.length_m, 0.0)) for each in lane.pieces)
    return max(pieces_m, lane.reach_m)


@formula
def most_vehicles(length_m: float, spacing_m: float) -> float:
    """Those whose fronts fit on a road. No vehicle takes less than a metre."""
    return length_m // max(spacing_m, 1.0) + 1


@kernel
def _cap(roads_m: np.ndarray, spacing_m: float, estimates: Estimates) -> None:
    for k in range(len(roads_m)):
        room = most_vehicles(roads_m[k], spacing_m)
        for row in range(estimates.shape[0]):
            belief = estimates[row, k]
            if belief.mean > room:
                belief.mean = room
            if belief.low > room:
                belief.low = room
            if belief.high > room:
                belief.high = room


class Room:
    def __init__(self, junction: JunctionMap) -> None:
        self._roads_m = np.array([road_m(lane) for lane in junction.lanes], float)

    def cap(self, estimates: Estimates, spacing_m: float) -> None:
        """Every estimator's mean and interval."""
        _cap(self._roads_m, spacing_m, estimates)
