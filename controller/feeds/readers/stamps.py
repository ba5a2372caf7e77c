"""One time stamp, as people and loggers write it."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta, timezone, tzinfo
from enum import IntEnum
from functools import lru_cache
from zoneinfo import ZoneInfo

from dateutil import parser

from controller.domain.clock import DAY_S

_EPOCH = datetime(1970, 1, 1)
_STAMP = re.compile(
    r"(?:(?P<date>.*?\d)\.?[,\s_t]+)?(?:(?P<days>\d+):(?=\d+:\d+:\d))?(?P<h>\d{1,2}):(?P<m>\d\d?)"
    r"(?::(?P<s>\d\d?(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*"
    r"(?:(?:utc|gmt)?(?P<offset>z\b|[+-]\d\d?(?::?\d\d)?))?\s*[\[(]?(?P<zone>[a-z][\w/+-]*)?[\])]?",
    re.IGNORECASE,
)
_SLASHED = re.compile(r"(?<![\d/-])(\d{1,2})[/ -](\d{1,2})[/ -]\d{4}")
# Hours ahead of UTC. Where letters stand for several zones, these are North America's and Europe's.
_ABBREVIATIONS = {
    "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8,
    "HST": -10, "JST": 9, "KST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip
_REGIONS = {"ET": "America/New_York", "CT": "America/Chicago", "MT": "America/Denver", "PT": "America/Los_Angeles"}


class Kind(IntEnum):
    """What a count of seconds starts from."""

    FIXED = 0  # 1970 in UTC, or the start of a simulation
    LOCAL = 1  # 1970 on a wall clock
    OF_DAY = 2  # some midnight


Stamp = tuple[float, Kind]
DayFirst = Callable[[], bool | None]  # asked only where a date has two readings


def day_orders(text: str) -> set[bool]:
    """Whether the day comes first, if this date shows it."""
    found = _SLASHED.search(text)
    return {i == 1 for i in (1, 2) if int(found[i]) > 12} if found else set()


@lru_cache(maxsize=4096)
def _readings(text: str) -> tuple[datetime, datetime]:
    """Return a date as read with the month first, and with the day first. A year of two digits could be either."""
    is_dotted, starts_with_year = bool(re.search(r"\d\.\s*\d", text)), bool(re.match(r"\D*\d{4}", text))
    if not re.search(r"\d{4}", text) or not re.search(r"\w\W+\w+\W+\w|\d{8}|\d[a-zA-Z]{3,}\d", text):
        raise ValueError("is no date that we know. Give its time_format in a --config file, as in '%d/%m/%y %H:%M:%S'")
    try:
        first, second = (parser.parse(text, dayfirst=each and not starts_with_year) for each in (is_dotted, True))
    except (ValueError, OverflowError):
        raise ValueError("is not a real date and time") from None
    return first, second


def read_date(text: str, day_first: DayFirst) -> datetime:
    month_first, other = _readings(text)
    if month_first != other and (is_day_first := day_first()) is not False:
        if is_day_first is None:
            raise ValueError(
                "could put the day or the month first. Give its time_format in a --config file, as in "
                "'%d/%m/%Y %H:%M:%S'"
            )
        return other
    return month_first


def _in_zone(moment: datetime, name: str, own: tzinfo) -> datetime:
    """The zone in the settings decides what its own abbreviations mean."""
    for fold in (0, 1):
        if (local := moment.replace(tzinfo=own, fold=fold)).tzname() == name.upper():
            return local
    if (hours := _ABBREVIATIONS.get(name.upper())) is not None:
        return moment.replace(tzinfo=timezone(timedelta(hours=hours)))
    try:
        return moment.replace(tzinfo=ZoneInfo(_REGIONS.get(name.upper(), name)))
    except (KeyError, ValueError, OSError):
        raise ValueError("has a zone that we do not know. Give its timezone, as in Asia/Kolkata") from None


def _offset(text: str) -> timezone:
    digits = text[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits or 0, 0)
    return timezone(timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if text[0] == "-" else 1))


def stamp_of(moment: datetime | timedelta) -> Stamp:
    if isinstance(moment, timedelta):
        return moment.total_seconds(), Kind.OF_DAY
    return (moment.timestamp(), Kind.FIXED) if moment.tzinfo else ((moment - _EPOCH).total_seconds(), Kind.LOCAL)


def read_moment(text: str, zone: tzinfo, day_first: DayFirst) -> datetime | timedelta:
    """A time of day, or a date and time. Raises ValueError with the cause."""
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return _read_by_its_parts(text, zone, day_first)


def _read_by_its_parts(text: str, zone: tzinfo, day_first: DayFirst) -> datetime | timedelta:
    found = _STAMP.fullmatch(text)
    if found is None or int(found["m"]) > 59 or (found["half"] and not 0 < int(found["h"]) <= 12):
        raise ValueError("is no time that we know. Give its time_format in a --config file")
    hour = int(found["h"]) % 12 + 12 * (found["half"] in "pP") if found["half"] else int(found["h"])
    seconds = DAY_S * int(found["days"] or 0) + 3600 * hour + 60 * int(found["m"])
    of_day_s = seconds + float((found["s"] or "0").replace(",", "."))
    if not found["date"]:
        if found["s"] is None and not found["half"]:
            raise ValueError("could be hours and minutes, or minutes and seconds. Write it as hh:mm:ss")
        return timedelta(seconds=of_day_s)
    if hour > 24:
        raise ValueError("is not a real date and time")
    moment = read_date(found["date"], day_first) + timedelta(seconds=of_day_s)
    if found["offset"]:
        return moment.replace(tzinfo=_offset(found["offset"]))
    return _in_zone(moment, found["zone"], zone) if found["zone"] else moment
