"""Builds SUMO's files from a scenario."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from functools import lru_cache
from itertools import cycle
from pathlib import Path

from controller.domain.markup import add, write_xml
from controller.domain.scratch import check_room, scratch_folder
from controller.settings.scenario import Arm, Movement, Period, Scenario, exit_of
from controller.simulation.programs import drop_header, run_program

JUNCTION = "centre"
_DIRECTION = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
_EXIT_M = 150.0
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
def _converted(*descriptions: bytes) -> bytes:
    """The network from its nodes, edges, connections and signals."""
    arguments = ["-o", "net.xml", "--no-turnarounds", "--offset.disable-normalization", "--xml-validation", "never"]
    # Turns at the speed limit: with SUMO's slower turns, the paper's S3 and S5 overflow.
    arguments += ["--junctions.limit-turn-speed", "-1"]
    with scratch_folder() as folder:
        for option, description in zip("nexi", descriptions):
            (folder / f"{option}.xml").write_bytes(description)
            arguments += [f"-{option}", f"{option}.xml"]
        run_program("netconvert", arguments, folder)
        check_room(folder)
        drop_header(folder / "net.xml")
        return (folder / "net.xml").read_bytes()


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
            far_m = arm.length_m + stop_line_m
            add(nodes, "node", id=f"{name}_start", x=dx * far_m, y=dy * far_m)
            add(edges, "edge", id=name, from_=f"{name}_start", to=JUNCTION, numLanes=len(arm.lanes),
                speed=arm.speed_limit, length=arm.length_m)  # fmt: skip
        if any(movement.exit == name for movement in movements):
            add(nodes, "node", id=f"{name}_end", x=dx * _EXIT_M, y=dy * _EXIT_M)
            add(edges, "edge", id=f"to_{name}", from_=JUNCTION, to=f"{name}_end", numLanes=exit_lanes, speed=exit_speed)
    program = add(signals, "tlLogic", id=JUNCTION, type="static", programID="0", offset=0)
    for phase, state in zip(scenario.phases, scenario.states()):
        add(program, "phase", duration=phase.duration, state=state)
    for index, movement in enumerate(movements):
        way = {"from_": movement.arm, "to": f"to_{movement.exit}", "fromLane": movement.lane}
        way["toLane"] = _to_lane(movement, movements, exit_lanes)
        add(ways, "connection", **way)
        add(signals, "connection", **way, tl=JUNCTION, linkIndex=index)
    (folder / "net.xml").write_bytes(_converted(*map(ET.tostring, (nodes, edges, ways, signals))))


def _periods(arm: Arm, duration_s: float) -> Iterator[tuple[float, float, float]]:
    """Begin, end and demand factor. A profile repeats until the run ends."""
    begin = 0.0
    for period in cycle(arm.profile or [Period(duration=max(duration_s, 1), factor=1)]):
        if begin >= duration_s:
            return
        yield begin, begin + period.duration, period.factor
        begin += period.duration


def _build_routes(scenario: Scenario, duration_s: float, path: Path) -> None:
    routes = ET.Element("routes")
    fleet = add(routes, "vTypeDistribution", id="fleet")
    for i, vehicle in enumerate(scenario.vehicles):
        add(fleet, "vType", id=f"type{i}", length=vehicle.length_m, minGap=vehicle.gap_m, probability=vehicle.share)
    flows = []
    for name, arm in sorted(scenario.arms.items()):
        for turn, count in sorted(arm.counts.items()):
            if count:
                add(routes, "route", id=f"{name}.{turn}", edges=f"{name} to_{exit_of(name, turn)}")
            for i, (begin, end, factor) in enumerate(_periods(arm, duration_s)):
                if (rate := count * factor / scenario.count_period_s) > 1e-9:
                    flows.append((begin, end, f"{name}.{turn}", i, rate))
    for begin, end, route, i, rate in sorted(flows):
        add(routes, "flow", id=f"{route}.{i}", type="fleet", route=route, begin=begin, end=end,
            period=f"exp({rate:.10f})", departLane="best", departSpeed="max")  # fmt: skip
    write_xml(routes, path)


def build(scenario: Scenario, end_s: float, folder: Path) -> None:
    """Write net.xml and routes.xml."""
    _build_net(scenario, folder)
    _build_routes(scenario, end_s, folder / "routes.xml")


def write_config(options: dict[str, str], path: Path) -> None:
    config = ET.Element("configuration")
    for option, value in options.items():
        add(config, option, value=value)
    write_xml(config, path)


def true_rates(scenario: Scenario) -> dict[str, dict[str, float]]:
    """Vehicles a second from each arm to each exit, averaged over the arm's profile."""
    return {
        name: {
            f"to_{exit_of(name, turn)}": count * arm.mean_factor / scenario.count_period_s
            for turn, count in arm.counts.items()
        }
        for name, arm in scenario.arms.items()
    }
