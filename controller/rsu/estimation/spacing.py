"""Metres of road per queued vehicle: the probes' reported lengths, plus a gap learned from where they stand."""

import math
import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np

from controller.domain.events import Sighting
from controller.domain.traffic import Spacing
from controller.parameters.rsu import RsuSettings

_GAP_GRID_M = np.arange(-20, 61) * 0.1  # around the gap that the settings give


class SpacingLearner:
    def __init__(self, settings: RsuSettings) -> None:
        self._settings, self._params = settings, settings.spacing
        self._length_m, self._length_sd_m, self._vehicles = settings.vehicle_length_m, 0.0, self._params.prior_vehicles
        self.gap_m, self.gap_sd_m = settings.gap_m, self._params.gap_sd_m
        self._gaps_m = np.array([gap_m for gap_m in settings.gap_m + _GAP_GRID_M if gap_m >= 0])
        self._scatters_m, self._scatter_m = np.array(self._params.scatters_m), min(self._params.scatters_m)
        self._log_prior = -2 * np.log1p(((self._gaps_m - settings.gap_m) / self.gap_sd_m) ** 2 / 3)  # Student's t
        self._log_likelihood = np.zeros((len(self._scatters_m), len(self._gaps_m)))
        self._log_others = np.zeros_like(self._log_likelihood)  # what the network's other junctions say
        self._first_gap_m = settings.driving.first_gap_m
        self._firsts_m = deque([self._first_gap_m], self._params.first_memory)
        self.spacing = self._as_learned()

    def _as_learned(self) -> Spacing:
        length_m = self._length_m
        return Spacing(length_m + self.gap_m, length_m, self._length_sd_m, self._first_gap_m, self._scatter_m)

    @property
    def relative_sd(self) -> float:
        """The standard deviation of the spacing, as a share of it."""
        return self.gap_sd_m / self.spacing.spacing_m

    def learn_length(self, length_m: float) -> None:
        """A running mean and variance, from a new probe."""
        params = self._params
        if not self._settings.learn_spacing:
            return
        if self._vehicles == params.prior_vehicles and abs(length_m - self._length_m) < params.like_default_m:
            self._length_m = float(length_m)  # a default is no evidence that lengths vary
        self._vehicles = min(self._vehicles + 1, params.length_memory)
        change, variance = length_m - self._length_m, self._length_sd_m**2
        self._length_m += change / self._vehicles
        self._length_sd_m = math.sqrt(variance + (change * (length_m - self._length_m) - variance) / self._vehicles)
        self.spacing = self._as_learned()

    def learn_gap(self, standing: Sequence[Sighting]) -> None:
        """From the queued probes of one approach at the end of a red, nearest first.

        Two of them are a whole number n of vehicles apart, whichever lanes they are in, if lengths are alike. So with
        s = L_V + G_V, the likelihood of their distance d is

            outliers + (1 − outliers) s Σ_n Normal(d; n s, position errors² + n scatter² + (n − 1) length variance)

        The scatter of the gaps from driver to driver is weighed along with their mean.
        """
        params, spacing = self._params, self.spacing
        if not self._settings.learn_spacing or not standing:
            return
        if standing[0].error_m < params.most_error_m and standing[0].distance_m < self._length_m:
            self._firsts_m.append(standing[0].distance_m)
            self._first_gap_m = statistics.median(self._firsts_m)
        spacings_m = (self._length_m + self._gaps_m)[:, None]
        n = np.arange(params.farthest_places + 5)  # a short gap fits more vehicles into the same distance
        ahead = Sighting(0, self._first_gap_m, 0.0, self._length_m, params.first_scatter_m)  # the queue's first car
        deepest_m = self._settings.penetration.deepest_m
        for probe in (each for each in standing if each.distance_m < deepest_m):
            apart_m = probe.distance_m - ahead.distance_m - (ahead.length_m - self._length_m)
            variance = probe.error_m**2 + ahead.error_m**2 + self._length_sd_m**2 * np.maximum(n - 1, 0)
            variance = variance + self._scatters_m[:, None, None] ** 2 * np.maximum(n, 1)  # [scatter, gap, n]
            is_exact, ahead = max(probe.error_m, ahead.error_m) < params.most_error_m, probe
            if is_exact and params.abreast_places < apart_m / spacing.spacing_m < params.farthest_places:
                fits = np.exp(-0.5 * (apart_m - n * spacings_m) ** 2 / variance) / np.sqrt(2 * np.pi * variance)
                likelihood = params.outliers + (1 - params.outliers) * (fits * spacings_m).sum(axis=-1)
                self._log_likelihood = params.gap_keep * self._log_likelihood + np.log(likelihood)
        self._settle()

    def _settle(self) -> None:
        weight = np.exp((log := self._log_prior + self._log_likelihood + self._log_others) - log.max())
        weight /= weight.sum()
        self._scatter_m, weight = float(weight.sum(axis=1) @ self._scatters_m), weight.sum(axis=0)
        self.gap_m = float(self._gaps_m[weight.argmax()])
        self.gap_sd_m = math.sqrt(weight @ (self._gaps_m - self.gap_m) ** 2)
        self.spacing = self._as_learned()

    @staticmethod
    def pool(learners: Sequence["SpacingLearner"]) -> None:
        """Let each junction learn from the others. With enough evidence of its own, its gap may still differ."""
        each = np.array([learner._log_likelihood for learner in learners])
        for learner, others in zip(learners, each.sum(axis=0) - each):
            if others.any():
                learner._log_others = np.logaddexp(others - others.max(), math.log(learner._params.own_gap))
                learner._settle()
