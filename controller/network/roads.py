"""Centre lines of the roads around each junction."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from controller.domain.grid import cells_along
from controller.domain.junction import Approach, Point, Road
from controller.network.paths import (
    Stretch,
    inner_lanes,
    next_edges,
    side_roads,
    signal_of,
    traffic_lanes,
    unsignalled_feeders,
)

EXIT_M = 60.0  # enough to hear a probe that reports every 3 s
BLOCKABLE_M = 100.0  # a side road farther upstream is seldom held up by the signal; as much of a side road is watched
NEIGHBOUR_CELL_M = 30.0


def _points(shape: Iterable[Any]) -> tuple[Point, ...]:
    return tuple((round(point[0], 3), round(point[1], 3)) for point in shape)


def centre_line(edge: Any) -> Road:
    lanes = traffic_lanes(edge)
    shapes = [lane.getShape() for lane in (lanes[0], lanes[-1])]
    if len(shapes[0]) == len(shapes[1]):
        shape = [((a[0] + b[0]) / 2, (a[1] + b[1]) / 2) for a, b in zip(*shapes)]
    else:
        shape = lanes[len(lanes) // 2].getShape()
    return Road(edge.getID(), _points(shape), sum(lane.getWidth() for lane in lanes), edge.getLength())


def _lanes_across(edge: Any, road: Road, approach: Approach) -> tuple[tuple[float, int], ...]:
    """How far left of the centre line each lane of the edge lies, and to which of the approach's lanes it belongs."""
    (x, y), *ahead = road.shape
    east, north = next(((to_x - x, to_y - y) for to_x, to_y in ahead if (to_x, to_y) != (x, y)), (1.0, 0.0))
    owners = {piece.lane: k for k, lane in enumerate(approach.lanes) for piece in lane.pieces}
    starts = [(*lane.getShape()[0][:2], owners[lane.getID()]) for lane in edge.getLanes() if lane.getID() in owners]
    return tuple((((at_y - y) * east - (at_x - x) * north) / math.hypot(east, north), k) for at_x, at_y, k in starts)


class RoadFinder:
    def __init__(self, net: Any) -> None:
        self._net = net
        self._lines = {edge.getID(): centre_line(edge) for edge in net.getEdges(False) if traffic_lanes(edge)}
        self.streets = tuple(road.shape for road in self._lines.values())
        self._in_cell: dict[tuple[int, int], list[str]] = defaultdict(list)
        for name, road in self._lines.items():
            for cell in cells_along(road.shape, NEIGHBOUR_CELL_M, 0):
                self._in_cell[cell].append(name)

    def _approach_roads(self, index: int, path: list[Stretch], approach: Approach) -> Iterable[Road]:
        for stretch in path:
            line = self._lines[stretch.edge.getID()]
            road = replace(
                line,
                lanes=_lanes_across(stretch.edge, line, approach),
                approach=index,
                end_m=stretch.end_m,
                at_stop_line=stretch.downstream is None,
            )
            yield road
            if (after := stretch.downstream) is not None and stretch.end_m > after.start_m:
                inner = inner_lanes(self._net, stretch.ways[len(stretch.ways) // 2])
                bend = [point for lane in inner for point in lane.getShape()][1:-1]
                ends = road.shape[-1], self._lines[after.edge.getID()].shape[0]
                shape = _points([ends[0], *(bend if next_edges(stretch.edge)[after.edge] else []), ends[1]])
                yield Road(f":{road.id}", shape, road.width_m, stretch.end_m - after.start_m, index, after.start_m)

    def around(self, paths: list[list[Stretch]], approaches: Sequence[Approach]) -> tuple[Road, ...]:
        exits = dict.fromkeys(name for approach in approaches for name in approach.exits)
        roads = {
            road.id: road
            for index, path in enumerate(paths)
            for road in self._approach_roads(index, path, approaches[index])
        }
        frontier = [(name, name, 0.0) for name in exits]
        for name, exit_name, start_m in frontier:
            road = roads.get(name, self._lines[name])
            if road.exit is None:
                roads[name] = replace(road, exit=exit_name, exit_m=start_m)
                edge = self._net.getEdge(name)
                if start_m + road.length_m < EXIT_M and not signal_of(edge):
                    frontier += [(after.getID(), exit_name, start_m + road.length_m) for after in next_edges(edge)]
        for index, path in enumerate(paths):
            side = [(edge, 0.0) for edge in side_roads(path, BLOCKABLE_M)]
            for edge, end_m in side:
                if edge.getID() not in roads:
                    roads[edge.getID()] = replace(self._lines[edge.getID()], crosses=index)
                    if end_m + edge.getLength() < BLOCKABLE_M:
                        side += [(before, end_m + edge.getLength()) for before in unsignalled_feeders(edge)]
        cells = {cell for road in roads.values() for cell in cells_along(road.shape, NEIGHBOUR_CELL_M, 1)}
        for name in sorted({name for cell in cells for name in self._in_cell.get(cell, ())}):
            roads.setdefault(name, self._lines[name])
        return tuple(roads.values())
