"""Measures how far a control favours the probes, so that p is not read too low from the queues.

The queues show the share of probes among the vehicles that wait. A control that hears a probe gives it green sooner
than it would a vehicle that it cannot hear, so fewer probes wait:

    odds of a probe among those who wait = odds of a probe × the probes' mean wait in red / the others' mean wait

The others are taken to arrive evenly, so that a red of r seconds costs them their rate × r² / 2.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from controller.domain.events import Sighting
from controller.domain.junction import JunctionMap
from controller.parameters.estimation import PenetrationParameters
from controller.rsu.estimation.penetration.grid import LOGITS


class Favour:
    """Its approaches count from 0 within the junction."""

    def __init__(self, junction: JunctionMap, params: PenetrationParameters) -> None:
        self._approaches = junction.approaches
        self._due = [deque[float](maxlen=params.enough_probes) for _ in junction.approaches]  # at the stop line
        self._waited_s = self._expected_s = params.even_wait_s
        self.applies = False

    def arrive(self, i: int, time: float, probe: Sighting) -> None:
        self._due[i].append(time + probe.distance_m / self._approaches[i].speed_limit)

    def end_red(self, i: int, time: float, probe_rate: float, shares: Sequence[float], red_s: Sequence[float]) -> None:
        """Take the reds that end now, by lane. Each lane counts by its share of the approach's traffic."""
        waits_s = time - np.array(self._due[i])
        for share, seconds in zip(shares, red_s):
            self._waited_s += share * waits_s[(waits_s > 0) & (waits_s < seconds)].sum()
            self._expected_s += share * probe_rate * seconds**2 / 2

    @property
    def log_ratio(self) -> float:
        """The logarithm of the probes' mean wait over the others', which is at most 0."""
        return min(math.log(self._waited_s / self._expected_s), 0.0) if self.applies else 0.0

    def corrected(self, logs: np.ndarray) -> np.ndarray:
        """Turn a log-likelihood of the share of probes among those who wait into one of p."""
        return np.interp(LOGITS + self.log_ratio, LOGITS, logs)
