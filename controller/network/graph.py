"""Builds the graph of the roads that motor traffic can use."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from controller.domain.junction import Road
from controller.domain.road_graph import Box, GraphRoad, RoadGraph
from controller.network.paths import MOTOR_VEHICLES, inner_lanes, traffic_lanes, ways_on
from controller.network.programs import ProgramReader
from controller.network.reader import read_net
from controller.network.roads import centre_line


def _touches(edge: Any, box: Box) -> bool:
    xs, ys = zip(*centre_line(edge).shape)
    return bool(min(xs) <= box[2] and max(xs) >= box[0] and min(ys) <= box[3] and max(ys) >= box[1])


def _connector(net: Any, ways: list[Any], onward: int) -> GraphRoad:
    """It follows the middle one of the connections between two edges."""
    way = ways[len(ways) // 2]
    before, inner, after = way.getFromLane(), inner_lanes(net, way), way.getToLane()
    points = [before.getShape()[-1], *(point for lane in inner for point in lane.getShape()), after.getShape()[0]]
    shape = tuple(dict.fromkeys((round(point[0], 3), round(point[1], 3)) for point in points))
    length_m = sum(lane.getLength() for lane in inner) or math.dist(shape[0], shape[-1])
    joins = way.getFrom().getID(), way.getTo().getID()
    lanes_of_ways = [(each.getFromLane(), *inner_lanes(net, each), each.getToLane()) for each in ways]
    return GraphRoad(
        Road(" ".join(joins), shape, before.getWidth() * len(ways), max(length_m, 0.1)),
        min(lane.getSpeed() for lane in inner or [before, after]),
        (onward,),
        tuple(dict.fromkeys(lane.getEdge().getID() for lanes in lanes_of_ways for lane in lanes[1:-1])),
        tuple(kind for kind in MOTOR_VEHICLES if any(all(k.allows(kind) for k in lanes) for lanes in lanes_of_ways)),
        joins,
    )


def read_road_graph(path: Path, box: Box) -> RoadGraph:
    """Of the edges that reach into the box, and then the connectors between them."""
    net = read_net(path, ProgramReader(0.0, all_off=False))[0]
    edges = [edge for edge in net.getEdges(False) if traffic_lanes(edge) and _touches(edge, box)]
    places = {edge: place for place, edge in enumerate(edges)}
    roads: list[GraphRoad] = []
    connectors: list[GraphRoad] = []
    for edge in edges:
        lanes, first, ways_to = traffic_lanes(edge), len(edges) + len(connectors), defaultdict(list)
        for way in (way for lane in lanes for way in ways_on(lane) if way.getTo() in places):
            ways_to[way.getTo()].append(way)
        connectors += [_connector(net, ways, places[after]) for after, ways in ways_to.items()]
        classes = tuple(kind for kind in MOTOR_VEHICLES if any(lane.allows(kind) for lane in lanes))
        limit, onward = max(lane.getSpeed() for lane in lanes), tuple(range(first, first + len(ways_to)))
        roads.append(GraphRoad(centre_line(edge), limit, onward, (edge.getID(),), classes))
    return (*roads, *connectors)
