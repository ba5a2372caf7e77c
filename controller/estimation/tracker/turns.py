"""Which exits and lanes the vehicles on an approach are bound for just now."""

import math
from collections.abc import Sequence

import numpy as np

from controller.domain.belief import Departure
from controller.domain.junction import Approach

HEED = 0.85  # the share of drivers assumed to end up in the advised lane
ADVICE_S = 20.0  # from the sign to the queue
TURN_S, TURN_PRIOR = 200.0, 8.0  # recent turns count for this long, against this many at the long-run shares


class Turns:
    """It keeps `flows` up to date, which motion.lane_rate describes."""

    def __init__(self, approach: Approach, flows: np.ndarray) -> None:
        self._flows = flows[:, : len(approach.exits), : len(approach.lanes)]
        self._evenly = np.array(
            [[(k in lanes) / len(lanes) for k in range(len(approach.lanes))] for lanes in approach.lanes_to]
        )
        self._shared = [e for e, lanes in enumerate(approach.lanes_to) if len(lanes) == 2]
        self._counts = [0.0] * len(approach.exits)
        self._counted_at = -math.inf
        self._advice: float | None = None

    def count(self, time: float, departures: Sequence[Departure], usual: Sequence[float]) -> None:
        keep, self._counted_at = math.exp((self._counted_at - time) / TURN_S), time
        counts = self._counts = [keep * count for count in self._counts]
        for departure in departures:
            counts[departure.exit] += 1
        total = sum(counts) + TURN_PRIOR
        self._flows[:] = self._evenly * [[(n + TURN_PRIOR * share) / total + 1e-6] for n, share in zip(counts, usual)]

    def heed(self, advice: float) -> float:
        """One second under this advice, or NaN for none. Returns the share of drivers who go by it."""
        if math.isnan(advice):
            self._advice = None
            return 0.0
        before = advice if self._advice is None else self._advice
        self._advice = alpha = before + (advice - before) / ADVICE_S
        for e in self._shared:
            share = 2 * self._flows[0, e, 0]
            self._flows[1, e] = share * (1 - alpha), share * alpha
        return HEED
