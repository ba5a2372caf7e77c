"""The guard against gridlock: signs that a junction is served worse than the forecast thinks."""

import math

import numpy as np

from controller.domain.events import Events
from controller.parameters.control import Oversaturation


class OversaturationGuard:
    """Counts of probes miss the demand that cannot get onto the map, and the forecast misses whatever slows a
    discharge. Both show in how long the probes wait, whatever their cause."""

    def __init__(self, params: Oversaturation, approaches: int, base_cycle_s: float) -> None:
        self._params, self._base_cycle_s = params, base_cycle_s
        # By approach, the recent mean number of vehicles that have waited longer than a cycle or stand on a side road.
        self.overdue = [0.0] * approaches
        # From 0 to 1. Past capacity, green given to one queue only moves it to another street, and can cause gridlock.
        self.level = 0.0
        self._longest_s = [0.0] * approaches  # the recent mean of the longest wait
        self._waited_s: dict[int, float] = {}  # by probe
        self._time = math.nan

    def update(self, events: Events, p: float, cycle_s: float) -> None:
        """level rises at once to (longest wait / the plan's cycle − from_cycles) / over_cycles, and falls slowly."""
        params, before_s, waited_s = self._params, self._waited_s, {}
        elapsed_s, self._time = 1.0 if math.isnan(self._time) else events.time - self._time, events.time
        overdue_keep = (1 - 1 / params.overdue_memory_s) ** elapsed_s
        wait_keep = (1 - 1 / params.wait_memory_s) ** elapsed_s
        overdue = self.overdue = [vehicles * overdue_keep for vehicles in self.overdue]
        longest_s = self._longest_s = [seconds * wait_keep for seconds in self._longest_s]
        for i, seen in events.approaches.items():
            probes, most_s = seen.held_up, 0.0
            for probe in seen.probes:
                is_waiting = probe.speed < params.waiting_speed
                seconds = waited_s[probe.id] = before_s.get(probe.id, 0.0) + elapsed_s * is_waiting
                probes += seconds > cycle_s
                if seconds > most_s:
                    most_s = seconds
            overdue[i] += (1 - overdue_keep) * probes / max(p, params.least_p)
            longest_s[i] += (1 - wait_keep) * most_s
            level = (longest_s[i] / self._base_cycle_s - params.from_cycles) / params.over_cycles
            if level > self.level:
                self.level = min(level, 1.0)
        self._waited_s = waited_s
        self.level = max(self.level - elapsed_s / params.recovery_s, 0.0)

    def demand_factors(self) -> np.ndarray:
        """An approach on which vehicles are overdue is planned for as if it had this many times the traffic."""
        return np.minimum(1 + np.array(self.overdue) * self._params.demand_gain, self._params.most_demand)
