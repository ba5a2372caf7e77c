"""Local days and times of day, to which a controller's schedule and its cycle are tied."""

from datetime import date, datetime, timedelta, tzinfo

import numpy as np

from controller.domain.clock import DATED_FROM_S, DAY_S


def wall_clock(seconds: np.ndarray, zone: tzinfo) -> np.ndarray:
    """As seconds since the local midnight of 1 January 1970. Times without a date stay as they are."""
    quarters, places = np.unique(seconds // 900 * 900, return_inverse=True)
    offsets = (datetime.fromtimestamp(each, zone).utcoffset() if each > DATED_FROM_S else None for each in quarters)
    return seconds + np.array([each.total_seconds() if each else 0.0 for each in offsets])[places]


def day_numbers(wall_s: np.ndarray) -> np.ndarray:
    return (wall_s // DAY_S).astype(int)


def date_of(day: int) -> str:
    """Return the date of a day that counts from 1970, or its number where the times have no dates."""
    return str(date(1970, 1, 1) + timedelta(day)) if day * DAY_S > DATED_FROM_S else f"day {day + 1}"


def is_weekend(days: np.ndarray) -> np.ndarray:
    """Day 0 was a Thursday. A day without a date is a weekday."""
    return (days * DAY_S > DATED_FROM_S) & ((days + 3) % 7 >= 5)
