"""Metres of road per queued vehicle: the probes' reported lengths, plus a gap learned from where they stand."""

import math
from collections.abc import Sequence

import numpy as np

from controller.domain.belief import Sighting
from controller.domain.tuning import RsuSettings

PRIOR_VEHICLES = 3.0
MOST_VEHICLES = 500.0
FARTHEST_PLACES = 8  # beyond this many, a distance fits any gap


class Spacing:
    """Two standing probes are a whole number of vehicles apart, whichever lanes they are in, if lengths are alike."""

    def __init__(self, settings: RsuSettings) -> None:
        self._settings = settings
        self.length_m, self.gap_m = settings.vehicle_length_m, settings.gap_m
        self.length_sd_m, self.gap_sd_m = 0.0, 0.8
        self._vehicles = PRIOR_VEHICLES
        self._gaps = settings.gap_m + np.arange(-20, 21) * 0.1
        self._gaps = self._gaps[self._gaps >= 0]
        self._prior = -0.5 * ((self._gaps - settings.gap_m) / self.gap_sd_m) ** 2
        self._evidence = np.zeros(len(self._gaps))
        self._counted = 0

    @property
    def spacing_m(self) -> float:
        return self.length_m + self.gap_m

    def places(self, queued: Sequence[Sighting]) -> list[int]:
        """The paper's formula for l_p, applied to each probe's rear; ascending."""
        shift_m, spacing_m = self.gap_m - self._settings.stop_offset_m, self.spacing_m
        return sorted(
            [max(int((probe.distance_m + probe.length_m + shift_m) / spacing_m + 0.5), 1) for probe in queued]
        )

    def note_lengths(self, probes: Sequence[Sighting]) -> None:
        """Probes are numbered as they appear, which tells the new ones."""
        if not self._settings.learn_spacing:
            return
        for probe in sorted(probe for probe in probes if probe.id > self._counted):
            self._counted = probe.id
            if self._vehicles == PRIOR_VEHICLES and abs(probe.length_m - self.length_m) < 1:
                self.length_m = probe.length_m  # a default is no evidence that lengths vary
            self._vehicles = min(self._vehicles + 1, MOST_VEHICLES)
            change = probe.length_m - self.length_m
            self.length_m += change / self._vehicles
            variance = self.length_sd_m**2
            self.length_sd_m = math.sqrt(
                variance + (change * (probe.length_m - self.length_m) - variance) / self._vehicles
            )

    def note_queue(self, standing: Sequence[Sighting]) -> None:
        """The queued probes of one approach at the end of a red, nearest first."""
        if not self._settings.learn_spacing or not standing:
            return
        spacings = (self.length_m + self._gaps)[:, None]
        places = np.arange(1, FARTHEST_PLACES + 1)
        ahead = Sighting(0, 1.0, 0.0, self.length_m, 0.4)  # the first vehicle of the queue
        for probe in standing:
            apart_m = probe.distance_m - ahead.distance_m - (ahead.length_m - self.length_m)
            variance = probe.error_m**2 + ahead.error_m**2 + 0.04 * places + self.length_sd_m**2 * (places - 1)
            ahead = probe
            if 0.6 * self.spacing_m < apart_m < (FARTHEST_PLACES - 2) * self.spacing_m:
                fits = np.exp(-0.5 * (apart_m - places * spacings) ** 2 / variance) / np.sqrt(2 * np.pi * variance)
                self._evidence = 0.995 * self._evidence + np.log(0.25 + 0.75 * (fits * spacings).sum(axis=1))
        weight = np.exp((log := self._prior + self._evidence) - log.max())
        weight /= weight.sum()
        self.gap_m = float(self._gaps[weight.argmax()])
        self.gap_sd_m = math.sqrt(weight @ (self._gaps - self.gap_m) ** 2)
