"""Builds SUMO's files from a scenario."""

import math
import xml.etree.ElementTree as ET
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from controller.settings.scenario import Arm, Movement, Scenario
from controller.simulation.programs import drop_header, run_program
from controller.simulation.routes import edges_of, routes_of, side_road_of
from controller.support.markup import add, write_xml
from controller.support.scratch import check_room, scratch_folder

JUNCTION = "centre"
_DIRECTION = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
_EXIT_M, _SIDE_ROAD_M = 150.0, 200.0
# An arbitrary place in UTM zone 31N, so that reports can be written as longitude and latitude.
_LOCATION = {
    "netOffset": "-470000.00,-5410000.00",
    "convBoundary": "0,0,0,0",
    "origBoundary": "0,0,0,0",
    "projParameter": "+proj=utm +zone=31 +ellps=WGS84 +datum=WGS84 +units=m +no_defs",
}


def _to_lane(movement: Movement, movements: list[Movement], exit_lanes: int) -> int:
    """Left turns fill the exit from the far side, and the others from the kerb."""
    abreast = [other for other in movements if (other.arm, other.turn) == (movement.arm, movement.turn)]
    rank = abreast.index(movement)
    if movement.turn == "left":
        return exit_lanes - len(abreast) + rank
    return rank if movement.turn == "right" else min(movement.lane, exit_lanes - len(abreast) + rank)


@lru_cache(maxsize=32)  # the runs of a sweep share their network
def _converted(slow_turns: bool, *descriptions: bytes) -> bytes:
    """The network from its nodes, edges, connections and signals."""
    arguments = ["-o", "net.xml", "--no-turnarounds", "--offset.disable-normalization", "--xml-validation", "never"]
    # Turns at the speed limit: with SUMO's slower turns, the paper's S3 and S5 overflow.
    arguments += [] if slow_turns else ["--junctions.limit-turn-speed", "-1"]
    with scratch_folder() as folder:
        for option, description in zip("nexi", descriptions):
            (folder / f"{option}.xml").write_bytes(description)
            arguments += [f"-{option}", f"{option}.xml"]
        run_program("netconvert", arguments, folder)
        check_room(folder)
        drop_header(folder / "net.xml")
        return (folder / "net.xml").read_bytes()


def _lanes_beyond(arm: Arm, distance_m: float) -> list[int]:
    """Of the lanes at the stop line, those that reach farther upstream than this."""
    pockets = {0 if side == "right" else len(arm.lanes) - 1: length_m for side, length_m in arm.pockets.items()}
    return [k for k in range(len(arm.lanes)) if pockets.get(k, arm.length_m) > distance_m]


def _add_arm(name: str, arm: Arm, stop_line_m: float, nodes: ET.Element, edges: ET.Element, ways: ET.Element) -> None:
    """One edge for each stretch between the stop line, the starts of its pockets, its merge and its far end."""
    (dx, dy), ends_m, names = _DIRECTION[name], [0.0, *arm.breaks_m, arm.length_m], edges_of(name, arm)
    node = JUNCTION
    for n, (edge, (near_m, far_m)) in enumerate(zip(names, pairwise(ends_m))):
        lanes, drawn_m = _lanes_beyond(arm, near_m), far_m + stop_line_m
        is_merge = arm.merge is not None and arm.merge.at_m == far_m
        kind = {"type": "zipper" if arm.merge.zipper else "priority"} if arm.merge and is_merge else {}
        add(nodes, "node", id=f"{edge}_start", x=dx * drawn_m, y=dy * drawn_m, **kind)
        # Where an arm has nodes on its way, netconvert works out the lengths, since those nodes take up room.
        size = {"priority": 2} if arm.breaks_m else {"length": arm.length_m}
        add(edges, "edge", id=edge, from_=f"{edge}_start", to=node, numLanes=len(lanes), speed=arm.speed_limit, **size)
        node = f"{edge}_start"
        if far_m < arm.length_m:
            before = _lanes_beyond(arm, far_m)
            for to_lane, k in enumerate(lanes):
                nearest = min(range(len(before)), key=lambda lane: abs(before[lane] - k))
                add(ways, "connection", from_=names[n + 1], to=edge, fromLane=nearest, toLane=to_lane)
        if is_merge:  # it comes from the drivers' right, at 45 degrees
            side, out_m = side_road_of(name), _SIDE_ROAD_M / math.sqrt(2)
            x, y = dx * (drawn_m + out_m) - dy * out_m, dy * (drawn_m + out_m) + dx * out_m
            add(nodes, "node", id=f"{side}_start", x=x, y=y)
            add(edges, "edge", id=side, from_=f"{side}_start", to=node, numLanes=1, speed=arm.speed_limit, priority=1)
            add(ways, "connection", from_=side, to=edge, fromLane=0, toLane=0)


def _add_program(scenario: Scenario, signals: ET.Element) -> None:
    kind = "actuated" if any(phase.is_actuated for phase in scenario.phases) else "static"
    program = add(signals, "tlLogic", id=JUNCTION, type=kind, programID="0", offset=0)
    for phase, state in zip(scenario.phases, scenario.states()):
        limits = {"minDur": phase.min_s or phase.duration, "maxDur": phase.max_s or phase.duration}
        add(program, "phase", duration=phase.duration, state=state, **limits if phase.is_actuated else {})


def _build_net(scenario: Scenario, folder: Path) -> None:
    nodes, edges, ways, signals = (ET.Element(tag) for tag in ("nodes", "edges", "connections", "tlLogics"))
    movements = scenario.movements
    exit_lanes = max(len(arm.lanes) for arm in scenario.arms.values())
    exit_speed = max(arm.speed_limit for arm in scenario.arms.values())
    add(nodes, "location", **_LOCATION)
    add(nodes, "node", id=JUNCTION, x=0, y=0, type="traffic_light")
    stop_line_m = 3.2 * exit_lanes + 4  # where netconvert puts it, so that drawn and driven lengths agree
    for name, (dx, dy) in _DIRECTION.items():
        if arm := scenario.arms.get(name):
            _add_arm(name, arm, stop_line_m, nodes, edges, ways)
        if any(movement.exit == name for movement in movements):
            add(nodes, "node", id=f"{name}_end", x=dx * _EXIT_M, y=dy * _EXIT_M)
            add(edges, "edge", id=f"to_{name}", from_=JUNCTION, to=f"{name}_end", numLanes=exit_lanes, speed=exit_speed)
    _add_program(scenario, signals)
    for index, movement in enumerate(movements):
        way = {"from_": movement.arm, "to": f"to_{movement.exit}", "fromLane": movement.lane}
        way["toLane"] = _to_lane(movement, movements, exit_lanes)
        add(ways, "connection", **way)
        add(signals, "connection", **way, tl=JUNCTION, linkIndex=index)
    descriptions = map(ET.tostring, (nodes, edges, ways, signals))
    (folder / "net.xml").write_bytes(_converted(scenario.slow_turns, *descriptions))


def build(scenario: Scenario, end_s: float, folder: Path) -> None:
    """Write net.xml and routes.xml."""
    _build_net(scenario, folder)
    write_xml(routes_of(scenario, end_s), folder / "routes.xml")


def write_config(options: dict[str, str], path: Path) -> None:
    config = ET.Element("configuration")
    for option, value in options.items():
        add(config, option, value=value)
    write_xml(config, path)
