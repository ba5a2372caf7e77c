"""Signs that a junction is served worse than the forecast thinks."""

from collections.abc import Sequence

import numpy as np

from controller.domain.belief import Belief

MEMORY_S = 400.0
CRAWL = 4.0  # m/s: slower than this, a probe is waiting
LEAST_P = 0.1  # one probe stands for no more than ten vehicles
WAIT_MEMORY_S, OVERLOAD_MEMORY_S = 200.0, 2400.0
# The longest wait on an approach, averaged over time, in cycles of the plan in place: where overload begins and
# where it is full.
OVERLOAD_FROM, OVERLOAD_AT = 0.5, 0.8


class Strain:
    """Counts of probes miss the demand that cannot get onto the map, and the forecast misses whatever slows a
    discharge. Both show in how long the probes wait, whatever their cause."""

    def __init__(self, approaches: int, plan_cycle_s: float) -> None:
        # The recent mean number of vehicles that have waited longer than a cycle, or stand on a side road.
        self.vehicles = np.zeros(approaches)
        # From 0 to 1. Past capacity, green given to one queue only moves it to another street, and can
        # lock a grid.
        self.overload = 0.0
        self._plan_cycle_s = plan_cycle_s
        self._longest_s = [0.0] * approaches
        self._waited_s: dict[int, int] = {}

    def update(self, beliefs: Sequence[Belief], cycle_s: float) -> None:
        waited_s = {}
        self.vehicles *= 1 - 1 / MEMORY_S
        for i, belief in enumerate(beliefs):
            overdue, longest_s = belief.observation.held_up, 0
            for probe in belief.observation.probes:
                seconds = waited_s[probe.id] = self._waited_s.get(probe.id, 0) + (probe.speed < CRAWL)
                overdue += seconds > cycle_s
                longest_s = max(longest_s, seconds)
            if overdue:
                self.vehicles[i] += overdue / max(belief.traffic.p, LEAST_P) / MEMORY_S
            self._longest_s[i] += (longest_s - self._longest_s[i]) / WAIT_MEMORY_S
        self._waited_s = waited_s
        now = (max(self._longest_s) / self._plan_cycle_s - OVERLOAD_FROM) / (OVERLOAD_AT - OVERLOAD_FROM)
        self.overload = max(self.overload - 1 / OVERLOAD_MEMORY_S, min(now, 1.0), 0.0)
