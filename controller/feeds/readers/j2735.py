"""SAE J2735 messages in JSON, decoded or as raw integers: vehicles' BSMs, and signals' SPaTs."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from controller.feeds.findings import Findings
from controller.feeds.readers.batch import BATCH_ROWS, Batch, Form, batch_of
from controller.feeds.readers.messages import Messages, holders
from controller.feeds.readers.numbers import UNAVAILABLE
from controller.feeds.readers.times import Times
from controller.support.errors import InputError

# Of the raw integers: the unit, and the value that means "unavailable".
_RAW = {"long": (1e-7, 1800000001), "lat": (1e-7, 900000001), "speed": (0.02, 8191), "heading": (0.0125, 28800)}
LAST_MARK = 60_999  # milliseconds, in a leap second; above are reserved values and "unavailable"
LAST_MINUTE = 527_039  # of a leap year
_STAMPS = ("recordGeneratedAt", "odeReceivedAt", "timestamp", "time")
_BSM = Form("lonlat", "centre")
_MALFORMED = (ValueError, TypeError, AttributeError, OverflowError)


def is_bsm(message: Any) -> bool:
    return any(holders(message, "coreData"))


def is_spat(message: Any) -> bool:
    """A row of a table may have a signal group too, but at its top level."""
    return any(holder is not message for holder in holders(message, "signalGroup"))


def _number(value: Any) -> float:
    return math.nan if value is None or str(value).strip().lower() in UNAVAILABLE else float(value)


def _logged_at(message: Any, times: Times) -> float | None:
    """The time that the logger has put beside a message."""
    stamps = (place.get(key) for place in (message.get("metadata") or {}, message) for key in _STAMPS)
    stamp = next(filter(None, stamps), None)
    try:
        return None if stamp is None else times.seconds(str(stamp))
    except ValueError as error:
        raise ValueError(f"its time '{str(stamp)[:60]}' {error}") from None


def _at_mark(near_s: float, mark: float) -> float:
    """In the minute that brings the milliseconds `mark` nearest to `near_s`, which may lie across a minute's end."""
    return near_s + (mark / 1000 - near_s + 30) % 60 - 30 if mark <= LAST_MARK else math.nan


def _report(message: Any, core: Any, times: Times) -> tuple:
    if "lat" in core or "long" in core:
        raw = ((_number(core.get(key)), *how) for key, how in _RAW.items())
        values = [math.nan if value == unavailable else value * unit for value, unit, unavailable in raw]
    else:
        position = core.get("position") or {}
        decoded = position.get("longitude"), position.get("latitude"), core.get("speed"), core.get("heading")
        values = list(map(_number, decoded))
    if (near_s := _logged_at(message, times)) is None:
        raise ValueError("it has no metadata.recordGeneratedAt, which gives the minute")
    name = "" if core.get("id") is None else str(core["id"])
    length_cm = _number((core.get("size") or {}).get("length"))
    return name, "", _at_mark(near_s, _number(core.get("secMark"))), *values, length_cm / 100


def read_bsm(path: Path, times: Times, findings: Findings) -> Iterator[Batch]:
    rows, messages = [], Messages(path)
    for line, message in messages:
        try:
            found = [_report(message, holder["coreData"], times) for holder in holders(message, "coreData")]
        except _MALFORMED as error:
            raise InputError(f"{path}, line {line}: cannot be read as a Basic Safety Message: {error}.") from None
        rows += found
        findings.dropped["not a Basic Safety Message"] += not found
        if len(rows) >= BATCH_ROWS:
            yield batch_of(rows, _BSM)
            rows = []
    findings.dropped["cut short"] += messages.cut_short
    if rows:
        yield batch_of(rows, _BSM)


def _spat_time(message: Any, intersection: Any, times: Times, near_s: float) -> float:
    """The logger's time gives the minute. Without it, the minute of the year does, in the year nearest to `near_s`."""
    mark = _number(intersection.get("timeStamp"))
    if (logged_s := _logged_at(message, times)) is not None:
        return _at_mark(logged_s, mark) if mark <= LAST_MARK else logged_s
    own = [holder.get("timeStamp") for holder in holders(message, "intersections")]  # the message's is a minute too
    minutes = (_number(each) for each in (intersection.get("moy"), *own))
    if (minute := next((each for each in minutes if each <= LAST_MINUTE), None)) is None:
        raise ValueError("it has no metadata.odeReceivedAt, moy or timeStamp of its own, which give the minute")
    year = datetime.fromtimestamp(near_s, UTC).year
    starts = (datetime(each, 1, 1, tzinfo=UTC).timestamp() + 60 * minute for each in (year - 1, year, year + 1))
    return min(starts, key=lambda start: abs(start - near_s)) + (mark / 1000 if mark <= LAST_MARK else math.nan)


def read_spat(path: Path, times: Times, near_s: float) -> Iterator[tuple[float, str, str, str, int]]:
    """The time, intersection, signal group, state and line. Of a group's events, the first is the one that shows."""
    for line, message in Messages(path):
        try:
            for intersection in holders(message, "states"):
                name, time = intersection.get("id", ""), _spat_time(message, intersection, times, near_s)
                name = name.get("id", "") if isinstance(name, dict) else name
                for movement in holders(intersection["states"], "signalGroup"):
                    state = next(holders(movement, "eventState"), {}).get("eventState")
                    state = next(iter(state), "") if isinstance(state, dict) else state  # as turned from XML
                    yield time, str(name), str(movement["signalGroup"]), str(state), line
        except _MALFORMED as error:
            raise InputError(f"{path}, line {line}: cannot be read as a SPaT message: {error}.") from None
