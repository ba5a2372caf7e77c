"""Times of day, in bins, and for how long each was observed."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from controller.domain.clock import DAY_S
from controller.domain.spans import Span
from controller.trips.inference.calendar import day_numbers, is_weekend, wall_clock

BIN_S = 900  # every time zone is a whole number of these from UTC
BINS = DAY_S // BIN_S
DAYS = ("weekdays", "weekends")


class When(NamedTuple):
    day: np.ndarray  # counted from 1970
    on_weekend: np.ndarray
    of_day_s: np.ndarray

    @property
    def bin(self) -> np.ndarray:
        return (self.of_day_s // BIN_S).astype(int)


def when(seconds: np.ndarray, zone: tzinfo) -> When:
    wall_s = wall_clock(seconds, zone)
    return When(day_numbers(wall_s), is_weekend(day_numbers(wall_s)), wall_s % DAY_S)


def quiet_hours(first_s: float, last_s: float, zone: tzinfo) -> np.ndarray:
    """About 03:00 on each day, until after the last time. A feed is cut there, where that breaks the fewest trips."""
    times_s = np.arange(first_s // DAY_S - 1, last_s // DAY_S + 3) * DAY_S + 3 * 3600
    return 2 * times_s - wall_clock(times_s, zone)


def observed_s(spans: Sequence[Span], zone: tzinfo, bin_s: int = BIN_S) -> dict[int, np.ndarray]:
    """By day: the seconds of each bin that lie within the spans."""
    days: dict[int, np.ndarray] = {}
    for begin, end in spans:
        edges = np.clip(np.arange(begin // bin_s, end // bin_s + 2) * bin_s, begin, end)
        times = when(edges[:-1], zone)
        for day, of_day_s, seconds in zip(times.day.tolist(), times.of_day_s, np.diff(edges)):
            if seconds:
                days.setdefault(day, np.zeros(DAY_S // bin_s))[int(of_day_s // bin_s)] += seconds
    return days


def of_kind(days: dict[int, np.ndarray], on_weekend: bool) -> np.ndarray:
    """[day, bin], for the weekdays or the weekends among them."""
    return np.reshape([bins for day, bins in days.items() if is_weekend(np.array(day)) == on_weekend], (-1, BINS))


def clock_time(seconds: float) -> str:
    """The end of the day is 24:00."""
    return "{:02}:{:02}".format(*divmod(round(seconds / 60), 60))
