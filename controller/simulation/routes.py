"""The vehicle types and flows of a scenario, as SUMO reads them."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator, Sequence
from itertools import cycle
from statistics import NormalDist

from controller.settings.scenario import Arm, Period, Scenario, Vehicle, exit_of
from controller.support.markup import add

FLEET = "fleet"
_MODELS = {"krauss": "Krauss", "idm": "IDM", "eidm": "EIDM", "wiedemann": "Wiedemann", "w99": "W99"}
_LEAST_GAP_M = 0.3
# SUMO has one gap for a type. So drivers whose gaps differ become nine types, one for each ninth of a normal curve.
_GAP_SCORES = [NormalDist().inv_cdf((n + 0.5) / 9) for n in range(9)]


def edges_of(name: str, arm: Arm) -> list[str]:
    """From the stop line upstream."""
    return [name, *(f"{name}-{n + 1}" for n in range(len(arm.breaks_m)))]


def side_road_of(name: str) -> str:
    return f"{name}-side"


def add_fleet(routes: ET.Element, vehicles: Sequence[Vehicle]) -> None:
    fleet = add(routes, "vTypeDistribution", id=FLEET)
    for i, vehicle in enumerate(vehicles):
        given = {
            "vClass": None if vehicle.kind == "passenger" else vehicle.kind,
            "carFollowModel": vehicle.model and _MODELS[vehicle.model],
            "tau": vehicle.headway_s,
            "startupDelay": vehicle.start_lag_s,
            "accel": vehicle.acceleration,
            "decel": vehicle.deceleration,
        }
        shared = {"length": vehicle.length_m} | {key: value for key, value in given.items() if value is not None}
        gaps_m = {f"type{i}": vehicle.gap_m}
        if vehicle.gap_sd_m:
            drawn_m = (max(vehicle.gap_m + score * vehicle.gap_sd_m, _LEAST_GAP_M) for score in _GAP_SCORES)
            gaps_m = {f"type{i}.{n}": round(gap_m, 2) for n, gap_m in enumerate(drawn_m)}
        for name, gap_m in gaps_m.items():
            own = {"minGap": gap_m, "probability": vehicle.share / len(gaps_m)}
            add(fleet, "vType", **shared | own | vehicle.sumo | {"id": name})


def _periods(arm: Arm, duration_s: float) -> Iterator[tuple[float, float, float]]:
    """Begin, end and demand factor. A profile repeats until the run ends."""
    begin = 0.0
    for period in cycle(arm.profile or [Period(duration=max(duration_s, 1), factor=1)]):
        if begin >= duration_s:
            return
        yield begin, begin + period.duration, period.factor
        begin += period.duration


def _ways_in(name: str, arm: Arm) -> Iterator[tuple[str, list[str], float]]:
    """Each road on which an arm's traffic comes: its name, its edges in driving order, and its share."""
    edges = edges_of(name, arm)
    yield name, edges[::-1], 1 - (arm.merge.share if arm.merge else 0)
    if arm.merge:
        side = side_road_of(name)
        yield side, [side, *edges[arm.breaks_m.index(arm.merge.at_m) :: -1]], arm.merge.share


def routes_of(scenario: Scenario, duration_s: float) -> ET.Element:
    routes = ET.Element("routes")
    add_fleet(routes, scenario.vehicles)
    flows = []
    for name, arm in sorted(scenario.arms.items()):
        for turn, count in sorted(arm.counts.items()):
            for road, edges, share in _ways_in(name, arm) if count else ():
                add(routes, "route", id=f"{road}.{turn}", edges=" ".join([*edges, f"to_{exit_of(name, turn)}"]))
                for i, (begin, end, factor) in enumerate(_periods(arm, duration_s)):
                    if (rate := count * share * factor / scenario.count_period_s) > 1e-9:
                        flows.append((begin, end, f"{road}.{turn}", i, rate))
    for begin, end, route, i, rate in sorted(flows):
        add(routes, "flow", id=f"{route}.{i}", type=FLEET, route=route, begin=begin, end=end,
            period=f"exp({rate:.10f})", departLane="best", departSpeed="max")  # fmt: skip
    return routes


def true_rates(scenario: Scenario) -> dict[str, dict[str, float]]:
    """Vehicles a second from each arm to each exit, averaged over the arm's profile."""
    return {
        name: {
            f"to_{exit_of(name, turn)}": count * arm.mean_factor / scenario.count_period_s
            for turn, count in arm.counts.items()
        }
        for name, arm in scenario.arms.items()
    }
