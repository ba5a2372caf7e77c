"""The route of a whole trip, from all its reports at once, by Viterbi's algorithm.

An RSU must place each report as it comes. Afterwards the later reports are known too, and the likeliest route is the
one with the least sum of two costs: each report's misfit to its road, as in matching.py, and for each pair of reports

    detour_cost × |metres along the roads − mean speed × seconds| / (1 + seconds) + turn_cost, if the road changes
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from controller.domain.grid import cells_along
from controller.domain.road_graph import RoadGraph
from controller.domain.trips import Trips, Waypoints
from controller.parameters.sensing import MatchingParameters, RouteParameters
from controller.rsu.sensing.matching import Segment, misfit, segments_of
from controller.support.compiled import formula, kernel
from controller.support.records import Array, Record, for_kernels, zeros

CANDIDATES = 8  # roads that are kept in mind for each report
_ROWS = 1 << 24  # a cell's key is its column times this, plus its row


class _Grid(NamedTuple):
    """The segments near each cell. Those of `cells[i]` are `segments[near[ends[i]:ends[i + 1]]]`."""

    segments: Array[Segment]
    road: np.ndarray  # of each segment
    cells: np.ndarray
    ends: np.ndarray
    near: np.ndarray


class _Paths(NamedTuple):
    """The shortest ways. The roads that road i leads to are `target[ends[i]:ends[i + 1]]`, in order."""

    ends: np.ndarray
    target: np.ndarray
    metres: np.ndarray  # from the start of one to the start of the other
    before: np.ndarray  # the last road on the way to the target


def _grid(graph: RoadGraph, cell_m: float) -> _Grid:
    rows = [(place, row) for place, each in enumerate(graph) for row in segments_of(each.road, 0.0)]
    segments, near = zeros(Segment, len(rows)), defaultdict(list)
    segments[:] = [row for _, row in rows]
    for i, (_, (x, y, east, north, drawn_m, _, half_width_m, *_)) in enumerate(rows):
        ends = (x, y), (x + east * drawn_m, y + north * drawn_m)
        for column, row in cells_along(ends, cell_m, 1 + round(half_width_m / cell_m)):
            near[column * _ROWS + row].append(i)
    cells = sorted(near)
    counts, members = [len(near[cell]) for cell in cells], [i for cell in cells for i in near[cell]]
    return _Grid(
        segments, np.array([row[0] for row in rows]), np.array(cells), np.cumsum([0, *counts]), np.array(members)
    )


def _reached(graph: RoadGraph, start: int, reach_m: float) -> Iterator[tuple[int, float, int]]:
    """Dijkstra's algorithm, as far as `reach_m` beyond the end of the first road."""
    frontier, passed = [(0.0, start, start)], set()
    while frontier and frontier[0][0] <= graph[start].road.length_m + reach_m:
        metres, place, before = heapq.heappop(frontier)
        if place not in passed:
            passed.add(place)
            yield place, metres, before
            for onward in graph[place].onward:
                heapq.heappush(frontier, (metres + graph[place].road.length_m, onward, place))


def _paths(graph: RoadGraph, reach_m: float) -> _Paths:
    found = [sorted(_reached(graph, start, reach_m)) for start in range(len(graph))]
    return _Paths(np.cumsum([0, *map(len, found)]), *map(np.array, zip(*(way for ways in found for way in ways))))


class Candidate(Record):
    """A road on which a report may lie."""

    road: int  # or −1
    along_m: float
    cost: float  # its misfit at first, and then the least cost of a route up to it
    way_cost: float  # that of the best route up to the report before, with the way from there
    came_from: int  # the candidate of that report on this route


@formula
def _place_of(ordered: np.ndarray, first: int, last: int, value: int) -> int:
    """Return where a value lies in ordered[first:last], by bisection, or −1."""
    while first < last:
        middle = (first + last) // 2
        if ordered[middle] == value:
            return middle
        first, last = (middle + 1, last) if ordered[middle] < value else (first, middle)
    return -1


@formula
def _way(paths: _Paths, road: int, target: int) -> int:
    """Return the place in `paths` of the way from one road to another, or −1."""
    return _place_of(paths.target, paths.ends[road], paths.ends[road + 1], target)


@kernel
def _find_candidates(
    matching: Array[MatchingParameters], tolerance_m: float, grid: _Grid, reports: Waypoints, found: Array[Candidate]
) -> None:
    """Fill found[report, candidate] with the roads that fit each report best, within the tolerance."""
    for n in range(len(reports.x)):
        x, y, heading = reports.x[n], reports.y[n], math.radians(reports.heading[n])
        east, north = math.sin(heading), math.cos(heading)
        for k in range(CANDIDATES):
            found[n, k].road, found[n, k].cost = -1, tolerance_m * tolerance_m
        at = _place_of(grid.cells, 0, len(grid.cells), int(x // tolerance_m) * _ROWS + int(y // tolerance_m))
        for row in range(grid.ends[at], grid.ends[at + 1] if at >= 0 else 0):
            segment, road = grid.segments[grid.near[row]], grid.road[grid.near[row]]
            cost, along, cosine, _ = misfit(matching[0], segment, x, y, east, north)
            slot = found[n, 0]  # that of the same road, or else the worst
            for k in range(CANDIDATES):
                if slot.road != road and (found[n, k].road == road or found[n, k].cost > slot.cost):
                    slot = found[n, k]
            if cosine >= matching[0].least_cosine and cost < slot.cost:
                slot.road, slot.cost, slot.along_m = road, cost, segment.start_m + along * segment.scale


@formula
def _cheapest(found: Array[Candidate], n: int) -> int:
    """Return the candidate of report n with the least cost, or −1 if it has none."""
    best = -1
    for k in range(CANDIDATES):
        if found[n, k].road >= 0 and (best < 0 or found[n, k].cost < found[n, best].cost):
            best = k
    return best


@formula
def _link(
    params: RouteParameters, paths: _Paths, reports: Waypoints, found: Array[Candidate], last: int, n: int
) -> float:
    """Find the best way from report `last` to each candidate of report n. Returns the least cost that any adds."""
    seconds = reports.time[n] - reports.time[last]
    driven_m, least = (reports.speed[n] + reports.speed[last]) / 2 * seconds, math.inf
    for k in range(CANDIDATES):
        here = found[n, k]
        here.way_cost = math.inf
        for j in range(CANDIDATES if here.road >= 0 else 0):
            before = found[last, j]
            way = _way(paths, before.road, here.road) if before.road >= 0 else -1
            if way >= 0:
                detour_m = abs(paths.metres[way] + here.along_m - before.along_m - driven_m)
                cost = params.detour_cost * detour_m / (1 + seconds) + before.cost
                cost += params.turn_cost * (before.road != here.road)
                if cost < here.way_cost:
                    here.way_cost, here.came_from, least = cost, j, min(least, cost)
    return least - found[last, _cheapest(found, last)].cost


@kernel
def _choose_route(
    routes: Array[RouteParameters],
    paths: _Paths,
    reports: Waypoints,
    found: Array[Candidate],
    chosen: np.ndarray,
    earlier: np.ndarray,
) -> None:
    """Give each report its `chosen` candidate, and the `earlier` report on its trip. Both stay −1 for a stray."""
    params, last = routes[0], -1
    for n in range(len(chosen)):
        if _cheapest(found, n) < 0:
            continue
        is_same = last >= 0 and reports.vehicle[n] == reports.vehicle[last]
        if is_same and reports.time[n] - reports.time[last] <= params.longest_silence_s:
            if _link(params, paths, reports, found, last, n) <= params.stray_cost:
                earlier[n] = last
                for k in range(CANDIDATES):
                    found[n, k].cost += found[n, k].way_cost
            elif n - last <= params.strays:
                continue
        chosen[n], last = _cheapest(found, n), n  # which stands only if it is the last of its trip
    for n in range(len(chosen) - 1, -1, -1):
        if earlier[n] >= 0:
            chosen[earlier[n]] = found[n, chosen[n]].came_from


def _roads_driven(paths: _Paths, road: np.ndarray, is_first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return every road of every trip in order, with those between two reports; and each report's place among them."""

    @cache
    def way(start: int, end: int) -> tuple[int, ...]:
        return () if start == end else (*way(start, paths.before[_way(paths, start, end)]), end)

    changes = np.flatnonzero(is_first | (road != np.roll(road, 1)))
    steps = zip(is_first[changes].tolist(), road[changes - 1].tolist(), road[changes].tolist())
    added, counts = [(end,) if is_new else way(start, end) for is_new, start, end in steps], np.zeros(len(road), int)
    counts[changes] = list(map(len, added))
    return np.fromiter(chain.from_iterable(added), int), np.cumsum(counts) - 1


class RouteFinder(NamedTuple):
    matching: MatchingParameters
    params: RouteParameters
    grid: _Grid
    paths: _Paths

    def trips(self, reports: Waypoints) -> Trips | None:
        """None if no report lies on a road."""
        found, (chosen, earlier) = zeros(Candidate, len(reports.x), CANDIDATES), np.full((2, len(reports.x)), -1)
        _find_candidates(for_kernels(self.matching), self.params.tolerance_m, self.grid, reports, found)
        _choose_route(for_kernels(self.params), self.paths, reports, found, chosen, earlier)
        if not len(used := np.flatnonzero(chosen >= 0)):
            return None
        is_first, picked = earlier[used] < 0, (used, chosen[used])
        driven, places = _roads_driven(self.paths, found["road"][picked], is_first)
        vehicles, trip = reports.vehicle[used[is_first]], np.cumsum(is_first) - 1
        return Trips(driven, vehicles, trip, places, found["along_m"][picked], reports.time[used], reports.speed[used])


def route_finder(
    graph: RoadGraph, matching: MatchingParameters, params: RouteParameters, interval_s: float
) -> RouteFinder:
    """`interval_s` is the usual time between a vehicle's reports."""
    silence_s = min((params.strays + 1) * max(interval_s, params.least_interval_s), params.longest_silence_s)
    return RouteFinder(matching, params, _grid(graph, params.tolerance_m), _paths(graph, silence_s * params.top_speed))
