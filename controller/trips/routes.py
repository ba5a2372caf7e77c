"""The route of a whole trip, from all its reports at once, by Viterbi's algorithm.

An RSU must place each report as it comes. Afterwards the later reports are known too, and the likeliest route is the
one with the least sum of two costs: each report's misfit to its road, as in matching.py, and for each pair of reports

    detour_cost × |metres along the roads − mean speed × seconds| / (1 + seconds) + turn_cost, if the road changes
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from controller.domain.compiled import formula, kernel
from controller.domain.grid import cells_along
from controller.domain.records import Array, for_kernels, zeros
from controller.domain.road_graph import RoadGraph
from controller.domain.trips import Trips, Waypoints
from controller.parameters.sensing import MatchingParameters, RouteParameters
from controller.sensing.matching import Segment, misfit, segments_of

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


@formula
def _way(paths: _Paths, road: int, target: int) -> int:
    """The place in `paths` of the way from one road to another, or −1."""
    first, last = paths.ends[road], paths.ends[road + 1]
    at = first + np.searchsorted(paths.target[first:last], target)
    return at if at < last and paths.target[at] == target else -1


@kernel
def _candidates(
    matching: Array[MatchingParameters], routes: Array[RouteParameters], grid: _Grid, reports: Waypoints
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[report, candidate]: the road or −1, the metres along it, and the misfit."""
    shape, tolerance_m = (len(reports.x), CANDIDATES), routes[0].tolerance_m
    roads, along_m, costs = np.full(shape, -1), np.zeros(shape), np.full(shape, tolerance_m**2)
    for n in range(shape[0]):
        x, y, heading = reports.x[n], reports.y[n], math.radians(reports.heading[n])
        east, north = math.sin(heading), math.cos(heading)
        cell = int(x // tolerance_m) * _ROWS + int(y // tolerance_m)
        at = np.searchsorted(grid.cells, cell)
        if at == len(grid.cells) or grid.cells[at] != cell:
            continue
        for i in grid.near[grid.ends[at] : grid.ends[at + 1]]:
            segment = grid.segments[i]
            cost, along, cosine, _ = misfit(matching[0], segment, x, y, east, north)
            slot = 0  # that of the same road, or else the worst
            for k in range(CANDIDATES):
                if roads[n, slot] != grid.road[i] and (roads[n, k] == grid.road[i] or costs[n, k] > costs[n, slot]):
                    slot = k
            if cosine >= matching[0].least_cosine and cost < costs[n, slot]:
                roads[n, slot], costs[n, slot] = grid.road[i], cost
                along_m[n, slot] = segment.start_m + along * segment.scale
    return roads, along_m, costs


@kernel
def _likeliest(
    routes: Array[RouteParameters],
    paths: _Paths,
    reports: Waypoints,
    roads: np.ndarray,
    along_m: np.ndarray,
    totals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each report: its candidate, or −1 for a stray; and the report before it on its trip, or −1.

    `totals` holds the misfits at first, and then the least cost of a route up to each candidate.
    """
    params, count = routes[0], len(roads)
    earlier, chosen, came_from = np.full(count, -1), np.full(count, -1), np.zeros(roads.shape, np.int64)
    is_used, last = np.zeros(count, np.bool_), -1
    for n in range(count):
        if roads[n].max() < 0:
            continue
        totals[n][roads[n] < 0] = np.inf
        seconds = reports.time[n] - reports.time[last]
        if last >= 0 and reports.vehicle[n] == reports.vehicle[last] and seconds <= params.longest_silence_s:
            driven_m, best = (reports.speed[n] + reports.speed[last]) / 2 * seconds, np.full(CANDIDATES, np.inf)
            for k in range(CANDIDATES):
                for j in range(CANDIDATES):
                    if roads[n, k] < 0 or totals[last, j] == np.inf:
                        continue
                    way = _way(paths, roads[last, j], roads[n, k])
                    if way >= 0:
                        detour_m = abs(paths.metres[way] + along_m[n, k] - along_m[last, j] - driven_m)
                        cost = params.detour_cost * detour_m / (1 + seconds) + totals[last, j]
                        cost += params.turn_cost * (roads[last, j] != roads[n, k])
                        if cost < best[k]:
                            best[k], came_from[n, k] = cost, j
            if best.min() - totals[last].min() <= params.stray_cost:
                totals[n] += best
                earlier[n] = last
            elif n - last <= params.strays:
                continue
        is_used[n], last = True, n
    for n in range(count - 1, -1, -1):
        if is_used[n] and chosen[n] < 0:  # the last of its trip
            chosen[n] = totals[n].argmin()
        if earlier[n] >= 0:
            chosen[earlier[n]] = came_from[n, chosen[n]]
    return chosen, earlier


@kernel
def _roads_driven(paths: _Paths, road: np.ndarray, is_first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every road of every trip in order, with those between two reports; and the place among them of each report's."""
    driven, places = [road[0]], np.zeros(len(road), np.int64)
    for n in range(1, len(road)):
        if is_first[n]:
            driven.append(road[n])
        back, count = road[n], len(driven)
        while not is_first[n] and back != road[n - 1]:
            driven.insert(count, back)
            back = paths.before[_way(paths, road[n - 1], back)]
        places[n] = len(driven) - 1
    return np.array(driven), places


class RouteFinder(NamedTuple):
    matching: MatchingParameters
    params: RouteParameters
    grid: _Grid
    paths: _Paths

    def trips(self, reports: Waypoints) -> Trips | None:
        """None if no report lies on a road."""
        params = for_kernels(self.params)
        roads, along_m, costs = _candidates(for_kernels(self.matching), params, self.grid, reports)
        chosen, earlier = _likeliest(params, self.paths, reports, roads, along_m, costs)
        if not len(used := np.flatnonzero(chosen >= 0)):
            return None
        is_first, picked = earlier[used] < 0, (used, chosen[used])
        driven, places = _roads_driven(self.paths, roads[picked], is_first)
        trip = np.cumsum(is_first) - 1
        return Trips(driven, trip, places, along_m[picked], reports.time[used], reports.speed[used])


def route_finder(
    graph: RoadGraph, matching: MatchingParameters, params: RouteParameters, interval_s: float
) -> RouteFinder:
    """`interval_s` is the usual time between a vehicle's reports."""
    silence_s = min((params.strays + 1) * max(interval_s, params.least_interval_s), params.longest_silence_s)
    return RouteFinder(matching, params, _grid(graph, params.tolerance_m), _paths(graph, silence_s * params.top_speed))
