"""What each red teaches: evidence on p and the spacing, and the paper's p̂ and λ̂ averaged over cycles."""

import math
from collections import deque

from controller.domain.belief import Observation, PaperEstimates, Traffic
from controller.domain.tuning import RsuSettings
from controller.estimation.penetration import PooledPenetration, biased_p, paper_p
from controller.estimation.spacing import Spacing

SETTLED_S = 2
SHORTEST_RED_S = 10.0  # a shorter red holds mostly what the green before it left


class Cycles:
    """Watches one approach for the end of each red."""

    def __init__(self, penetration: PooledPenetration, spacing: Spacing, settings: RsuSettings) -> None:
        self._penetration = penetration
        self._spacing = spacing
        self._memory_s = settings.memory_s
        self._queue_speed = settings.queue_speed
        self._recent: deque[tuple[Observation, Traffic]] = deque(maxlen=SETTLED_S + 2)
        self._paper_p = [0.0, 0]
        self._biased_p = [0.0, 0]
        self._means: list[float | None] = [None, None]
        self._growth = 0
        self._all_red_s = 0
        self._queued = 0.0
        self._exposure_s = 0.0
        self._last_end: float | None = None

    def update(self, observation: Observation, traffic: Traffic) -> bool:
        """Returns whether a red has just ended."""
        self._recent.append((observation, traffic))
        if len(self._recent) < 2:
            return False
        before = self._recent[-2]
        earlier = before[0]
        if all(earlier.red_s) and all(observation.red_s):
            self._growth += len(observation.probes) - len(earlier.probes)
            self._all_red_s += 1
            return False
        longest = max(earlier.red_s)
        if longest < SHORTEST_RED_S or observation.red_s[earlier.red_s.index(longest)]:
            return False
        self._learn(*before)
        return True

    def _learn(self, observation: Observation, traffic: Traffic) -> None:
        queued = len(observation.places)
        for formula, tally in ((paper_p, self._paper_p), (biased_p, self._biased_p)):
            if (value := formula(observation.last_probe, queued, traffic.mu)) is not None:
                tally[0] += value
                tally[1] += 1
        self._means = [total / count if count else None for total, count in (self._paper_p, self._biased_p)]
        # A probe that has only just halted may be changing lanes or setting off, far from any queue.
        earlier = {probe.id for probe in self._recent[0][0].probes if probe.speed < self._queue_speed}
        standing = [probe for probe in observation.probes if probe.speed < self._queue_speed and probe.id in earlier]
        self._spacing.note_queue(standing)
        if not traffic.arrival_rate:
            return
        # The queued probes set the scale themselves, so that p does not rest on how fast a queue ought to grow.
        exposure_s = [mu / traffic.arrival_rate for mu in traffic.mu]
        keep = 0.0 if self._last_end is None else math.exp((self._last_end - observation.time) / self._memory_s)
        self._last_end = observation.time
        self._queued = self._queued * keep + len(standing)
        self._exposure_s = self._exposure_s * keep + sum(exposure_s)
        if self._exposure_s:
            expected = [seconds * self._queued / self._exposure_s for seconds in exposure_s]
            self._penetration.add(observation.time, self._spacing.places(standing), expected)

    def paper_estimates(self, p: float) -> PaperEstimates:
        rate = max(self._growth, 0) / (p * self._all_red_s) if p and self._all_red_s else None
        return PaperEstimates(self._means[0], self._means[1], rate)
