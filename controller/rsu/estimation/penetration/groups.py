"""Lane groups: the lanes of an approach that share some movement, and so share one queue.

A probe's exit tells its group, although not its lane. So an empty turn lane is never mistaken for one of non-probes.
"""

from collections.abc import Sequence
from typing import NamedTuple

from controller.domain.events import NO_EXIT
from controller.domain.junction import Approach
from controller.domain.lanes import lane_shares


class LaneGroup(NamedTuple):
    lanes: tuple[int, ...]
    window_m: float  # from the stop line to where one of its lanes ends, a second road feeds it, or counting stops


def _unbranched_m(approach: Approach, k: int) -> float:
    lane = approach.lanes[k]
    ends_m = (piece.start_m - piece.length_m for piece in lane.pieces)
    return min([lane.reach_m, *(end_m for end_m in ends_m if lane.files_at(end_m + 0.01) > 1)])


def lane_groups(approach: Approach, deepest_m: float) -> list[LaneGroup]:
    groups: list[set[int]] = []
    for lanes in map(set, approach.lanes_to):
        groups = [each for each in groups if not each & lanes] + [lanes.union(*(g for g in groups if g & lanes))]
    windows_m = (min(deepest_m, *(_unbranched_m(approach, k) for k in each)) for each in groups)
    return sorted(LaneGroup((*sorted(each),), window_m) for each, window_m in zip(groups, windows_m))


def lane_of(approach: Approach, way: int, distance_m: float) -> int:
    """Return a lane of the group in which a probe stood. One that is bound for a pocket waits beside it until there.

    A probe whose exit was not seen is taken to have gone where most lanes lead.
    """
    k = (max(approach.lanes_to, key=len) if way == NO_EXIT else approach.lanes_to[way])[0]
    lane = approach.lanes[k]
    return lane.spills_into if lane.spills_into is not None and distance_m > lane.reach_m else k


def evenness(approach: Approach, group: LaneGroup, turn_shares: Sequence[float]) -> float:
    """Return the mean flow of a group's other lanes over that of its busiest, if drivers even them out."""
    shares = lane_shares(approach, turn_shares)
    *others, busiest = sorted(shares[k] for k in group.lanes)
    return sum(others) / len(others) / busiest if others and busiest else 1.0
