"""The crosswalks of a signal: those that the map draws, and one over every other arm where people may walk."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from controller.domain.crosswalk import Crosswalk
from controller.network.paths import traffic_lanes, ways_on

ONE_ARM_DEGREES = 30  # roads that leave a junction within this angle of each other are the two sides of one street


def _outward(lane: Any, node: Any) -> Sequence[tuple[float, float]]:
    """Return a lane's shape, from the junction outward."""
    return list(lane.getShape()[:: -1 if lane.getEdge().getToNode() is node else 1])


def _bearing(edge: Any, node: Any) -> float:
    (x, y), (far_x, far_y), *_ = _outward(traffic_lanes(edge)[0], node)
    return math.degrees(math.atan2(far_x - x, far_y - y)) % 360


def _arms(node: Any, inner_nodes: set[Any]) -> list[list[Any]]:
    """Group the roads at a node into arms. A road to another node of the same signal is inside the junction."""
    edges = [
        edge
        for edge in (*node.getIncoming(), *node.getOutgoing())
        if not edge.getFunction() and traffic_lanes(edge) and not {edge.getFromNode(), edge.getToNode()} <= inner_nodes
    ]
    arms: list[list[Any]] = []
    for edge in edges:
        angles = [abs((_bearing(edge, node) - _bearing(arm[0], node) + 180) % 360 - 180) for arm in arms]
        if angles and min(angles) < ONE_ARM_DEGREES:
            arms[angles.index(min(angles))].append(edge)
        else:
            arms.append([edge])
    return arms


def _width_m(arm: Sequence[Any], node: Any) -> float:
    """Return the distance from kerb to kerb at the junction, with any median and cycle lanes."""
    angle = math.radians(_bearing(arm[0], node))
    lanes = [lane for edge in arm for lane in edge.getLanes() if lane.getPermissions() - {"pedestrian"}]
    sides_m = [
        x * math.cos(angle) - y * math.sin(angle) + side * lane.getWidth() / 2
        for lane in lanes
        for x, y in _outward(lane, node)[:1]
        for side in (-1, 1)
    ]
    return float(max(sides_m) - min(sides_m))


def _assumed(name: str, length_m: float, arm: Sequence[Any], ways: Sequence[Any], kerb_turns: str) -> Crosswalk:
    """Return a crosswalk that has no signal link, with the vehicles' links that decide when people can use it."""
    leaving, entering = (
        [way for way in ways if end(way) in arm] for end in (lambda w: w.getFrom(), lambda w: w.getTo())
    )
    kerb_side = {way.getFrom() for way in entering if way.getDirection() in kerb_turns}
    crossing = [way for way in leaving if way.getDirection() not in kerb_turns]
    crossing += [way for way in entering if way.getDirection() == "s"]
    turning = [way for way in leaving if way.getDirection() in kerb_turns]
    turning += [way for way in entering if way.getDirection() not in kerb_turns + "s"]
    beside = [way for way in ways if way.getFrom() in kerb_side and way.getDirection() == "s"]
    links = (frozenset(way.getTLLinkIndex() for way in each) for each in (crossing, turning, beside))
    return Crosswalk(name, round(length_m, 1), None, *links)


def crosswalks_of(net: Any, signal: str, stop_edges: Sequence[Any], is_left_hand: bool) -> Iterator[Crosswalk]:
    links = {
        lane.getEdge(): index
        for *lanes, index in sorted(net.getTLS(signal).getConnections(), key=lambda each: -each[2])
        for lane in lanes
        if index >= 0 and lane.getEdge().getFunction() == "crossing"
    }
    nodes = dict.fromkeys(edge.getToNode() for edge in stop_edges)
    for node in nodes:
        edges = {*node.getIncoming(), *node.getOutgoing()}
        ways = [way for edge in stop_edges if edge in edges for lane in traffic_lanes(edge) for way in ways_on(lane)]
        ways = [way for way in ways if way.getTLLinkIndex() >= 0]
        may_walk = any(edge.allows("pedestrian") for edge in edges if edge.getFunction() != "internal")
        for arm in _arms(node, set(nodes)):
            name = f"the {('north', 'east', 'south', 'west')[round(_bearing(arm[0], node) / 90) % 4]} crosswalk"
            drawn = [each for each in links if each in edges and set(each.getCrossingEdges()) & set(arm)]
            yield from (Crosswalk(name, each.getLength(), links.pop(each)) for each in drawn)
            if may_walk and not drawn:
                yield _assumed(name, _width_m(arm, node), arm, ways, "lL" if is_left_hand else "rR")
    yield from (Crosswalk(f"crosswalk {each.getID()}", each.getLength(), link) for each, link in links.items())
