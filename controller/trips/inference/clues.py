"""What each probe's passage says of its signal, and the clock by which the signal counts its cycles."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from controller.domain.clock import DAY_S
from controller.parameters.rsu import RsuSettings
from controller.trips.inference.calendar import day_numbers, is_weekend, wall_clock
from controller.trips.passages import Passages


class CycleClock(NamedTuple):
    """Most controllers count their cycles from each local midnight. Some run on, and the clock of either may drift.

    Cycles are sought in whole seconds. So one with tenths is counted on a clock whose seconds are stretched.
    """

    runs_on: bool = False
    gains_s: float = 0.0  # in a day
    midnight_s: float = 0.0  # at which it is taken to be right: the one before the latest probe
    stretch: float = 1.0

    def time(self, seconds: np.ndarray, of_day_s: np.ndarray) -> np.ndarray:
        """Return what it shows at these times since 1970, which have these times of day."""
        since_s = seconds - self.midnight_s
        return ((since_s if self.runs_on else of_day_s) + self.gains_s * since_s / DAY_S) / self.stretch


class Clues(NamedTuple):
    """A value for each passage, in the order of the time of day."""

    movement: np.ndarray  # counted through the approaches' exits
    day: np.ndarray  # these three are of its crossing
    of_day_s: np.ndarray
    seconds: np.ndarray  # since 1970
    # The rest are times by the signal's clock. A halt is the last one, as the stop line felt it, or NaN without one.
    crossed_s: np.ndarray
    stood_from_s: np.ndarray
    released_s: np.ndarray
    release_sd_s: np.ndarray

    def rows(self, chosen: np.ndarray) -> "Clues":
        return Clues._make(values[chosen] for values in self)

    @property
    def size(self) -> int:
        return len(self.movement)

    @property
    def on_weekend(self) -> np.ndarray:
        return is_weekend(self.day)

    def by(self, clock: CycleClock) -> "Clues":
        shift_s = clock.time(self.seconds, self.of_day_s) - self.crossed_s
        times = ("crossed_s", "stood_from_s", "released_s")
        return self._replace(**{name: getattr(self, name) + shift_s for name in times})


def clues_of(passages: Passages, settings: RsuSettings, zone: tzinfo) -> Clues:
    """A change at the stop line reaches a probe d metres behind it d × wave_s / spacing later."""
    params, crossed_s, distance_m = settings.inference, passages.crossed_s, passages.stood_m
    wall_s = wall_clock(crossed_s, zone)
    midnight_s = crossed_s - wall_s % DAY_S
    wave_s = distance_m * settings.driving.wave_s / (settings.vehicle_length_m + settings.gap_m)
    origin_s = np.where(distance_m <= params.farthest_m, midnight_s + wave_s, np.nan)
    clues = Clues(
        passages.movement,
        day_numbers(wall_s),
        wall_s % DAY_S,
        crossed_s,
        wall_s % DAY_S,
        passages.stood_from_s - origin_s,
        passages.stood_until_s - origin_s - params.reaction_s,
        params.release_sd_s + params.wave_error * wave_s,
    )
    return clues.rows(np.argsort(clues.of_day_s, kind="stable"))
