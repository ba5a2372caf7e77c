"""What each probe's passage says of its signal, by the time of day."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from controller.domain.clock import DAY_S
from controller.parameters.rsu import RsuSettings
from controller.trips.inference.calendar import day_numbers, is_weekend, wall_clock
from controller.trips.passages import Passages


class Clues(NamedTuple):
    """A value for each passage, in the order of the time of day. Times count from the midnight before its crossing."""

    movement: np.ndarray  # counted through the approaches' exits
    on_weekend: np.ndarray
    crossed_s: np.ndarray
    # Its last halt, as the stop line felt it. NaN for a probe that did not halt near the line.
    stood_from_s: np.ndarray
    released_s: np.ndarray
    release_sd_s: np.ndarray

    def rows(self, chosen: np.ndarray) -> "Clues":
        return Clues._make(values[chosen] for values in self)

    @property
    def size(self) -> int:
        return len(self.movement)


def clues_of(passages: Passages, settings: RsuSettings, zone: tzinfo) -> Clues:
    """A change at the stop line reaches a probe d metres behind it d × wave_s / spacing later."""
    params, crossed_s, distance_m = settings.inference, passages.crossed_s, passages.stood_m
    wall_s = wall_clock(crossed_s, zone)
    midnight_s = crossed_s - wall_s % DAY_S
    wave_s = distance_m * settings.driving.wave_s / (settings.vehicle_length_m + settings.gap_m)
    origin_s = np.where(distance_m <= params.farthest_m, midnight_s + wave_s, np.nan)
    clues = Clues(
        passages.movement,
        is_weekend(day_numbers(wall_s)),
        wall_s % DAY_S,
        passages.stood_from_s - origin_s,
        passages.stood_until_s - origin_s - params.reaction_s,
        params.release_sd_s + params.wave_error * wave_s,
    )
    return clues.rows(np.argsort(clues.crossed_s, kind="stable"))
