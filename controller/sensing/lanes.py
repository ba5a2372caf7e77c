"""The lateral position as soft evidence of the lane. It is used only where the user says that it is good enough."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from controller.domain.events import ApproachEvents
from controller.domain.junction import JunctionMap, Road
from controller.parameters.sensing import LaneParameters
from controller.sensing.matching import Match
from controller.sensing.smoothing import Track

_OFFSETS_M = np.arange(-50, 51) * 0.1  # the grid on which the map's error is weighed
_TAIL = 3  # the degrees of freedom of its prior, a Student's t: most maps are good, and a few are far off


@dataclass(slots=True)
class _Lateral:
    road: Road
    left_m: float  # of the road's centre line; the mean of its reports, while it stands
    reports: int = 1


class LaneReader:
    """A probe's error persists. So however many reports it sends, it has one likelihood for each lane k:

        Normal(its lateral position; lane k's centre + the map's offset, accuracy² + wander² + the offset's variance)

    The offset of each approach is learned once from each probe that leaves it, whose exit says which lanes it can
    have used.
    """

    def __init__(self, junction: JunctionMap, parameters: LaneParameters, accuracy_m: float) -> None:
        self._approaches, self._outliers = junction.approaches, parameters.outliers
        self._variance = accuracy_m**2 + parameters.wander_m**2
        log_prior = -(_TAIL + 1) / 2 * np.log1p((_OFFSETS_M / parameters.map_sd_m) ** 2 / _TAIL)
        self._log_weights = [log_prior.copy() for _ in junction.approaches]
        self._probes: dict[int, _Lateral] = {}
        self.offsets = [(0.0, parameters.map_sd_m**2)] * len(junction.approaches)  # each with its variance

    def restart(self) -> None:
        self._probes.clear()

    def see(self, track: Track, match: Match) -> None:
        last = self._probes.get(track.id)
        if last is not None and last.road is match.road and track.marks:
            last.reports += 1
            last.left_m += (match.left_m - last.left_m) / last.reports
        elif match.road.lanes and match.along_m <= match.road.length_m:
            self._probes[track.id] = _Lateral(match.road, match.left_m)

    def conclude(self, events: Mapping[int, ApproachEvents]) -> None:
        """Give each approach's events the likelihoods of its probes."""
        for i, seen in events.items():
            for name, way in seen.departures:
                if gone := self._probes.pop(name, None):
                    self._learn_offset(i, gone, self._approaches[i].lanes_to[way])
            for name in seen.lost:
                self._probes.pop(name, None)
            known = (probe.id for probe in seen.probes if probe.id in self._probes)
            seen.lanes = {name: self._likelihoods(i, self._probes[name]) for name in known}

    def _likelihoods(self, i: int, probe: _Lateral) -> list[float]:
        """The likeliest lane has 1."""
        offset_m, variance = self.offsets[i]
        fits = [self._outliers] * len(self._approaches[i].lanes)
        for centre_m, k in probe.road.lanes:
            fits[k] += math.exp(-0.5 * (probe.left_m - centre_m - offset_m) ** 2 / (self._variance + variance))
        best = max(fits)
        return [fit / best for fit in fits]

    def _learn_offset(self, i: int, probe: _Lateral, lanes: Sequence[int]) -> None:
        misses_m = np.array([probe.left_m - centre_m for centre_m, k in probe.road.lanes if k in lanes])
        fits = np.exp(-0.5 * (misses_m[:, None] - _OFFSETS_M) ** 2 / self._variance)
        self._log_weights[i] += np.log(fits.sum(axis=0) + self._outliers)
        weights = np.exp(self._log_weights[i] - self._log_weights[i].max())
        offset_m = float(np.average(_OFFSETS_M, weights=weights))
        self.offsets[i] = offset_m, float(np.average((_OFFSETS_M - offset_m) ** 2, weights=weights))
