"""Seconds as a clock shows them."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

DATED_FROM_S = 1e8  # a later time counts from 1970; an earlier one from midnight, or from the start of a simulation
DAY_S = 86_400


def zone_of(name: str | None) -> tzinfo:
    return ZoneInfo(name) if name else UTC


def show_duration(seconds: float) -> str:
    if seconds < 7200:
        return f"{seconds:.0f} s"
    return f"{seconds / 3600:.1f} hours" if seconds < 2 * DAY_S else f"{seconds / DAY_S:.1f} days"


class Clock(NamedTuple):
    zone: str | None = None  # of dated times; UTC without one

    def moment(self, seconds: float) -> datetime:
        if seconds > DATED_FROM_S:
            return datetime.fromtimestamp(seconds, zone_of(self.zone))
        return datetime(2000, 1, 1) + timedelta(seconds=seconds)

    def time(self, seconds: float) -> str:
        return f"{self.moment(seconds):%H:%M:%S}"

    def day(self, seconds: float) -> str:
        """Its date and zone, or else the number of the day. It is empty on a simulation's first."""
        if seconds > DATED_FROM_S:
            return f"{self.moment(seconds):%Y-%m-%d %Z}"
        return f"day {seconds // DAY_S + 1:.0f}" if seconds >= DAY_S else ""
