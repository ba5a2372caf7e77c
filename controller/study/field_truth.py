"""The true queues of a file that holds every vehicle. Scoring, unlike an RSU, may read the lane from the position."""

from collections.abc import Sequence

import numpy as np

from controller.domain.frame import TrueQueues
from controller.domain.junction import JunctionMap, Road
from controller.domain.network_map import NetworkMap
from controller.domain.report import Report
from controller.parameters.rsu import RsuSettings
from controller.parameters.sensing import MatchingParameters
from controller.rsu.sensing.matching import NONE, Heard, MappedRoad, Match, RoadTables, Segment, match_report
from controller.rsu.sensing.vicinities import Vicinities
from controller.support.compiled import kernel
from controller.support.records import Array, for_kernels, zeros

LANE_WIDTH_M = 0.5  # narrow, so that the nearest centre line wins
PAST_THE_LINE_M = 2.0  # a vehicle that has stopped this far over the line still heads the queue


@kernel
def _match_each(
    parameters: Array[MatchingParameters],
    segments: Array[Segment],
    road_of: np.ndarray,
    roads: Array[MappedRoad],
    starts: np.ndarray,
    heard: Array[Heard],
    matches: Array[Match],
) -> None:
    """Match each report to the roads of the junction that heard it, whose segments begin at `starts[junction]`."""
    for n in range(len(heard)):
        first, last = starts[heard[n].junction], starts[heard[n].junction + 1]
        match_report(parameters[0], segments[first:last], road_of[first:last], roads, heard[n], 0.0, NONE, matches[n])


def _lanes_as_roads(junction: JunctionMap, first_lane: int) -> list[Road]:
    """Return a junction's roads, with each lane in place of the approaches, under its number in the network."""
    lanes = [
        Road(piece.lane, piece.shape, LANE_WIDTH_M, piece.length_m, k, piece.start_m - piece.length_m)
        for k, lane in enumerate(junction.lanes, first_lane)
        for piece in lane.pieces
    ]
    return lanes + [road for road in junction.roads if road.approach is None]


class FieldTruth:
    def __init__(self, junctions: Sequence[JunctionMap], settings: RsuSettings) -> None:
        network = NetworkMap(junctions)
        self._settings, self._parameters, self._lanes = settings, for_kernels(settings.matching), network.lanes
        roads = [_lanes_as_roads(each, lanes.start) for each, lanes in zip(junctions, network.junction_lanes)]
        self._map, self._vicinities = RoadTables(roads, settings.matching.overrun_m), Vicinities(junctions)
        self._starts = np.array([0, *(span.stop for span in self._map.junction_segments)])
        self._halted: dict[str, tuple[float, float, int, float]] = {}  # since, last heard, lane, distance to the rear

    def queues(self, time: float, reports: Sequence[Report]) -> TrueQueues:
        newest = {report.id: report for report in reports}
        before = {name: self._halted.pop(name)[0] for name in newest.keys() & self._halted.keys()}
        standing = [report for report in newest.values() if report.speed < self._settings.queue_speed]
        heard, tables = self._vicinities.share_out(standing, range(len(standing))), self._map
        matches = zeros(Match, len(heard))
        _match_each(self._parameters, tables.segments, tables.road_of, tables.roads, self._starts, heard, matches)
        for n, (road, _, distance_m, *_) in zip(heard["report"].tolist(), matches.tolist()):
            lane, report = None if road == NONE else tables.all_roads[road].approach, standing[n]
            if lane is not None and -PAST_THE_LINE_M <= distance_m <= self._lanes[lane].reach_m:
                self._halted[report.id] = (before.get(report.id, time), time, lane, distance_m + report.length)
        counts, backs_m = [0.0] * len(self._lanes), [0.0] * len(self._lanes)
        for name, (since, heard_s, lane, rear_m) in list(self._halted.items()):
            if time - heard_s > self._settings.silence_s:
                del self._halted[name]
            elif time - since <= self._settings.parked_s:
                counts[lane] += 1
                backs_m[lane] = max(backs_m[lane], rear_m)
        return TrueQueues(counts, backs_m)
