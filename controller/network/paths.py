"""Follows each approach upstream, and gives every edge and lane on the way to one stop line only."""

import heapq
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

from controller.domain.junction import KeepClear, Piece

MOTOR_VEHICLES = ("passenger", "bus", "truck", "taxi", "delivery", "coach", "trailer", "motorcycle")
_BEND = {"s": 0, "L": 1, "R": 1, "l": 2, "r": 2}  # U-turns are no part of a path


def is_traffic_lane(lane: Any) -> bool:
    return any(lane.allows(kind) for kind in MOTOR_VEHICLES)


def traffic_lanes(edge: Any) -> list[Any]:
    return [lane for lane in edge.getLanes() if is_traffic_lane(lane)]


def ways_on(lane: Any) -> list[Any]:
    """The connections that a motor vehicle can take from a lane."""
    return [way for way in lane.getOutgoing() if not way.getTo().getFunction() and is_traffic_lane(way.getToLane())]


def signal_of(edge: Any) -> str | None:
    return next((way.getTLSID() for lane in traffic_lanes(edge) for way in ways_on(lane) if way.getTLSID()), None)


def next_edges(edge: Any) -> dict[Any, int]:
    """Where an edge leads, with how sharp each turn is."""
    ways = [way for lane in traffic_lanes(edge) for way in ways_on(lane)]
    return {way.getTo(): _BEND[way.getDirection()] for way in ways if way.getDirection() in _BEND}


def inner_lanes(net: Any, way: Any) -> list[Any]:
    """The lanes inside a junction that a connection uses, in driving order."""
    lanes = []
    while way is not None and way.getViaLaneID():
        lanes.append(net.getLane(way.getViaLaneID()))
        way = next(iter(lanes[-1].getOutgoing()), None)
    return lanes


@dataclass
class Stretch:
    """An edge on an approach."""

    edge: Any
    end_m: float  # from its downstream end to the stop line
    downstream: "Stretch | None" = None
    ways: list[Any] = field(default_factory=list)  # its connections to the downstream stretch

    @property
    def start_m(self) -> float:
        return float(self.end_m + self.edge.getLength())


def claim_edges(net: Any, stop_edges: dict[Any, float], reach_m: float) -> dict[Any, list[Stretch]]:
    """The stretches of each approach, downstream ones first. `stop_edges` gives each one's stop offset.

    An edge first goes to the approach that it mainly leads to: its only or straightest continuation. Where a path
    then ends short of ρ*, as behind a slip road or a T-junction, it takes the best feeder that is still free.
    """
    paths = {edge: [Stretch(edge, -offset_m)] for edge, offset_m in stop_edges.items()}
    owner = {edge: edge for edge in stop_edges}
    fed: set[Any] = set()

    def feeders(stretch: Stretch, mainly: bool) -> list[Any]:
        found = []
        for edge in stretch.edge.getIncoming():
            if edge.getFunction() or stretch.edge not in (bends := next_edges(edge)):
                continue
            if edge in owner:
                if owner[edge] is edge and bends[stretch.edge] == 0:
                    return []  # the road comes from another signal
            elif not mainly or bends[stretch.edge] == min(bends.values()) < 2 or len(bends) == 1:
                found.append((bends[stretch.edge], -edge.getPriority(), -edge.getLaneNumber(), edge.getID(), edge))
        return [item[-1] for item in sorted(found)[: None if mainly else 1]]

    for mainly in (True, False):
        frontier = [(s.start_m, s.edge.getID(), s) for path in paths.values() for s in path if s.edge not in fed]
        heapq.heapify(frontier)
        while frontier:
            start_m, _, stretch = heapq.heappop(frontier)
            for edge in feeders(stretch, mainly) if start_m < reach_m else []:
                ways = [way for lane in traffic_lanes(edge) for way in ways_on(lane) if way.getTo() is stretch.edge]
                across_m = sum(lane.getLength() for way in ways for lane in inner_lanes(net, way)) / len(ways)
                upstream = Stretch(edge, start_m + across_m, stretch, ways)
                owner[edge] = owner[stretch.edge]
                paths[owner[edge]].append(upstream)
                fed.add(stretch.edge)
                heapq.heappush(frontier, (upstream.start_m, edge.getID(), upstream))
    return paths


def side_roads(path: list[Stretch], reach_m: float) -> dict[Any, float]:
    """The edges that join or cross an approach without a signal, each with its distance from the stop line."""
    own = {stretch.edge for stretch in path}
    starts = {stretch.edge.getToNode() for stretch in path}
    return {
        edge: stretch.start_m
        for stretch in reversed(path)
        if stretch.start_m < reach_m
        for edge in stretch.edge.getFromNode().getIncoming()
        if not edge.getFunction() and traffic_lanes(edge) and not signal_of(edge)
        if edge not in own and edge.getFromNode() not in starts  # nor the way back
    }


def unsignalled_feeders(edge: Any) -> list[Any]:
    """The edges that lead into this one without a signal or a U-turn."""
    incoming = (each for each in edge.getIncoming() if not each.getFunction())
    return [each for each in incoming if edge in next_edges(each) and not signal_of(each)]


def _has_foes(way: Any) -> bool:
    node, at = way.getJunction(), way.getJunctionIndex()
    others = (other.getJunctionIndex() for other in node.getConnections())
    return at >= 0 and node.hasFoes() and any(node.areFoes(at, other) for other in others if other >= 0)


def keep_clear_zones(path: list[Stretch], blockable: Container[str]) -> tuple[KeepClear, ...]:
    """The junctions on an approach's main road in which nobody waits.

    SUMO's drivers keep a junction clear where their way has foes, unless its inner lane is `blockable`.
    """
    zones, last = [], path[0]
    for stretch in path:
        if stretch.downstream is last:
            kept_clear = any(_has_foes(way) and way.getViaLaneID() not in blockable for way in stretch.ways)
            if kept_clear and stretch.end_m > last.start_m:
                zones.append(KeepClear(last.start_m, stretch.end_m))
            last = stretch
    return tuple(zones)


def signals_before(path: list[Stretch], reach_m: float) -> set[str]:
    """The signals from which traffic enters an approach within ρ*."""
    edges = (edge for s in path if s.start_m <= reach_m for edge in s.edge.getIncoming() if not edge.getFunction())
    return {signal for edge in edges if (signal := signal_of(edge))}


def _piece(lane: Any, start_m: float) -> Piece:
    return Piece(lane.getID(), start_m, lane.getLength(), tuple(point[:2] for point in lane.getShape()))


def claim_lanes(net: Any, path: list[Stretch], heads: list[Any]) -> tuple[list[list[Piece]], dict[int, int]]:
    """The pieces behind each stop-line lane in `heads`, and the lane into which each turn pocket spills."""
    owner = {lane: k for k, lane in enumerate(heads)}
    pieces: list[list[Piece]] = [[] for _ in heads]
    spills: dict[int, int] = {}
    through = [any(way.getDirection() == "s" for way in ways_on(lane)) for lane in heads]
    for stretch in path:
        lanes = traffic_lanes(stretch.edge)
        taken: set[int] = set()
        options = {
            lane: sorted(
                {
                    owner[way.getToLane()]
                    for way in stretch.ways
                    if way.getFromLane() is lane and way.getToLane() in owner
                }
            )
            for lane in lanes
        }
        for lane in sorted((lane for lane in lanes if options[lane]), key=lambda lane: len(options[lane])):
            owner[lane] = min(options[lane], key=lambda k: (k in taken, not through[k]))
            taken.add(owner[lane])
        for lane in lanes:
            spills.update({k: owner[lane] for k in options[lane] if k not in taken})
        owned = [lane for lane in lanes if lane in owner]
        for lane in lanes:
            if lane not in owner and owned and not ways_on(lane):  # a lane that ends: its vehicles must move over
                owner[lane] = owner[min(owned, key=lambda other: abs(other.getIndex() - lane.getIndex()))]
            if lane in owner:
                pieces[owner[lane]].append(_piece(lane, stretch.start_m))
        for way in stretch.ways:
            start_m = stretch.end_m
            for inner in inner_lanes(net, way) if way.getToLane() in owner else []:
                pieces[owner[way.getToLane()]].append(_piece(inner, start_m))
                start_m -= inner.getLength()
    return pieces, spills
