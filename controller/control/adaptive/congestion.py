"""Signs that a junction is served worse than the forecast thinks, and what the controller makes of them."""

import math
from typing import NamedTuple

import numpy as np

from controller.domain.events import Events
from controller.parameters.control import Oversaturation


class Strain(NamedTuple):
    """What congestion changes in the forecast."""

    level: float  # of oversaturation, from 0 to 1
    demand_factors: np.ndarray  # by approach: it is planned for as if it had this many times the traffic
    spill: np.ndarray  # by approach: the vehicles that each one holds up which waits beyond a side road


class Congestion:
    """Counts of probes miss the demand that cannot get onto the map, and the forecast misses whatever slows a
    discharge. Both show in how long the probes wait, whatever their cause."""

    def __init__(self, params: Oversaturation, approaches: int, base_cycle_s: float) -> None:
        self._params, self._base_cycle_s = params, base_cycle_s
        self.level = 0.0  # of oversaturation, from 0 to 1
        # Recent means by approach, in vehicles: those that have waited longer than a cycle or stand on a side road,
        self.overdue = [0.0] * approaches
        self._held_up = [0.0] * approaches  # the latter alone,
        self._spilled = np.zeros(approaches)  # and those of its own queue that reach beyond a side road.
        self._longest_s = [0.0] * approaches  # the recent mean of the longest wait
        self._waited_s: dict[int, float] = {}  # by probe
        self._time = math.nan

    def update(self, events: Events, p: float, cycle_s: float) -> None:
        """level rises at once to (longest wait / the plan's cycle − from_cycles) / over_cycles, and falls slowly."""
        params, before_s, waited_s = self._params, self._waited_s, {}
        elapsed_s, self._time = 1.0 if math.isnan(self._time) else events.time - self._time, events.time
        overdue_keep = (1 - 1 / params.overdue_memory_s) ** elapsed_s
        wait_keep, per_probe = (1 - 1 / params.wait_memory_s) ** elapsed_s, (1 - overdue_keep) / max(p, params.least_p)
        overdue = self.overdue = [vehicles * overdue_keep for vehicles in self.overdue]
        held_up = self._held_up = [vehicles * overdue_keep for vehicles in self._held_up]
        longest_s = self._longest_s = [seconds * wait_keep for seconds in self._longest_s]
        for i, seen in events.approaches.items():
            probes, most_s = seen.held_up, 0.0
            for probe in seen.probes:
                is_waiting = probe.speed < params.waiting_speed
                seconds = waited_s[probe.id] = before_s.get(probe.id, 0.0) + elapsed_s * is_waiting
                probes += seconds > cycle_s
                if seconds > most_s:
                    most_s = seconds
            overdue[i] += per_probe * probes
            held_up[i] += per_probe * seen.held_up
            longest_s[i] += (1 - wait_keep) * most_s
            level = (longest_s[i] / self._base_cycle_s - params.from_cycles) / params.over_cycles
            if level > self.level:
                self.level = min(level, 1.0)
        self._waited_s = waited_s
        self.level = max(self.level - elapsed_s / params.recovery_s, 0.0)

    def count_spilled(self, vehicles: np.ndarray) -> None:
        """Every `spill_sample_s`: by approach, those believed to wait beyond its first side road."""
        self._spilled += (vehicles - self._spilled) * self._params.spill_sample_s / self._params.overdue_memory_s

    def strain(self) -> Strain:
        """demand factor = 1 + demand_gain × overdue, and spill = 1 + spill_gain × held up / spilled."""
        params = self._params
        factors = np.minimum(1 + np.array(self.overdue) * params.demand_gain, params.most_demand)
        spill = 1 + params.spill_gain * np.array(self._held_up) / (self._spilled + params.least_spilled)
        return Strain(self.level, factors, spill)
