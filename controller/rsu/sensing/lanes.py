"""The lateral position as soft evidence of the lane. It is used only where the user says that it is good enough."""

import math
from collections.abc import Sequence

import numpy as np

from controller.domain.events import NO_EXIT, NO_ROAD, Events
from controller.domain.junction import Approach, Road
from controller.parameters.sensing import LaneParameters

_OFFSETS_M = np.arange(-50, 51) * 0.1  # the grid on which the map's error is weighed
_TAIL = 3  # the degrees of freedom of its prior, a Student's t: most maps are good, and a few are far off


class LaneReader:
    """A probe's error persists. So however many reports it sends, it has one likelihood for each lane k:

        Normal(its lateral position; lane k's centre + the map's offset, accuracy² + wander² + the offset's variance)

    The offset of each approach is learned once from each probe that leaves it, whose exit says which lanes it can
    have used.
    """

    def __init__(
        self, approaches: Sequence[Approach], roads: Sequence[Road], parameters: LaneParameters, accuracy_m: float
    ) -> None:
        self._approaches, self._roads, self._outliers = approaches, roads, parameters.outliers
        self._most_lanes = max(len(approach.lanes) for approach in approaches)
        self._variance = accuracy_m**2 + parameters.wander_m**2
        log_prior = -(_TAIL + 1) / 2 * np.log1p((_OFFSETS_M / parameters.map_sd_m) ** 2 / _TAIL)
        self._log_weights = [log_prior.copy() for _ in approaches]
        self._offsets = [(0.0, parameters.map_sd_m**2)] * len(approaches)  # each with its variance

    def likelihoods(self, events: Events) -> np.ndarray:
        """Learn from the probes that have left, and return likelihoods[probe, lane] for those in sight."""
        for _, way, i, road, left_m in events.gone.tolist():
            if way != NO_EXIT and road != NO_ROAD:
                self._learn_offset(i, self._roads[road], left_m, self._approaches[i].lanes_to[way])
        likelihoods = np.ones((len(events.probes), self._most_lanes))
        for n, (*_, i, _, road, left_m) in enumerate(events.probes.tolist()):
            if road != NO_ROAD:
                likelihoods[n, : len(self._approaches[i].lanes)] = self._fits(i, self._roads[road], left_m)
        return likelihoods

    def _fits(self, i: int, road: Road, left_m: float) -> list[float]:
        """Return the likelihood of a position on each lane of approach i. The likeliest lane has 1."""
        offset_m, variance = self._offsets[i]
        fits = [self._outliers] * len(self._approaches[i].lanes)
        for centre_m, k in road.lanes:
            fits[k] += math.exp(-0.5 * (left_m - centre_m - offset_m) ** 2 / (self._variance + variance))
        best = max(fits)
        return [fit / best for fit in fits]

    def _learn_offset(self, i: int, road: Road, left_m: float, lanes: Sequence[int]) -> None:
        misses_m = np.array([left_m - centre_m for centre_m, k in road.lanes if k in lanes])
        fits = np.exp(-0.5 * (misses_m[:, None] - _OFFSETS_M) ** 2 / self._variance)
        self._log_weights[i] += np.log(fits.sum(axis=0) + self._outliers)
        weights = np.exp(self._log_weights[i] - self._log_weights[i].max())
        offset_m = float(np.average(_OFFSETS_M, weights=weights))
        self._offsets[i] = offset_m, float(np.average((_OFFSETS_M - offset_m) ** 2, weights=weights))
