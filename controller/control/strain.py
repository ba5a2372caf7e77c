"""Signs that an approach is served worse than the forecast thinks."""

from collections.abc import Sequence

import numpy as np

from controller.domain.belief import Belief

MEMORY_S = 400.0
SLOW = 1.0  # m/s
LEAST_P = 0.1  # one probe stands for no more than ten vehicles


class Strain:
    """The recent mean number of vehicles, per approach, that have waited longer than a cycle or stand on a side road.

    Counts of probes miss the demand that cannot get onto the map, and the forecast misses whatever slows a discharge.
    Both show here, whatever their cause.
    """

    def __init__(self, approaches: int) -> None:
        self.vehicles = np.zeros(approaches)
        self._waited_s: dict[int, int] = {}

    def update(self, beliefs: Sequence[Belief], cycle_s: float) -> None:
        waited_s = {}
        self.vehicles *= 1 - 1 / MEMORY_S
        for i, belief in enumerate(beliefs):
            overdue = belief.observation.held_up
            for probe in belief.observation.probes:
                waited_s[probe.id] = self._waited_s.get(probe.id, 0) + (probe.speed < SLOW)
                overdue += waited_s[probe.id] > cycle_s
            if overdue:
                self.vehicles[i] += overdue / max(belief.traffic.p, LEAST_P) / MEMORY_S
        self._waited_s = waited_s
