"""Which road a report lies on, and how far along it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from controller.domain.junction import Road
from controller.domain.network_map import spans_of
from controller.parameters.sensing import MatchingParameters
from controller.support.compiled import formula
from controller.support.records import Array, Record, table_of

NONE = -1  # in place of a segment, an approach or an exit


class Segment(Record):
    """A straight part of a road's centre line."""

    x: float  # its start
    y: float
    east: float  # its direction, as a unit vector
    north: float
    drawn_m: float
    overrun_m: float  # how far past its end it still claims a probe; 0 but at a stop line
    half_width_m: float
    start_m: float  # along the road, as driven
    scale: float  # driven metres per drawn metre
    approach: int  # place among its junction's approaches, or NONE


class MappedRoad(Record):
    """A Road, as the kernels take it. Approaches and exits go by their place in the junction's, or are NONE."""

    approach: int
    length_m: float
    end_m: float  # from its downstream end to the approach's stop line
    exit: int
    begins_exit: bool  # it is the first road of that exit
    exit_m: float  # from the junction to its upstream end
    crosses: int  # for a side road, the approach whose queue can block it
    has_lanes: bool


class Heard(Record):
    """A report as one junction hears it, and the road on which it lies."""

    junction: int
    report: int  # its place among the reports of this second
    name: int  # stands for its pseudonym
    time: float
    x: float
    y: float
    speed: float
    heading: float
    length_m: float


class Match(Record):
    road: int  # its row in the table of roads, or NONE
    along_m: float  # from the road's upstream end
    distance_m: float  # to the stop line, for a road on an approach
    cosine: float  # of the angle between the report's heading and the road
    left_m: float  # of the road's centre line; it counts only with --lane-accuracy


def segments_of(road: Road, overrun_m: float) -> Iterator[tuple[float, ...]]:
    parts = [(a, b, math.dist(a, b)) for a, b in pairwise(road.shape) if a != b]
    whole_m, start_m = sum(size for _, _, size in parts), 0.0
    for i, ((x, y), (x2, y2), size) in enumerate(parts):
        scale, at_stop_line = road.length_m / whole_m, road.at_stop_line and i == len(parts) - 1
        line = (x, y, (x2 - x) / size, (y2 - y) / size, size, overrun_m * at_stop_line, road.width_m / 2)
        yield (*line, start_m, scale, NONE if road.approach is None else road.approach)
        start_m += size * scale


def exits_of(roads: Iterable[Road]) -> list[str]:
    """Return the exits of the junction that has these roads, in the order in which they are numbered."""
    return list(dict.fromkeys(road.exit for road in roads if road.exit is not None))


def _mapped(road: Road, exits: Sequence[str]) -> tuple[float, ...]:
    approach, crosses = (NONE if each is None else each for each in (road.approach, road.crosses))
    way = NONE if road.exit is None else exits.index(road.exit)
    return approach, road.length_m, road.end_m, way, road.id == road.exit, road.exit_m, crosses, bool(road.lanes)


class RoadTables:
    """The roads around each junction, one junction after another. A road near two junctions has a row for each."""

    def __init__(self, by_junction: Sequence[Sequence[Road]], overrun_m: float) -> None:
        self.all_roads = [road for roads in by_junction for road in roads]
        self.roads = table_of(
            MappedRoad, [_mapped(road, exits) for roads in by_junction for exits in [exits_of(roads)] for road in roads]
        )
        parts = [list(segments_of(road, overrun_m)) for road in self.all_roads]
        self.segments = table_of(Segment, [row for rows in parts for row in rows])
        self.road_of = np.repeat(np.arange(len(parts)), list(map(len, parts)))  # by segment
        self.junction_segments = spans_of(sum(map(len, parts[span])) for span in spans_of(map(len, by_junction)))


@formula
def misfit(
    params: MatchingParameters, segment: Segment, x: float, y: float, east: float, north: float
) -> tuple[float, float, float, float]:
    """Return the cost of putting a report with this direction on a segment, and where on it the report lies.

        cost = (metres beside the road)² + (metres beyond the segment's ends)² + heading_cost (1 − cosine)

    The other results are the drawn metres along the segment, the cosine, and the metres to the left of it.
    """
    cosine = 1.0 if math.isnan(east) else east * segment.east + north * segment.north
    along = (x - segment.x) * segment.east + (y - segment.y) * segment.north
    left = (y - segment.y) * segment.east - (x - segment.x) * segment.north
    aside = max(abs(left) - segment.half_width_m, 0.0)
    beyond = max(-along, along - segment.drawn_m - segment.overrun_m, 0.0)
    return params.heading_cost * (1 - cosine) + aside * aside + beyond * beyond, along, cosine, left


@formula
def match_report(
    params: MatchingParameters,
    segments: Array[Segment],
    road_of: np.ndarray,
    roads: Array[MappedRoad],
    report: Heard,
    noise_m: float,
    approach: int,
    match: Match,
) -> None:
    """Fill `match` from the segment with the lowest cost, if any lies within the tolerance.

    A probe that is already on `approach` leaves it only for a road that fits clearly better.
    """
    east, north = math.sin(math.radians(report.heading)), math.cos(math.radians(report.heading))
    lowest = min(params.tolerance_m + params.tolerance_sds * noise_m, params.widest_tolerance_m) ** 2
    match.road = NONE
    for n in range(len(segments)):
        segment = segments[n]
        cost, along, cosine, left = misfit(params, segment, report.x, report.y, east, north)
        if along > segment.drawn_m and segment.overrun_m:
            cost += params.overrun_cost
        elif segment.approach == approach != NONE:
            cost -= params.staying_bonus + (params.staying_sds * noise_m) ** 2
        if cost < lowest and cosine >= params.least_cosine:
            lowest, match.road, match.cosine, match.left_m = cost, road_of[n], cosine, left
            match.along_m = segment.start_m + along * segment.scale
            match.distance_m = roads[match.road].end_m + roads[match.road].length_m - match.along_m
