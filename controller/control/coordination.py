"""Whether a junction's place in a green wave is worth more than a cycle of its own."""

import numpy as np

from controller.control.model import JunctionModel
from controller.control.planner import steady_delay

WINDOW_S = 11  # over which arrivals are smoothed
EVEN_PROBES = 3.0  # the weight of even arrivals against those counted in a window
KEEP = 0.98  # of the counts, each time the plan is revised
# Until probes show otherwise, a wave is taken to save this share of the delay. The guess is worth so many probes.
ASSUMED_GAIN, ASSUMED_PROBES = 0.15, 20.0
NEIGHBOURS = 2.0  # what this junction gains from the wave, the next ones gain from it too
MARGIN = 0.03  # against changing back and forth


class Coordination:
    """Counts arrivals from neighbouring signals by their second in the cycle of the plan in place."""

    def __init__(self, model: JunctionModel) -> None:
        self._model = model
        self._fed = np.array([approach.coordinated for approach in model.junction.approaches])
        self._counts = np.zeros((int(model.plan.sum()), len(self._fed)))
        seconds = np.arange(len(self._counts))
        self._windows = (np.arange(WINDOW_S)[:, None] - WINDOW_S // 2 + seconds) % len(seconds)
        self.locked = model.junction.coordinated
        self.profile = np.ones((len(self._counts), len(model.approach_of)))

    def expect(self, approach: int, second: float) -> None:
        """A probe would reach the stop line at this second of the plan's clock."""
        self._counts[int(second) % len(self._counts), approach] += self._fed[approach]

    def refresh(self) -> None:
        self._counts *= KEEP
        near = self._counts[self._windows].sum(axis=0)
        even = self._counts.mean(axis=0) * WINDOW_S
        self.profile = ((near + EVEN_PROBES) / (even + EVEN_PROBES))[:, self._model.approach_of]

    def review(self, in_step: np.ndarray, alone: np.ndarray) -> None:
        """Choose between the best plan on the common cycle and the best on its own."""
        if not self._fed.any():
            return  # it only feeds others, and cannot see what they would lose
        even = steady_delay(self._model, in_step)
        measured = even - steady_delay(self._model, in_step, self.profile)
        assumed = ASSUMED_GAIN * even * ASSUMED_PROBES / (ASSUMED_PROBES + self._counts.sum())
        margin = MARGIN if self.locked else -MARGIN
        self.locked = even - NEIGHBOURS * measured - assumed < steady_delay(self._model, alone) * (1 + margin)
