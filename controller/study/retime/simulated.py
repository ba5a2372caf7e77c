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
    entered: np.ndarray  # by signal: the vehicles that set off toward it
    outside_s: np.ndarray  # and their wait to enter the network
    passages: Passages | None  # of some of the vehicles, if it was watched
    paces: np.ndarray  # likewise


def _owners(scene: Scene, demand: Demand) -> dict[str, int]:
    """By edge: the signal that most of its probes cross next, or else crossed last."""
    signal_of, movement = [each.signal for each in movements_of(scene.junctions)], scene.follower.site.movement
    votes: dict[int, Counter[int]] = defaultdict(Counter)
    for route, probes, crossed in zip(demand.routes, demand.probes.tolist(), demand.crossings(scene.follower.site)):
        signal = signal_of[crossed[-1]] if crossed else NOBODY
        for road in reversed(route) if crossed else ():
            signal = signal_of[movement[road]] if movement[road] >= 0 else signal
            votes[road][signal] += probes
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
    owners, sums = _owners(scene, demand), np.zeros((len(scene.junctions) + 1, 3))
    for edge, lost_s in losses.by_edge_s.items():
        sums[owners.get(edge, NOBODY), 0] += lost_s
    for edge, waited_s in losses.entries:
        sums[owners.get(edge, NOBODY), 1:] += 1, waited_s
    by_signal_s, entered, outside_s = sums[:NOBODY].T
    axis = losses.waypoints and scene.follower.axis(losses.waypoints)
    passages, paces = (axis.passages(), axis.journeys().pace) if axis else (None, np.empty(0))
    return Simulated(losses.vehicles, losses.lost_s, by_signal_s, entered, outside_s, passages, paces[~np.isnan(paces)])
