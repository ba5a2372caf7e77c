"""No queue is longer than its road."""

import numpy as np

from controller.domain.belief import Estimates
from controller.domain.junction import Lane
from controller.domain.traffic import ApproachTraffic
from controller.support.compiled import formula, kernel
from controller.support.records import Array


def road_m(lane: Lane) -> float:
    """Return the length of a lane's road within ρ*, over both branches of any merge."""
    pieces_m = sum(min(each.length_m, max(lane.reach_m - each.start_m + each.length_m, 0.0)) for each in lane.pieces)
    return max(pieces_m, lane.reach_m)


@formula
def most_vehicles(length_m: float, spacing_m: float) -> float:
    """Return how many vehicles have room for their fronts on a road. No vehicle takes less than a metre."""
    return length_m // max(spacing_m, 1.0) + 1


@kernel
def cap_estimates(roads_m: np.ndarray, approaches: Array[ApproachTraffic], estimates: Estimates) -> None:
    """Cut every estimator's mean and interval down to the vehicles that fit on each lane's road."""
    for i in range(len(approaches)):
        for k in range(approaches[i].first, approaches[i].last):
            room = most_vehicles(roads_m[k], approaches[i].spacing.spacing_m)
            for row in range(estimates.shape[0]):
                belief = estimates[row, k]
                if belief.mean > room:
                    belief.mean = room
                if belief.low > room:
                    belief.low = room
                if belief.high > room:
                    belief.high = room
