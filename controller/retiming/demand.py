"""A period's demand for SUMO: the probes' own trips, each standing for about 1 / p vehicles."""

import xml.etree.ElementTree as ET
from typing import NamedTuple

import numpy as np

from controller.domain.road_graph import RoadGraph
from controller.parameters.rsu import RsuSettings
from controller.retiming.periods import PlanPeriod
from controller.retiming.surges import departures, surges_of
from controller.support.markup import add
from controller.trips.passages import Journeys, Site

SUMO_TAU_S = 1.0  # its default driver's reaction time


class Drivers(NamedTuple):
    """SUMO's, set to drive as the probes do."""

    spacing_m: float
    speed_factor: float = 1.0
    tau_s: float = SUMO_TAU_S


class Demand(NamedTuple):
    """A long period is simulated in short, with the same flows and the same rise and fall."""

    begin_s: int
    duration_s: int
    routes: tuple[tuple[int, ...], ...]  # places in the road graph
    route: np.ndarray  # of each journey
    journeys: Journeys
    vehicles: float  # that each would stand for at p = 1: the simulated time over the observed
    stream: np.ndarray  # of each journey
    surges: np.ndarray  # [stream, slot]

    @property
    def probes(self) -> np.ndarray:
        """By route."""
        return np.bincount(self.route, minlength=len(self.routes))

    def vehicle_hours(self, penetration: float) -> float:
        """On the road, in one simulation. The time that SUMO takes is about in proportion."""
        return float(self.journeys.lasts_s.sum()) * self.vehicles / penetration / 3600

    def crossings(self, site: Site) -> list[list[int]]:
        """The movements of each route."""
        return [_crossed(route, site) for route in self.routes]


def _crossed(route: tuple[int, ...], site: Site) -> list[int]:
    return [m for m in site.movement[list(route)].tolist() if m >= 0]


def demand_of(journeys: Journeys, site: Site, period: PlanPeriod, observed_s: float, longest_s: int) -> Demand:
    """`journeys` depart at times of day, and were seen in `observed_s` of this period over all days.

    A stream is the traffic that sets off on one road, and makes one movement at its first signal.
    """
    names, route = np.unique(journeys.route, return_inverse=True)
    routes = tuple(tuple(map(int, name.split())) for name in names)
    starts = [(own[0], [*_crossed(own, site), -1][0]) for own in routes]
    stream = np.unique(starts, axis=0, return_inverse=True)[1].ravel()[route]
    length_s = period.to_s - period.from_s
    surges, duration_s = surges_of(stream, (journeys.depart_s - period.from_s) / length_s), min(length_s, longest_s)
    own = journeys._replace(route=np.empty(0))
    return Demand(period.from_s, duration_s, routes, route, own, duration_s / observed_s, stream, surges)


def _vehicle_class(route: tuple[int, ...], graph: RoadGraph) -> str:
    """The first that may use all of it. A probe on a bus lane was a bus, or broke the rule."""
    return next((kind for kind in graph[route[0]].classes if all(kind in graph[r].classes for r in route)), "ignoring")


def routes_xml(
    demand: Demand, factors: np.ndarray, graph: RoadGraph, drivers: Drivers, seed: int, settings: RsuSettings
) -> bytes:
    """With `factors` vehicles for each probe of each route. Each copy departs at a time of its own."""
    random, journeys = np.random.default_rng(seed), demand.journeys
    copied = np.repeat(np.arange(len(demand.route)), random.poisson(demand.vehicles * factors[demand.route]))
    depart_s = demand.duration_s * departures(demand.surges, demand.stream[copied], random)
    before = {onward: place for place, each in enumerate(graph) if not each.joins for onward in each.onward}
    root, classes = ET.Element("routes"), [_vehicle_class(route, graph) for route in demand.routes]
    length_m = drivers.spacing_m * settings.vehicle_length_m / (settings.vehicle_length_m + settings.gap_m)
    car = {"length": length_m, "minGap": drivers.spacing_m - length_m, "tau": drivers.tau_s, "accel": 2.6, "decel": 4.5}
    for kind in dict.fromkeys(classes):
        add(root, "vType", id=kind, vClass=kind, speedFactor=drivers.speed_factor, speedDev=0.1, **car)
    for n, (time, j) in enumerate(sorted(zip(depart_s.tolist(), copied.tolist()))):
        route: tuple[int, ...] = demand.routes[demand.route[j]]
        # A trip that was first or last seen inside a junction gets the edge before or after it.
        first, last = graph[before.get(route[0], route[0])], graph[route[-1]]
        depart_m = first.road.length_m if graph[route[0]].joins else journeys.depart_m[j]
        places = {"departPos": max(min(depart_m, first.road.length_m - length_m), 0.0) or "base"}
        places["arrivalPos"] = 0.0 if last.joins else min(max(journeys.arrive_m[j], 0.0), last.road.length_m)
        start = {"departLane": "best", "departSpeed": "max" if journeys.is_moving[j] else 0}
        kind, depart = classes[demand.route[j]], f"{demand.begin_s + time:.1f}"
        vehicle = add(root, "vehicle", id=n, type=kind, depart=depart, **places, **start)
        add(vehicle, "route", edges=" ".join([first.road.id, *(joins[1] for r in route if (joins := graph[r].joins))]))
    return ET.tostring(root, "utf-8")
