"""What has happened at each junction since its plan was last revised: the signal's states, and the probes' waits."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from controller.domain.belief import NetworkBeliefs
from controller.domain.events import NO_EXIT
from controller.domain.network_map import NetworkMap
from controller.parameters.rsu import RsuSettings
from controller.rsu.control.adaptive.forecast import LONGEST_S


@dataclass(slots=True)
class Wait:
    """A probe that halted on an approach. The approach counts from 0 within its junction."""

    approach: int
    halts: dict[int, float] = field(default_factory=dict)  # by metres from the stop line: when it first stood there
    crossed: float = 0.0  # the last time at which it was before the line
    exit: int = NO_EXIT


class Period(NamedTuple):
    """One junction's record. Each array has a value for every approach."""

    waits: list[Wait]  # of the probes that have left
    probes: np.ndarray  # that have entered
    counted: np.ndarray  # the vehicles that loops have counted, and the seconds in which they worked
    counted_s: np.ndarray
    held_up_s: np.ndarray  # for which probes stood on side roads that the approach's queue can block


_SUMMED = ("entered", "counted", "has_loops", "held_up")  # the fields of the events that add up to those arrays


class Recorder:
    """It keeps the records of a whole network. Each junction's depends only on its own probes."""

    def __init__(self, network: NetworkMap, settings: RsuSettings) -> None:
        self._network, self._halted_speed = network, settings.penetration.queued_speed
        self._near_m = settings.adaptive.outlook.near_m
        self._changes: list[list[tuple[float, str]]] = [[] for _ in network.junctions]
        self._waits: list[list[Wait]] = [[] for _ in network.junctions]
        self._waiting: dict[tuple[int, int], Wait] = {}  # by approach of the network, and probe
        self._sums = np.zeros((len(_SUMMED), len(network.approaches)))
        # By lane: the last time at which the estimator had evidence of its queue, and the queue that it believed then.
        self.seen_at, self.seen_queue = np.zeros((2, len(network.lanes)))
        self.has_heard = [False] * len(network.junctions)  # until its first probe, a signal runs the plan in place

    def add(self, beliefs: NetworkBeliefs) -> None:
        """Add one second."""
        events, queues = beliefs.events, beliefs.control_queues
        for j, (state, since) in events.changes:
            self._changes[j].append((since, state))
        for i, _ in events.arrivals:
            self.has_heard[self._network.junction_of[i]] = True
        for sums, name in zip(self._sums, _SUMMED):
            sums += events.approaches[name]
        # Loops tell the estimator of every vehicle, and a belief that states its own variance is taken at its word.
        is_seen = events.approaches["has_loops"].copy()
        self._follow_probes(beliefs, is_seen)
        lanes = is_seen[self._network.approach_of] | ~np.isnan(queues["waiting_variance"])
        self.seen_at[lanes], self.seen_queue[lanes] = events.time, queues["waiting"][lanes]

    def _follow_probes(self, beliefs: NetworkBeliefs, is_seen: np.ndarray) -> None:
        """Note the probes' halts, and mark the approaches on which one stands or is near the line."""
        network, waiting, events = self._network, self._waiting, beliefs.events
        for name, distance_m, speed, _, _, _, i, *_ in events.probes.tolist():
            if speed < self._halted_speed:
                waiting.setdefault((i, name), Wait(network.place_of[i])).halts.setdefault(
                    round(distance_m), events.time
                )
            if speed < self._halted_speed or distance_m < self._near_m:
                is_seen[i] = True
            if distance_m > 0 and (wait := waiting.get((i, name))):
                wait.crossed = events.time
        for name, way, i, *_ in events.gone.tolist():
            if (wait := waiting.pop((i, name), None)) and way != NO_EXIT:
                wait.exit = way
                self._waits[network.junction_of[i]].append(wait)

    def schedule(self, j: int, states: Sequence[str], began: float, time: float) -> np.ndarray:
        """Return the place among `states` of what junction j showed in each second. Any other state goes unnoticed."""
        schedule = np.zeros(min(int(time - began), LONGEST_S), np.int64)
        for since, state in self._changes[j]:
            if state in states:
                schedule[max(round(since - began), 0) :] = states.index(state)
        return schedule

    def take(self, j: int) -> Period:
        """Return the record of junction j, and begin a new one."""
        rows = self._network.junction_approaches[j]
        period = Period(self._waits[j], *self._sums[:, rows].copy())
        self._changes[j], self._waits[j], self._sums[:, rows] = self._changes[j][-1:], [], 0
        return period
