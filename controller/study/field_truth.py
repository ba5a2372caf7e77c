"""The true queues of a file that holds every vehicle. Scoring, unlike an RSU, may read the lane from the position."""

from collections.abc import Sequence

from controller.domain.junction import JunctionMap, Road
from controller.domain.report import Report
from controller.domain.tuning import RsuSettings
from controller.estimation.matching import Matcher
from controller.results.tables import Truths

LANE_WIDTH_M = 0.5  # narrow, so that the nearest centre line wins
PAST_THE_LINE_M = 2.0  # a vehicle that has stopped this far over the line still heads the queue


class FieldTruth:
    def __init__(self, junctions: Sequence[JunctionMap], settings: RsuSettings) -> None:
        self._settings = settings
        self._lanes = [
            (j, k, lane)
            for j, junction in enumerate(junctions)
            for k, lane in enumerate(lane for a in junction.approaches for lane in a.lanes)
        ]
        self._sizes = [sum(len(approach.lanes) for approach in junction.approaches) for junction in junctions]
        roads = [
            Road(piece.lane, piece.shape, LANE_WIDTH_M, piece.length_m, n, piece.start_m - piece.length_m)
            for n, (_, _, lane) in enumerate(self._lanes)
            for piece in lane.pieces
        ]
        watched = {road.id for junction in junctions for road in junction.roads if road.approach is not None}
        others = {road.id: road for junction in junctions for road in junction.roads if road.id not in watched}
        self._matcher = Matcher([*roads, *others.values()])
        self._halted: dict[str, tuple[float, float, int, float]] = {}  # since, last heard, lane, distance to the rear

    def queues(self, time: float, reports: Sequence[Report]) -> list[Truths]:
        for report in reports:
            before = self._halted.pop(report.id, None)
            if report.speed >= self._settings.queue_speed:
                continue
            match = self._matcher.match(report, 0.0)
            if match is None or (lane := match.road.approach) is None:
                continue
            distance_m = match.road.end_m + match.road.length_m - match.along_m
            if -PAST_THE_LINE_M <= distance_m <= self._lanes[lane][2].reach_m:
                self._halted[report.id] = (before[0] if before else time, time, lane, distance_m + report.length)
        counts, backs_m = ([[0.0] * size for size in self._sizes] for _ in range(2))
        for name, (since, heard, lane, rear_m) in list(self._halted.items()):
            if time - heard > self._settings.silence_s:
                del self._halted[name]
            elif time - since <= self._settings.parked_s:
                j, k, _ = self._lanes[lane]
                counts[j][k] += 1
                backs_m[j][k] = max(backs_m[j][k], rear_m)
        return list(zip(counts, backs_m))
