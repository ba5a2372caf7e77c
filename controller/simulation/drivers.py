"""Drivers who follow lane advice. The RSU is not told who does."""

from collections.abc import Iterable
from typing import Any

from controller.domain.junction import Approach
from controller.domain.names import QUOTA_CONTROLS
from controller.domain.request import Advice
from controller.settings.run import RunSettings
from controller.simulation.sampling import class_draw, uniforms

# SUMO's lane-change modes, from the lowest pair of bits. A change that the route needs overrides the advice (2), and
# cooperative, speed and keep-right changes give way to it (1, 1, 1). The next pair tells the two modes apart. Both
# wait for a safe gap. A driver who is held to the line slows down to find one (2), and any other does not (3).
MANDATORY_MODE = 0b01_10_01_01_01_10
DISCRETIONARY_MODE = 0b01_11_01_01_01_10
HOLD_S = 3600.0
LAST_CHANCE_M = 25.0  # nearer than this, a driver still in the other lane stays there rather than block it


class AdvisedDrivers:
    def __init__(self, sumo: Any, approaches: Iterable[Approach], settings: RunSettings) -> None:
        self._sumo = sumo
        self._approaches = {approach.id: approach for approach in approaches}
        self._settings, self._drivers, self._seed = settings, settings.drivers, settings.seed
        self._shares: dict[str, float] = {}
        self._owed: dict[str, float] = {}  # by approach: the vehicles by which the outer lane is short of its quota
        self._passed: dict[str, set[str]] = {}
        self._held: dict[str, dict[str, tuple[int, int]]] = {}  # approach, vehicle: its lane and its own mode

    def advise(self, advice: Advice) -> None:
        self._passed.setdefault(advice.approach, set())
        self._held.setdefault(advice.approach, {})
        if advice.share is None:
            self._shares.pop(advice.approach, None)
        else:
            self._shares[advice.approach] = advice.share

    def forget(self, vehicle: str) -> None:
        for held in self._held.values():
            held.pop(vehicle, None)

    def update(self) -> None:
        """Advise the drivers who pass the sign, and release those who are done with it. Call it once a second."""
        vehicles = self._sumo.vehicle
        for name, passed in self._passed.items():
            approach, held = self._approaches[name], self._held[name]
            present = self._sumo.edge.getLastStepVehicleIDs(name)
            passed.intersection_update(present)
            if not present and not held:
                continue
            for vehicle, (lane, _) in list(held.items()):
                if vehicle not in passed or self._chooses_again(vehicle, approach, lane):
                    vehicles.changeLaneRelative(vehicle, 0, 0.0)
                    vehicles.setLaneChangeMode(vehicle, held.pop(vehicle)[1])
            for vehicle in present:
                if vehicle not in passed and self._distance_m(vehicle, approach) <= approach.sign_m:
                    passed.add(vehicle)
                    if name in self._shares and approach.takes_advice and self._has_choice(vehicle, approach):
                        self._send(vehicle, approach)

    def _distance_m(self, vehicle: str, approach: Approach) -> float:
        """Return the distance to the stop line of a vehicle on the approach's last edge."""
        return approach.lanes[0].pieces[0].start_m - self._sumo.vehicle.getLanePosition(vehicle)

    def _chooses_again(self, vehicle: str, approach: Approach, advised_lane: int) -> bool:
        """Whether a driver is near enough to see the queues, or too near the line to reach the advised lane."""
        distance_m = self._distance_m(vehicle, approach)
        if distance_m < approach.sign.free_m:
            return True
        return distance_m < LAST_CHANCE_M and self._sumo.vehicle.getLaneIndex(vehicle) != advised_lane

    def _has_choice(self, vehicle: str, approach: Approach) -> bool:
        vehicles = self._sumo.vehicle
        ahead = vehicles.getRoute(vehicle)[vehicles.getRouteIndex(vehicle) + 1 :]
        if not ahead or ahead[0] not in approach.exits or len(approach.lanes_to[approach.exits.index(ahead[0])]) < 2:
            return False
        kind = vehicles.getVehicleClass(vehicle)
        return not any(kind in self._sumo.lane.getDisallowed(lane.id) for lane in approach.lanes)

    def _is_probe(self, vehicle: str) -> bool:
        kind = self._sumo.vehicle.getVehicleClass(vehicle)
        return class_draw(self._seed, vehicle, kind, self._settings.p_by_class) < self._settings.p

    def _deal(self, vehicle: str, approach: str) -> int:
        """1 for the outer lane. By quota, that lane gets the vehicle once it is owed half of one."""
        share = self._shares[approach]
        if self._settings.control not in QUOTA_CONTROLS:
            return uniforms(self._seed, "lane", f"{vehicle}/{approach}")[0] < share
        owed = self._owed.get(approach, 0.0) + share
        self._owed[approach] = owed - (owed >= 0.5)
        return owed >= 0.5

    def _send(self, vehicle: str, approach: Approach) -> None:
        follows = uniforms(self._seed, "follow", vehicle)[0] < self._drivers.follow
        if not follows or (self._drivers.probes_only and not self._is_probe(vehicle)):
            return
        if any(vehicle in held for held in self._held.values()):
            return
        lane = int(approach.lanes[self._deal(vehicle, approach.id)].id.rpartition("_")[2])
        vehicles = self._sumo.vehicle
        self._held[approach.id][vehicle] = (lane, vehicles.getLaneChangeMode(vehicle))
        vehicles.setLaneChangeMode(vehicle, DISCRETIONARY_MODE if approach.sign.free_m else MANDATORY_MODE)
        vehicles.changeLane(vehicle, lane, HOLD_S)
