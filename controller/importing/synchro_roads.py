"""A Synchro model's nodes and links, as netconvert's plain XML."""

import cmath
import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from controller.importing.synchro_lanes import Approach, Movement, Remarks
from controller.importing.utdf import Model
from controller.support.errors import InputError
from controller.support.markup import add

EXTERNAL, ROUNDABOUT = 1, 4  # types of node
SHORTEST_ENTRY_M = 300.0  # a road into the model needs room for its queue
SHORTEST_PIECE_M = 30.0  # of a link, on either side of where its turn bays begin
JUNCTION_M = 12.0  # about how far a stop line lies from its node
USUAL_SPEED = 13.4  # m/s
FREE = -1  # as a phase: the movement has no signal
Approaches = Mapping[tuple[str, str], Approach]


class Connection(NamedTuple):
    approach: Approach
    movement: Movement
    ends: dict[str, str]  # its edges and lanes, as netconvert names them


class Roads:
    """`controllers` has, for each node with signals, the node whose timing plan runs it."""

    def __init__(self, model: Model, approaches: Approaches, controllers: Mapping[str, str], remarks: Remarks) -> None:
        self._model, self._approaches, self._controllers, self._remarks = model, approaches, controllers, remarks
        self._neighbours: dict[str, set[str]] = defaultdict(set)
        for source, node in approaches:
            self._neighbours[source].add(node)
            self._neighbours[node].add(source)
        self._places = {node: self._place(node) for node in self._neighbours}
        self._places |= dict(self._entries())

    def _place(self, node: str) -> complex:
        place = self._model.metres * complex(*map(self._model.nodes[node].number, "XY"))
        if not cmath.isfinite(place):
            raise InputError(f"{self._model.name}: node {node} has no X or no Y.")
        return place

    def _entries(self) -> Iterator[tuple[str, complex]]:
        """Yield new places for the ends of short roads into the model. Each stays short of any junction beyond it."""
        inner = [place for node, place in self._places.items() if len(self._neighbours[node]) > 1]
        for node, (start, *others) in self._neighbours.items():
            way = self._places[node] - self._places[start]
            if not others and 0 < abs(way) < SHORTEST_ENTRY_M and self._model.nodes[node].number("Type") == EXTERNAL:
                beyond = ((place - self._places[start]) / way * abs(way) for place in inner)
                ahead_m = [each.real / 2 for each in beyond if each.real > 2 * abs(each.imag)]
                if (length_m := min([SHORTEST_ENTRY_M, *ahead_m])) > abs(way):
                    self._remarks["A short road into the model was lengthened, to hold its queue"].append(start)
                    yield node, self._places[start] + way / abs(way) * length_m

    def _bay_m(self, approach: Approach) -> float:
        """Return how far before the node its turn bays begin, or 0 if its lanes run the whole link."""
        length_m = abs(self._places[approach.node] - self._places[approach.source])
        bay_m = max(approach.storage_m + JUNCTION_M, SHORTEST_PIECE_M)
        return bay_m if any(approach.bays) and bay_m < length_m - SHORTEST_PIECE_M else 0.0

    def edges_of(self, approach: Approach) -> list[str]:
        name = f"{approach.source}to{approach.node}"
        return [name, f"{name}.bay"] if self._bay_m(approach) else [name]

    def _first_lanes(self, approach: Approach) -> int:
        return approach.lanes - sum(approach.bays) * bool(self._bay_m(approach))

    def connections(self) -> Iterator[Connection]:
        """A right turn leads to the lanes by the kerb, and a left turn to those farthest from it."""
        for approach in self._approaches.values():
            for movement in approach.movements:
                onto = self._approaches[approach.node, movement.onto]
                count, spare = self._first_lanes(onto), self._first_lanes(onto) - len(movement.lanes)
                for k, lane in enumerate(movement.lanes):
                    to_lane = min(k + max(spare, 0) * (movement.turn[0] in "LU"), count - 1)
                    ends = self.edges_of(approach)[-1], self.edges_of(onto)[0], str(lane), str(to_lane)
                    yield Connection(approach, movement, dict(zip(("from", "to", "fromLane", "toLane"), ends)))

    def _node_type(self, node: str) -> dict[str, str]:
        if node in self._controllers:
            return {"type": "traffic_light", "tl": self._controllers[node]}
        if self._model.nodes[node].number("Type") == ROUNDABOUT:
            self._remarks["A roundabout became a plain junction"].append(node)
        signs = [
            each.number("SignControl", 0) for name, each in self._model.lanes.get(node, {}).items() if name[2:] == "T"
        ]
        return {"type": "allway_stop" if signs[2:] and all(signs) else "priority"}

    def _add_link(self, approach: Approach, nodes: ET.Element, edges: ET.Element, connections: ET.Element) -> None:
        model, names = self._model, self.edges_of(approach)
        is_held = any(each.entry.number("SignControl", 0) for each in approach.movements)
        speed = approach.link.number("Speed", 0) * model.speed or USUAL_SPEED
        road = {"speed": f"{speed:.2f}", "priority": "1" if is_held else "2"}
        road |= {"name": street} if (street := approach.link.text("Name")) else {}
        ends = [approach.source, *names[1:], approach.node]
        for name, source, node, lanes in zip(names, ends, ends[1:], (self._first_lanes(approach), approach.lanes)):
            add(edges, "edge", id=name, from_=source, to=node, numLanes=lanes, **road)
        if names[1:]:
            way = self._places[approach.source] - self._places[approach.node]
            place = self._places[approach.node] + way / abs(way) * self._bay_m(approach)
            add(nodes, "node", id=names[1], x=f"{place.real:.2f}", y=f"{place.imag:.2f}", type="priority")
            for lane in range(approach.lanes):
                from_lane = min(max(lane - approach.bays[0], 0), self._first_lanes(approach) - 1)
                add(connections, "connection", from_=names[0], to=names[1], fromLane=from_lane, toLane=lane)

    def plain_xml(self) -> tuple[ET.Element, ET.Element, ET.Element]:
        """Return the nodes, the edges and the connections. Where the model has no movements, netconvert adds them."""
        nodes, edges, connections = map(ET.Element, ("nodes", "edges", "connections"))
        for node, place in self._places.items():
            add(nodes, "node", id=node, x=f"{place.real:.2f}", y=f"{place.imag:.2f}", **self._node_type(node))
        for approach in self._approaches.values():
            self._add_link(approach, nodes, edges, connections)
        for _, movement, ends in self.connections():
            is_free = movement.entry.number("Phase1") == FREE
            add(connections, "connection", **ends, **({"uncontrolled": "true"} if is_free else {}))
        return nodes, edges, connections

    def onward(self, approach: Approach) -> str | None:
        """Return the node that traffic goes on to where the model has no movements, as at a bend."""
        way = self._places[approach.node] - self._places[approach.source]
        others = (each for each in self._neighbours[approach.node] - {approach.source})
        ahead = sorted(each for each in others if (approach.node, each) in self._approaches)
        turned = {
            each: abs(cmath.phase((self._places[each] - self._places[approach.node]) * way.conjugate()))
            for each in ahead
        }
        return min(ahead, key=turned.__getitem__, default=None)
