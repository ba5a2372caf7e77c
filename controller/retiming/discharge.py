"""What queued probes show of the traffic around them: its spacing, its headway, and the penetration rate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.parameters.rsu import RsuSettings
from controller.retiming.lanes import lanes_in_use
from controller.trips.movements import Movement
from controller.trips.passages import Passages

SPACINGS_M = np.arange(5.0, 10.0, 0.05)


def spacing_of(stood_m: np.ndarray, settings: RsuSettings) -> float:
    """From one queued vehicle to the next. Halts cluster at first_gap + n × spacing, unless the spacing is uneven.

    The mean of cos(2π (d − first_gap) / spacing) over N halts has a standard deviation of 1 / √(2N) by chance.
    """
    params, behind_m = settings.retiming.queues, stood_m - settings.driving.first_gap_m
    behind_m = behind_m[(behind_m > SPACINGS_M[0] / 2) & (stood_m < settings.inference.farthest_m)]
    sums = np.array([np.cos(2 * np.pi * behind_m / spacing_m).sum() for spacing_m in SPACINGS_M])
    if sums.max() <= params.spacing_sds * math.sqrt(len(behind_m) / 2):
        return settings.vehicle_length_m + settings.gap_m
    return round(float(SPACINGS_M[sums.argmax()]), 2)


class Pairs(NamedTuple):
    """Sums over the pairs of probes that made one movement out of one queue."""

    found: float = 0.0
    vehicles: float = 0.0  # of a probe's own movement that stood ahead of it, over all queued probes
    straight: float = 0.0  # the pairs that went straight on
    places: float = 0.0  # in the queue, between the two of those
    seconds: float = 0.0  # between their crossings

    def plus(self, other: "Pairs") -> "Pairs":
        return Pairs._make(a + b for a, b in zip(self, other))

    @property
    def penetration(self) -> float:
        """p = the probes ahead of queued probes / the vehicles ahead of them"""
        return min((self.found + 0.5) / (self.vehicles + 1), 1.0)

    def penetration_sd(self, settings: RsuSettings) -> float:
        """Of log p."""
        return math.sqrt(1 / (self.found + 0.5) + settings.retiming.queues.penetration_error**2)

    @property
    def headway_s(self) -> float:
        return self.seconds / self.places if self.places else math.nan


def pairs_in(passages: Passages, movements: Sequence[Movement], spacing_m: float, settings: RsuSettings) -> Pairs:
    """Two probes stood in one queue if the same discharge wave released them."""
    params, driving = settings.retiming.queues, settings.driving
    lanes = lanes_in_use(movements, np.bincount(passages.movement, minlength=len(movements)) + 0.5)
    queued = passages.rows(passages.stood_m < params.farthest_m)
    place = np.maximum(np.round((queued.stood_m - driving.first_gap_m) / spacing_m), 0)
    wave_s = queued.stood_until_s - place * driving.wave_s  # when it left the stop line
    order = np.lexsort((wave_s, queued.movement))
    queued, place, wave_s = queued.rows(order), place[order], wave_s[order]
    is_straight = np.array([each.turn == "straight" for each in movements])[queued.movement]
    pairs = Pairs(vehicles=float(place @ lanes[queued.movement]))
    for later in range(1, queued.size):
        is_near = (queued.movement[later:] == queued.movement[:-later]) & (
            wave_s[later:] - wave_s[:-later] < params.same_wave_s
        )
        if not is_near.any():
            break
        places = (place[later:] - place[:-later]) * is_near
        seconds = (queued.crossed_s[later:] - queued.crossed_s[:-later]) * np.sign(places)
        # A pair with a much longer headway was parted by a red, or by a wait for a gap.
        timed = (
            is_straight[later:] & (abs(seconds - abs(places) * driving.headway_s) < params.same_wave_s) & (places != 0)
        )
        sums = np.array([np.count_nonzero(places), 0, timed.sum(), abs(places[timed]).sum(), seconds[timed].sum()])
        pairs = pairs.plus(Pairs._make(sums.tolist()))
    return pairs
