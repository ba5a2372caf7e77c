"""Where loop detectors lie, in SUMO's terms and on a junction's map."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from controller.domain.junction import JunctionMap, Lane, Loop

LOOP_LENGTH_M = 2.0
STOP_LINE_M = 2.0  # so far before the line, a loop lies under the first vehicle that waits
ADVANCE_M = 100.0
ENTRY_M = 10.0  # a vehicle may appear this far into its road, and would miss a loop before that


class SumoLoop(NamedTuple):
    id: str
    lane: str
    position_m: float  # of its upstream edge, from the start of the lane
    length_m: float
    is_ours: bool = True  # else the configuration has it already


def _loop_on(lane: Lane, distance_m: float) -> SumoLoop:
    """On the lane's own road, as near to this distance as that allows. A junction on the way holds none."""
    distance_m = min(distance_m, max(lane.reach_m - ENTRY_M - LOOP_LENGTH_M, STOP_LINE_M))
    pieces = [each for each in lane.pieces if each.lane[0] != ":" and each.length_m > LOOP_LENGTH_M] or lane.pieces

    def position_m(start_m: float, length_m: float) -> float:
        return max(min(start_m - distance_m, length_m) - LOOP_LENGTH_M, 0.0)

    piece = min(pieces, key=lambda each: abs(each.start_m - position_m(each.start_m, each.length_m) - distance_m))
    at_m, length_m = round(position_m(piece.start_m, piece.length_m), 2), min(LOOP_LENGTH_M, piece.length_m)
    return SumoLoop(f"{piece.lane}@{at_m:g}", piece.lane, at_m, length_m)


def loops_at(lanes: Sequence[Lane], distances_m: Iterable[float]) -> list[SumoLoop]:
    return list(dict.fromkeys(_loop_on(lane, distance_m) for distance_m in distances_m for lane in lanes))


def with_loops(junction: JunctionMap, loops: Iterable[SumoLoop]) -> JunctionMap:
    """The map with those of the loops that lie on its approaches, within ρ*."""
    on_lane: dict[str, list[SumoLoop]] = {}
    for loop in loops:
        on_lane.setdefault(loop.lane, []).append(loop)

    def own(lanes: Iterable[Lane]) -> Iterator[Loop]:
        for k, lane in enumerate(lanes):
            for piece in lane.pieces:
                for name, _, position_m, length_m, _ in on_lane.get(piece.lane, ()):
                    position_m += piece.length_m if position_m < 0 else 0.0  # SUMO then counts from the end
                    if -LOOP_LENGTH_M <= (distance_m := piece.start_m - position_m - length_m) < lane.reach_m:
                        yield Loop(name, k, max(distance_m, 0.0) + lane.setback_m)

    approaches = tuple(replace(each, loops=tuple(own(each.lanes))) for each in junction.approaches)
    return replace(junction, approaches=approaches)
