"""One time stamp, as people and loggers write it."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta, timezone, tzinfo
from enum import IntEnum
from zoneinfo import ZoneInfo

from controller.domain.clock import DAY_S

_EPOCH = datetime(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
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


def read_date(text: str, day_first: DayFirst) -> datetime:
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    months = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    numbers = [part for part in parts if part.isdigit()]
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        numbers = [digits[:4], digits[4:6], digits[6:]]
    if months and len(numbers) == 2 and 4 in map(len, numbers):
        (year, day), month = sorted(map(int, numbers), reverse=True), months[0]
    elif len(numbers) == 3 and len(numbers[0]) == 4:
        year, month, day = map(int, numbers)
    elif len(numbers) == 3 and len(numbers[2]) == 4:
        day, month, year = map(int, numbers)
        in_this_order = True if "." in text or day > 12 or day == month else False if month > 12 else day_first()
        if in_this_order is None:
            raise ValueError(
                "could put the day or the month first. Give its time_format in a --config file, as in "
                "'%d/%m/%Y %H:%M:%S'"
            )
        day, month = (day, month) if in_this_order else (month, day)
    else:
        raise ValueError("is no date that we know. Give its time_format in a --config file, as in '%d/%m/%y %H:%M:%S'")
    try:
        return datetime(year, month, day)
    except ValueError:
        raise ValueError("is not a real date and time") from None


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


def stamp_of(moment: datetime) -> Stamp:
    return (moment.timestamp(), Kind.FIXED) if moment.tzinfo else ((moment - _EPOCH).total_seconds(), Kind.LOCAL)


def read_stamp(text: str, zone: tzinfo, day_first: DayFirst) -> Stamp:
    """A time of day, or a date and time. Raises ValueError with the cause."""
    try:
        return stamp_of(datetime.fromisoformat(text))
    except ValueError:
        return _read_by_its_parts(text, zone, day_first)


def _read_by_its_parts(text: str, zone: tzinfo, day_first: DayFirst) -> Stamp:
    found = _STAMP.fullmatch(text)
    if found is None or int(found["m"]) > 59 or (found["half"] and not 0 < int(found["h"]) <= 12):
        raise ValueError("is no time that we know. Give its time_format in a --config file")
    hour = int(found["h"]) % 12 + 12 * (found["half"] in "pP") if found["half"] else int(found["h"])
    seconds = DAY_S * int(found["days"] or 0) + 3600 * hour + 60 * int(found["m"])
    of_day_s = seconds + float((found["s"] or "0").replace(",", "."))
    if not found["date"]:
        if found["s"] is None and not found["half"]:
            raise ValueError("could be hours and minutes, or minutes and seconds. Write it as hh:mm:ss")
        return of_day_s, Kind.OF_DAY
    if hour > 24:
        raise ValueError("is not a real date and time")
    moment = read_date(found["date"], day_first) + timedelta(seconds=of_day_s)
    if found["offset"]:
        return stamp_of(moment.replace(tzinfo=_offset(found["offset"])))
    return stamp_of(_in_zone(moment, found["zone"], zone) if found["zone"] else moment)
