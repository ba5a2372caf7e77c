"""One simulation of a period's demand under some programs, measured as the street is."""

import xml.etree.ElementTree as ET
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.program_xml import add_program
from controller.domain.road_graph import RoadGraph
from controller.domain.signal import Program
from controller.retiming.demand import Demand, Drivers, routes_xml
from controller.simulation.rehearsal import without_detectors
from controller.simulation.trial import Trial, run_trial
from controller.trips.follower import Follower
from controller.trips.movements import movements_of
from controller.trips.passages import Passages

NOBODY = -1


class Scene(NamedTuple):
    """What all the simulations share."""

    net: bytes  # gzipped
    graph: RoadGraph
    junctions: Sequence[JunctionMap]
    unwatched: dict[str, Program]  # by signal
    follower: Follower
    interval_s: int  # between a probe's reports
    weights: np.ndarray  # of each movement's delay, in the choice of plans


class Case(NamedTuple):
    demand: Demand
    factors: np.ndarray  # by route: the vehicles for each probe
    drivers: Drivers
    programs: Sequence[Program | None]
    seed: int
    is_watched: bool = False


class Simulated(NamedTuple):
    vehicles: int
    lost_s: float
    by_signal_s: np.ndarray  # the part of it that was lost on the way to each
    weighed_s: np.ndarray  # the same, with more weight on a direction that is favoured
    entered: np.ndarray  # by signal: the vehicles that set off toward it
    outside_s: np.ndarray  # and their wait to enter the network
    passages: Passages | None  # of some of the vehicles, if it was watched
    paces: np.ndarray  # likewise


def _owners(scene: Scene, demand: Demand) -> dict[str, int]:
    """By edge: the movement that most of its probes make next, or else made last."""
    votes: dict[int, Counter[int]] = defaultdict(Counter)
    movement = scene.follower.site.movement
    for route, probes, crossed in zip(demand.routes, demand.probes.tolist(), demand.crossings(scene.follower.site)):
        owner = crossed[-1] if crossed else NOBODY
        for road in reversed(route) if crossed else ():
            owner = movement[road] if movement[road] >= 0 else owner
            votes[road][owner] += probes
    return {edge: own.most_common(1)[0][0] for road, own in votes.items() for edge in scene.graph[road].edges}


def simulate(scene: Scene, case: Case) -> Simulated:
    demand, settings, programs = case.demand, scene.follower.settings, ET.Element("additional")
    for signal, program in (*zip((each.id for each in scene.junctions), case.programs), *scene.unwatched.items()):
        if program:
            without_detectors(add_program(programs, signal, "probequeue-check", program))
    expected = demand.vehicles * float(case.factors @ demand.probes)
    losses = run_trial(
        Trial(
            scene.net,
            routes_xml(demand, case.factors, scene.graph, case.drivers, case.seed, settings),
            ET.tostring(programs, "utf-8"),
            demand.begin_s,
            demand.begin_s + demand.duration_s,
            case.seed,
            min(settings.retiming.check.watched * len(scene.junctions) ** 0.5 / max(expected, 1), 1) * case.is_watched,
            scene.interval_s,
        )
    )
    signal_of = [each.signal for each in movements_of(scene.junctions)]
    owners, sums = _owners(scene, demand), np.zeros((len(signal_of) + 1, 3))
    for edge, lost_s in losses.by_edge_s.items():
        sums[owners.get(edge, NOBODY), 0] += lost_s
    for edge, waited_s in losses.entries:
        sums[owners.get(edge, NOBODY), 1:] += 1, waited_s
    by_movement_s, entered, outside_s = sums[:NOBODY].T
    columns = by_movement_s, by_movement_s * scene.weights, entered, outside_s
    by_signal = [np.bincount(signal_of, each, len(scene.junctions)) for each in columns]
    axis = losses.waypoints and scene.follower.axis(losses.waypoints)
    passages, paces = (axis.passages(), axis.journeys().pace) if axis else (None, np.empty(0))
    return Simulated._make([losses.vehicles, losses.lost_s, *by_signal, passages, paces[~np.isnan(paces)]])
