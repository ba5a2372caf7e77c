"""The true queues of a file that holds every vehicle. Scoring, unlike an RSU, may read the lane from the position."""

from collections.abc import Sequence

from controller.domain.frame import TrueQueues
from controller.domain.junction import JunctionMap, Road
from controller.domain.report import Report
from controller.parameters.rsu import RsuSettings
from controller.sensing.matching import Matcher

LANE_WIDTH_M = 0.5  # narrow, so that the nearest centre line wins
PAST_THE_LINE_M = 2.0  # a vehicle that has stopped this far over the line still heads the queue


class FieldTruth:
    def __init__(self, junctions: Sequence[JunctionMap], settings: RsuSettings) -> None:
        self._settings = settings
        self._lanes = [lane for junction in junctions for lane in junction.lanes]
        roads = [
            Road(piece.lane, piece.shape, LANE_WIDTH_M, piece.length_m, n, piece.start_m - piece.length_m)
            for n, lane in enumerate(self._lanes)
            for piece in lane.pieces
        ]
        watched = {road.id for junction in junctions for road in junction.roads if road.approach is not None}
        others = {road.id: road for junction in junctions for road in junction.roads if road.id not in watched}
        self._matcher = Matcher([*roads, *others.values()], settings.matching)
        self._halted: dict[str, tuple[float, float, int, float]] = {}  # since, last heard, lane, distance to the rear

    def queues(self, time: float, reports: Sequence[Report]) -> TrueQueues:
        for report in reports:
            before = self._halted.pop(report.id, None)
            if report.speed >= self._settings.queue_speed:
                continue
            match = self._matcher.match(report, 0.0)
            if match is None or (lane := match.road.approach) is None:
                continue
            distance_m = match.distance_m
            if -PAST_THE_LINE_M <= distance_m <= self._lanes[lane].reach_m:
                self._halted[report.id] = (before[0] if before else time, time, lane, distance_m + report.length)
        counts, backs_m = [0.0] * len(self._lanes), [0.0] * len(self._lanes)
        for name, (since, heard, lane, rear_m) in list(self._halted.items()):
            if time - heard > self._settings.silence_s:
                del self._halted[name]
            elif time - since <= self._settings.parked_s:
                counts[lane] += 1
                backs_m[lane] = max(backs_m[lane], rear_m)
        return TrueQueues(counts, backs_m)
