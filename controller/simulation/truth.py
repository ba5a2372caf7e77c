"""The true queues. They go to scoring and nowhere else."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

from controller.domain.junction import JunctionMap

HALTED_SPEED = 0.1  # also SUMO's own threshold, so its count tells which lanes need a closer look


class Truth:
    def __init__(self, sumo: Any, junctions: Sequence[JunctionMap]) -> None:
        self._sumo = sumo
        lanes = [lane for junction in junctions for approach in junction.approaches for lane in approach.lanes]
        self._size = len(lanes)
        self._pieces = [
            (piece.lane, k, piece.start_m, lane.reach_m) for k, lane in enumerate(lanes) for piece in lane.pieces
        ]
        self._names = [name for name, *_ in self._pieces]

    def queues(self) -> tuple[list[int], list[float]]:
        """For each lane of every junction, the halted vehicles and the distance to the rear of the farthest."""
        lanes, vehicles = self._sumo.lane, self._sumo.vehicle
        halting, speed = lanes.getLastStepHaltingNumber, vehicles.getSpeed
        counts, backs_m = [0] * self._size, [0.0] * self._size
        for name, k, start_m, reach_m in compress(self._pieces, map(halting, self._names)):
            first = True
            for vehicle in lanes.getLastStepVehicleIDs(name):  # from the upstream end
                if speed(vehicle) >= HALTED_SPEED or vehicles.isStopped(vehicle):  # a bus at its stop is no queue
                    continue
                if first:
                    front_m = start_m - vehicles.getLanePosition(vehicle)
                    if front_m > reach_m:
                        continue
                    if vehicles.getWaitingTime(vehicle):  # one that has just set off from rest marks no queue's back
                        backs_m[k] = max(backs_m[k], front_m + vehicles.getLength(vehicle))
                        first = False
                counts[k] += 1
        return counts, backs_m
