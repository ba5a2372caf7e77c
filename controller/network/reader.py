"""Builds a junction map for every signal of a SUMO network."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

import sumolib

from controller.domain.junction import Approach, JunctionMap, Lane, Link, Point, Sign
from controller.domain.road_graph import Box
from controller.domain.signal import FIXED, is_true
from controller.network.blocks import blocks_by_signal
from controller.network.crosswalks import crosswalks_of
from controller.network.paths import (
    Stretch,
    claim_edges,
    claim_lanes,
    inner_lanes,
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
from controller.support.errors import InputError, suggest
from controller.support.xml import read_tags

MARGIN_M = 60.0
_TURNS = {"s": "straight", "l": "left", "L": "left", "r": "right", "R": "right", "t": "u-turn", "T": "u-turn"}


@dataclass(frozen=True)
class Network:
    """The signalised junctions of a network."""

    junctions: tuple[JunctionMap, ...]
    streets: tuple[tuple[Point, ...], ...]  # every road's centre line, for drawing
    roadless: tuple[str, ...]  # signals that govern no motor traffic, such as rail signals
    projection: Projection

    @property
    def box(self) -> Box:
        """The area around the watched roads, which is wider than any RSU listens."""
        xs, ys = zip(*(point for junction in self.junctions for road in junction.roads for point in road.shape))
        return min(xs) - MARGIN_M, min(ys) - MARGIN_M, max(xs) + MARGIN_M, max(ys) + MARGIN_M

    def named(self, names: Sequence[str], option: str) -> list[str]:
        """Return the signals that an option names, which may be separated by commas."""
        known = [junction.id for junction in self.junctions]
        names = [part for name in names for part in ([name] if name in known else name.split(","))]
        for name in names:
            if name not in known:
                raise InputError(f"{option}: the network has no signal '{name}'. {suggest(name, known)}")
        return names

    def without_crosswalks(self, names: Sequence[str]) -> "Network":
        """Return the network with no crosswalk assumed at these signals. Those that the map draws remain."""
        bare = self.named(names, "--no-crosswalks")

        def drawn_only(junction: JunctionMap) -> JunctionMap:
            return replace(junction, crosswalks=tuple(each for each in junction.crosswalks if each.link is not None))

        return replace(self, junctions=tuple(drawn_only(each) if each.id in bare else each for each in self.junctions))

    def watching(self, names: Sequence[str], source: object) -> "Network":
        """With only the named junctions, or with all where none is named."""
        if not self.junctions:
            raise InputError(f"{source}: the network has no traffic signal on a road.")
        names = self.named(names, "--junctions")
        if not names:
            return self
        return replace(self, junctions=tuple(each for each in self.junctions if each.id in names), roadless=())

    def with_signs(self, sign: Sign, exceptions: Mapping[str, Sign]) -> "Network":
        """Return the network with this sign for lane advice on every approach but those named in `exceptions`."""

        def signed(junction: JunctionMap) -> JunctionMap:
            approaches = (replace(each, sign=exceptions.get(each.id, sign)) for each in junction.approaches)
            return replace(junction, approaches=tuple(approaches))

        return replace(self, junctions=tuple(map(signed, self.junctions)))


def _holds_cars(offset: dict[str, str]) -> bool:
    named = {"passenger", "all"}
    classes, exceptions = (
        set(offset.get(key, default).split()) for key, default in (("vClasses", "all"), ("exceptions", ""))
    )
    return bool(classes & named) and not exceptions & named


class _Net(NamedTuple):
    """sumolib's graph, and what it does not give."""

    graph: Any
    offsets_m: dict[str, float]  # how far a stop line stands before the end of its edge or lane
    blockable: set[str]  # the inner lanes on which vehicles may wait
    projection: Projection
    is_left_hand: bool


def read_net(path: Path, programs: ProgramReader) -> _Net:
    projection, is_left_hand = Projection(), False
    blockable: set[str] = set()
    offsets_m: dict[str, float] = {}
    place = ""  # the edge or lane that is being read
    reader = sumolib.net.NetReader(withInternal=True, withPedestrianConnections=True)
    for count, (name, attributes, line) in enumerate(read_tags(path)):
        if count == 0 and name != "net":
            raise InputError(f"{path}: this is <{name}>, not a SUMO network. Give the .net.xml file.")
        try:
            if attributes is None:
                reader.endElement(name)
                place = place.rpartition("_")[0] if name == "lane" else place
            else:
                reader.startElement(name, attributes)
                if name in ("edge", "lane"):
                    place = attributes["id"]
                elif name == "net":
                    is_left_hand = is_true(attributes.get("lefthand", ""))
                elif name == "location":
                    east, north, *_ = map(float, attributes["netOffset"].split(","))
                    projection = Projection(attributes["projParameter"], (east, north))
                elif name == "stopOffset":
                    offsets_m[place] = float(attributes["value"]) * _holds_cars(attributes)
                elif name == "connection" and attributes.get("keepClear", "").lower() in ("0", "false"):
                    blockable.add(attributes.get("via", ""))
        except (KeyError, ValueError, IndexError, AttributeError, TypeError) as error:
            problem = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
            raise InputError(f"{path}, line {line}: <{name}> cannot be read: {problem}.") from None
        if attributes is not None:
            programs.read(path, line, name, attributes)
    try:
        reader.endDocument()
    except KeyError as error:
        raise InputError(f"{path}: a pedestrian crossing names the edge {error}, which the network lacks.") from None
    return _Net(reader.getNet(), offsets_m, blockable, projection, is_left_hand)


def _stop_offsets(edge: Any, offsets_m: Mapping[str, float]) -> dict[Any, float]:
    """By lane at the stop line. A lane's own offset takes the place of its edge's."""
    usual_m = offsets_m.get(edge.getID(), 0.0)
    return {lane: offsets_m.get(lane.getID(), usual_m) for lane in traffic_lanes(edge) if ways_on(lane)}


def _link(net: Any, way: Any) -> Link:
    driven_m = sum(lane.getLength() for lane in inner_lanes(net, way))  # a network may be built without them
    across_m = max(driven_m, math.dist(way.getFromLane().getShape()[-1], way.getToLane().getShape()[0]))
    return Link(way.getTLLinkIndex(), way.getTo().getID(), _TURNS.get(way.getDirection(), "straight"), False, across_m)


def _approach(
    net: Any,
    path: list[Stretch],
    offsets_m: Mapping[str, float],
    reach_m: float,
    coordinated: bool,
    blockable: set[str],
) -> Approach:
    """Its stop line is the foremost of its lanes'. A lane's pieces are measured from the lane's own."""
    edge = path[0].edge
    setbacks_m = {lane: offset_m + path[0].end_m for lane, offset_m in _stop_offsets(edge, offsets_m).items()}
    heads = list(setbacks_m)
    claimed, spills = claim_lanes(net, path, heads)
    pieces = [
        [replace(piece, start_m=piece.start_m - setbacks_m[head]) for piece in own] for head, own in zip(heads, claimed)
    ]
    lanes = tuple(
        Lane(
            head.getID(),
            tuple(_link(net, way) for way in ways_on(head)),
            min(reach_m, max(piece.start_m for piece in pieces[k])),
            tuple(pieces[k]),
            spills.get(k),
            not head.allows("passenger"),
            setbacks_m[head],
        )
        for k, head in enumerate(heads)
    )
    far_m = max(lane.reach_m for lane in lanes)
    clear_m = min(side_roads(path, reach_m).values(), default=far_m)
    limit = max(lane.getSpeed() for lane in heads)
    zones, street = keep_clear_zones(path, blockable), " ".join(edge.getName().split())
    return Approach(edge.getID(), lanes, far_m, limit, clear_m, coordinated, zones, street=street)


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


def _walk_links(net: Any, signal: str) -> frozenset[int]:
    links = net.getTLS(signal).getConnections()
    return frozenset(
        index
        for *lanes, index in links
        if index >= 0 and any(lane.getEdge().getFunction() == "crossing" for lane in lanes)
    )


def read_network(
    net: str | Path,
    additional: Sequence[str | Path] = (),
    *,
    reach_m: float = 400.0,
    begin_s: float = 0.0,
    stop_offsets: Mapping[str, float] | None = None,
    all_off: bool = False,
    may_be_guessed: bool = True,
) -> Network:
    """The maps of a `.net.xml` file, with the signal programs that it and the `additional` files load.

    `may_be_guessed` is false for a network whose own programs are known to be real ones, and not netconvert's.
    """
    programs = ProgramReader(begin_s, all_off, may_be_guessed)
    graph, offsets_m, blockable, projection, is_left_hand = read_net(Path(net), programs)
    lanes = {lane.getID(): edge.getID() for edge in graph.getEdges(False) for lane in edge.getLanes()}
    for name in (given := stop_offsets or {}).keys() - lanes.keys() - {*lanes.values()}:
        raise InputError(f"stop_offsets: the network has no edge or lane '{name}'.")
    offsets_m = {name: offset_m for name, offset_m in offsets_m.items() if lanes.get(name) not in given} | dict(given)
    for path in additional:
        programs.read_file(Path(path))

    stop_edges = defaultdict(list)
    for edge in sorted(graph.getEdges(False), key=lambda edge: edge.getID()):
        if signal := signal_of(edge):
            stop_edges[signal].append(edge)
    paths = claim_edges(
        graph,
        {edge: min(_stop_offsets(edge, offsets_m).values()) for edges in stop_edges.values() for edge in edges},
        reach_m,
    )
    roads = RoadFinder(graph)
    cycles_s = {
        signal: program.cycle_s
        for signal in stop_edges
        if (program := programs.running(signal)) and program.kind == FIXED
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
    blocks = blocks_by_signal(stop_edges)
    junctions = []
    for signal, edges in sorted(stop_edges.items()):
        approaches = tuple(
            _approach(graph, paths[edge], offsets_m, reach_m, bool(feeders[edge]), blockable) for edge in edges
        )
        xs, ys = zip(*(edge.getToNode().getCoord() for edge in edges))
        program = programs.running(signal)
        junctions.append(
            JunctionMap(
                signal,
                (sum(xs) / len(xs), sum(ys) / len(ys)),
                approaches,
                roads.around([paths[edge] for edge in edges], approaches),
                program,
                _conflicts(graph, signal),
                signal in feeding or any(approach.coordinated for approach in approaches),
                _walk_links(graph, signal),
                tuple(blocks.get(signal, ())),
                tuple(crosswalks_of(graph, signal, edges, is_left_hand)),
            ).with_free_turns([phase.state for phase in program.phases] if program else ())
        )
    roadless = sorted({signal.getID() for signal in graph.getTrafficLights()} - stop_edges.keys())
    return Network(tuple(junctions), roads.streets, tuple(roadless), projection)
