"""The true queues. They go to the scoring, and to a controller only under --control-from truth."""

from collections.abc import Container, Sequence
from itertools import compress
from typing import Any

from controller.domain.frame import TrueQueues
from controller.domain.junction import JunctionMap

HALTED_SPEED = 0.1  # also SUMO's own threshold, so its count tells which lanes need a closer look
AT_STOP = 1  # a bit of a vehicle's stop state


class Truth:
    """With a `joined_speed`, as a share of the speed limit, it also counts the vehicles that wait."""

    def __init__(
        self, sumo: Any, junctions: Sequence[JunctionMap], not_cars: Container[str], joined_speed: float | None = None
    ) -> None:
        self._sumo, self._not_cars, self._joined_speed = sumo, not_cars, joined_speed
        self._approaches = [
            each for junction in junctions for each in junction.approaches for _ in each.lanes
        ]  # by lane
        self._joined: set[tuple[str, str]] = set()  # approach and vehicle
        lanes = [lane for junction in junctions for lane in junction.lanes]
        self._size = len(lanes)
        self._pieces = [
            (piece.lane, k, piece.start_m, lane.reach_m) for k, lane in enumerate(lanes) for piece in lane.pieces
        ]
        self._names = [name for name, *_ in self._pieces]

    def queues(self) -> TrueQueues:
        """For each lane of every junction."""
        lanes, vehicles = self._sumo.lane, self._sumo.vehicle
        halting, speed, stop_state = lanes.getLastStepHaltingNumber, vehicles.getSpeed, vehicles.getStopState
        counts, backs_m = [0] * self._size, [0.0] * self._size
        for name, k, start_m, reach_m in compress(self._pieces, map(halting, self._names)):
            first = True
            for vehicle in lanes.getLastStepVehicleIDs(name):  # from the upstream end
                if speed(vehicle) >= HALTED_SPEED or vehicle in self._not_cars or stop_state(vehicle) & AT_STOP:
                    continue  # a bus at its stop is no queue
                if first:
                    front_m = start_m - vehicles.getLanePosition(vehicle)
                    if front_m > reach_m:
                        continue
                    if vehicles.getWaitingTime(vehicle):  # one that has just set off from rest marks no queue's back
                        backs_m[k] = max(backs_m[k], front_m + vehicles.getLength(vehicle))
                        first = False
                counts[k] += 1
        return TrueQueues(counts, backs_m, () if self._joined_speed is None else self._waiting(self._joined_speed))

    def _waiting(self, joined_speed: float) -> list[int]:
        """The vehicles that have been that slow on their approach, and have not yet crossed its stop line."""
        vehicles, counts, joined = self._sumo.vehicle, [0] * self._size, set()
        for name, k, start_m, reach_m in self._pieces:
            approach = self._approaches[k]
            for vehicle in self._sumo.lane.getLastStepVehicleIDs(name):
                is_slow = vehicles.getSpeed(vehicle) < joined_speed * approach.speed_limit
                has_joined = (is_slow or (approach.id, vehicle) in self._joined) and not vehicles.isStopped(vehicle)
                if (
                    has_joined
                    and vehicle not in self._not_cars
                    and start_m - vehicles.getLanePosition(vehicle) <= reach_m
                ):
                    joined.add((approach.id, vehicle))
                    counts[k] += 1
        self._joined = joined
        return counts
