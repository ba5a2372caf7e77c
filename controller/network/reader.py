"""Builds a junction map for every signal of a SUMO network."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

import sumolib

from controller.domain.errors import InputError, suggest
from controller.domain.junction import Approach, JunctionMap, Lane, Link, Point
from controller.domain.xml import read_tags
from controller.network.paths import (
    Stretch,
    claim_edges,
    claim_lanes,
    keep_clear_zones,
    side_roads,
    signal_of,
    signals_before,
    traffic_lanes,
    ways_on,
)
from controller.network.programs import ProgramReader
from controller.network.projection import Projection
from controller.network.roads import RoadFinder

_TURNS = {"s": "straight", "l": "left", "L": "left", "r": "right", "R": "right", "t": "u-turn", "T": "u-turn"}


@dataclass(frozen=True)
class Network:
    """The signalised junctions of a network."""

    junctions: tuple[JunctionMap, ...]
    streets: tuple[tuple[Point, ...], ...]  # every road's centre line, for drawing
    roadless: tuple[str, ...]  # signals that govern no motor traffic, such as rail signals
    projection: Projection

    def watching(self, names: Sequence[str], source: object) -> "Network":
        """With only the named junctions, or with all where none is named."""
        known = [junction.id for junction in self.junctions]
        if not known:
            raise InputError(f"{source}: the network has no traffic signal on a road.")
        names = [part for name in names for part in ([name] if name in known else name.split(","))]
        for name in names:
            if name not in known:
                raise InputError(f"--junctions: the network has no signal '{name}'. {suggest(name, known)}")
        if not names:
            return self
        return replace(self, junctions=tuple(each for each in self.junctions if each.id in names), roadless=())


def _holds_cars(offset: dict[str, str]) -> bool:
    named = {"passenger", "all"}
    classes, exceptions = (
        set(offset.get(key, default).split()) for key, default in (("vClasses", "all"), ("exceptions", ""))
    )
    return bool(classes & named) and not exceptions & named


def _read_net(path: Path, programs: ProgramReader) -> tuple[Any, dict[str, float], set[str], Projection]:
    """sumolib's graph, and what it does not give.

    That is how far each edge's stop line stands before its end, the inner lanes on which vehicles may wait, and the
    projection.
    """
    projection = Projection()
    blockable: set[str] = set()
    offsets_m: dict[str, float] = {}
    edge = ""
    reader = sumolib.net.NetReader(withInternal=True, withPedestrianConnections=True)
    for count, (name, attributes, line) in enumerate(read_tags(path)):
        if count == 0 and name != "net":
            raise InputError(f"{path}: this is <{name}>, not a SUMO network. Give the .net.xml file.")
        try:
            if attributes is None:
                reader.endElement(name)
            else:
                reader.startElement(name, attributes)
                if name == "edge":
                    edge = attributes["id"]
                elif name == "location":
                    east, north, *_ = map(float, attributes["netOffset"].split(","))
                    projection = Projection(attributes["projParameter"], (east, north))
                elif name == "stopOffset" and _holds_cars(attributes):
                    offsets_m[edge] = float(attributes["value"])
                elif name == "connection" and attributes.get("keepClear", "").lower() in ("0", "false"):
                    blockable.add(attributes.get("via", ""))
        except (KeyError, ValueError, IndexError, AttributeError, TypeError) as error:
            problem = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
            raise InputError(f"{path}, line {line}: <{name}> cannot be read: {problem}.") from None
        if attributes is not None:
            programs.read(path, line, name, attributes)
    return reader.getNet(), offsets_m, blockable, projection


def _approach(net: Any, path: list[Stretch], reach_m: float, coordinated: bool, blockable: set[str]) -> Approach:
    edge = path[0].edge
    heads = [lane for lane in traffic_lanes(edge) if ways_on(lane)]
    pieces, spills = claim_lanes(net, path, heads)
    lanes = tuple(
        Lane(
            head.getID(),
            tuple(
                Link(way.getTLLinkIndex(), way.getTo().getID(), _TURNS.get(way.getDirection(), "straight"))
                for way in ways_on(head)
            ),
            min(reach_m, max(piece.start_m for piece in pieces[k])),
            tuple(pieces[k]),
            spills.get(k),
            not head.allows("passenger"),
        )
        for k, head in enumerate(heads)
    )
    far_m = max(lane.reach_m for lane in lanes)
    clear_m = min(side_roads(path, reach_m).values(), default=far_m)
    limit = max(lane.getSpeed() for lane in heads)
    return Approach(edge.getID(), lanes, far_m, limit, clear_m, coordinated, keep_clear_zones(path, blockable))


def _conflicts(net: Any, signal: str) -> frozenset[tuple[int, int]]:
    """Pairs of the signal's links that cross or merge, pedestrian crossings included."""
    by_node = defaultdict(list)
    for lane, to_lane, index in net.getTLS(signal).getConnections():
        way = lane.getConnection(to_lane)
        if way is not None and index >= 0 and way.getJunction().hasFoes() and (at := way.getJunctionIndex()) >= 0:
            by_node[way.getJunction()].append((at, index, lane.getEdge()))
    pairs = set()
    for node, links in by_node.items():
        for (at, index, edge), (other_at, other, other_edge) in permutations(links, 2):
            if index != other and edge is not other_edge and node.areFoes(at, other_at):
                pairs |= {(index, other), (other, index)}
    return frozenset(pairs)


def read_network(
    net: str | Path,
    additional: Sequence[str | Path] = (),
    *,
    reach_m: float = 400.0,
    begin_s: float = 0.0,
    stop_offsets: Mapping[str, float] | None = None,
) -> Network:
    """The maps of a `.net.xml` file, with the signal programs that it and the `additional` files load."""
    programs = ProgramReader(begin_s)
    graph, offsets_m, blockable, projection = _read_net(Path(net), programs)
    for name, offset_m in (stop_offsets or {}).items():
        if not graph.hasEdge(name):
            raise InputError(f"stop_offsets: the network has no edge '{name}'.")
        offsets_m[name] = offset_m
    for path in map(Path, additional):
        for name, attributes, line in read_tags(path):
            if attributes is not None:
                programs.read(path, line, name, attributes)

    stop_edges = defaultdict(list)
    for edge in sorted(graph.getEdges(False), key=lambda edge: edge.getID()):
        if signal := signal_of(edge):
            stop_edges[signal].append(edge)
    paths = claim_edges(
        graph, {edge: offsets_m.get(edge.getID(), 0.0) for edges in stop_edges.values() for edge in edges}, reach_m
    )
    roads = RoadFinder(graph)
    cycles_s = {
        signal: program.cycle_s
        for signal in stop_edges
        if (program := programs.running(signal)) and program.kind == "static"
    }
    feeders = {
        edge: {
            other
            for other in signals_before(paths[edge], reach_m)
            if other != signal and cycles_s.get(other, -1) == cycles_s.get(signal)
        }
        for signal, edges in stop_edges.items()
        for edge in edges
    }
    feeding = set().union(*feeders.values())
    junctions = []
    for signal, edges in sorted(stop_edges.items()):
        approaches = tuple(_approach(graph, paths[edge], reach_m, bool(feeders[edge]), blockable) for edge in edges)
        exits = dict.fromkeys(name for approach in approaches for name in approach.exits)
        xs, ys = zip(*(edge.getToNode().getCoord() for edge in edges))
        junctions.append(
            JunctionMap(
                signal,
                (sum(xs) / len(xs), sum(ys) / len(ys)),
                approaches,
                roads.around([paths[edge] for edge in edges], exits),
                programs.running(signal),
                _conflicts(graph, signal),
                signal in feeding or any(approach.coordinated for approach in approaches),
            )
        )
    roadless = sorted({signal.getID() for signal in graph.getTrafficLights()} - stop_edges.keys())
    return Network(tuple(junctions), roads.streets, tuple(roadless), projection)
