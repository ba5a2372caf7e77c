"""The saturation headway, from the times at which two probes of one queue cross the line."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.parameters.rsu import RsuSettings
from controller.trips.movements import Movement
from controller.trips.passages import Passages


class Pairs(NamedTuple):
    """Sums over the pairs of probes that went straight on out of one queue."""

    straight: float = 0.0  # their number
    places: float = 0.0  # in the queue, between the two of those
    seconds: float = 0.0  # between their crossings

    def plus(self, other: "Pairs") -> "Pairs":
        return Pairs._make(a + b for a, b in zip(self, other))

    @property
    def headway_s(self) -> float:
        return self.seconds / self.places if self.places else math.nan


def pairs_in(passages: Passages, movements: Sequence[Movement], spacing_m: float, settings: RsuSettings) -> Pairs:
    """Two probes stood in one queue if the same discharge wave released them."""
    params, driving = settings.retiming.queues, settings.driving
    queued = passages.rows(passages.stood_m < params.farthest_m)
    place = np.maximum(np.round((queued.stood_m - driving.first_gap_m) / spacing_m), 0)
    wave_s = queued.stood_until_s - place * driving.wave_s  # when it left the stop line
    order = np.lexsort((wave_s, queued.movement))
    queued, place, wave_s = queued.rows(order), place[order], wave_s[order]
    is_straight = np.array([each.turn == "straight" for each in movements])[queued.movement]
    pairs = Pairs()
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
        sums = np.array([timed.sum(), abs(places[timed]).sum(), seconds[timed].sum()])
        pairs = pairs.plus(Pairs._make(sums.tolist()))
    return pairs
