"""Columns of times, as seconds. What one cell leaves open, such as the order of day and month, the others settle."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from controller.domain.clock import DATED_FROM_S, DAY_S, zone_of
from controller.feeds.findings import Findings
from controller.feeds.readers.headers import Role
from controller.feeds.readers.numbers import UNAVAILABLE, Numbers, bare
from controller.feeds.readers.stamps import Kind, Stamp, day_orders, read_moment, stamp_of
from controller.feeds.readers.table import Chunk, Table
from controller.feeds.readers.zones import WrittenOffsets
from controller.settings.replay import Forms
from controller.support.errors import InputError

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
TIME_ROLES = {
    "time": Role(
        (
            "time", "timestamp", "datetime", "t", "times", "timestep", "timesteptime", "tlsstatetime",
            "capturedtimestamp", "capturetime", "capturedat", "capturedate", "utctime", "utctimestamp", "utc",
            "gpstime", "eventtime", "eventtimestamp", "localtime", "timeofday", "unixtime", "epoch", "ts", "date",
        ),
        (*PER_SECOND, "utc", "local"),
    ),
    "date": Role(("date", "datum", "localdate", "utcdate"), ("utc", "local")),
}  # fmt: skip
IN_ORDER_S = 3600  # rows are in time order if none is earlier than this before the latest


def from_wall_clock(seconds: np.ndarray, zone: tzinfo) -> np.ndarray:
    """NaN in the hour that comes twice as the clocks go back, and in the one that is left out as they go forward."""
    if zone is UTC:
        return seconds
    minutes, places = np.unique(seconds // 60 * 60, return_inverse=True)
    walls = (datetime.fromtimestamp(minute, UTC).replace(tzinfo=zone) for minute in minutes)
    ahead = [wall.utcoffset() if wall.utcoffset() == wall.replace(fold=1).utcoffset() else None for wall in walls]
    return seconds - np.array([math.nan if each is None else each.total_seconds() for each in ahead])[places]


def _from_numbers(values: np.ndarray, unit: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Seconds and kinds. The size of a number tells its unit: as seconds since 1970, 1e11 would be the year 5138."""
    kinds = np.full(len(values), Kind.FIXED)
    if unit:
        return values / PER_SECOND[unit], kinds
    size = np.abs(values)
    seconds = values / np.select([size > 1e17, size > 1e14, size > 1e11], [1e9, 1e6, 1e3], 1.0)
    for digits in (12, 14, 17):  # 20240514080000 is a date and time, with or without seconds and milliseconds
        compact = values * 10.0 ** (14 - digits)
        if (is_compact := (compact >= 1990e10) & (compact < 2100e10)).any():
            whole, fraction = np.divmod(compact[is_compact].round(2), 1)
            moments = pd.to_datetime(whole.astype(np.int64).astype(str), format="%Y%m%d%H%M%S", errors="coerce")
            seconds[is_compact] = (moments - pd.Timestamp(0)).total_seconds() + fraction
            kinds[is_compact] = Kind.LOCAL
    return seconds, kinds


class Times:
    """For the files of one feed or one log. `tables` are those of them that are tables."""

    def __init__(self, forms: Forms, zone: str | None, findings: Findings, tables: Sequence[Table] = ()) -> None:
        self._format, self._unit, self.zone = forms.time_format, forms.units.time, zone_of(zone)
        self._findings, self._tables = findings, tables
        self._last_of_day = math.nan  # with the midnights so far added
        self.offsets = WrittenOffsets()
        self.has_no_dates = self.has_clock_change = False

    @cached_property
    def _day_first(self) -> bool | None:
        orders: set[bool] = set()
        for chunk in (chunk for table in self._tables for chunk in table.chunks(TIME_ROLES)):
            orders.update(*(day_orders(text) for role in TIME_ROLES for text in set(chunk.texts(role))))
        return orders.pop() if len(orders) == 1 else None

    def _stamp_of(self, moment: datetime | timedelta) -> Stamp:
        if isinstance(moment, datetime) and (offset := moment.utcoffset()) is not None:
            self.offsets.add(moment.timestamp(), offset.total_seconds())
        return stamp_of(moment)

    def stamp(self, cell: str, numbers: Numbers | None = None, unit: str | None = None) -> Stamp:
        """Raises ValueError with the cause."""
        text = bare(cell)
        if self._format and text.lower() not in UNAVAILABLE:
            with suppress(ValueError, re.error):  # the replay's other file may write times that need no format
                moment = datetime.strptime(text, self._format)
                has_date = moment.year != 1900
                return self._stamp_of(moment if has_date else moment.replace(tzinfo=None) - datetime(1900, 1, 1))
        if ":" in text or re.match(r"\d{8}[T_ ]\d{6}", text):
            return self._stamp_of(read_moment(text, self.zone, lambda: self._day_first))
        seconds, kinds = _from_numbers(np.array([(numbers or Numbers(".")).number(text)]), unit)
        return seconds[0], kinds[0]

    def seconds(self, cell: str) -> float:
        """Of a stamp that stands alone."""
        seconds, kind = self.stamp(cell)
        return float(from_wall_clock(np.array([seconds]), self.zone)[0]) if kind == Kind.LOCAL else seconds

    def read(self, table: Table, texts: Sequence[str], numbers: Sequence[str]) -> Iterator[tuple[Chunk, np.ndarray]]:
        """Chunks with these roles, and the time of each row; NaN where it has none that is certain."""
        column = table.columns["time"]
        zone = UTC if column.unit == "utc" or column.name.startswith("utc") else self.zone
        for chunk, seconds, kinds in self._stamps(table, texts, numbers):
            if (of_day := (kinds == Kind.OF_DAY) & np.isfinite(seconds)).any():
                seconds[of_day], self.has_no_dates = self._past_midnight(seconds[of_day]), True
            seconds[~(np.abs(seconds) < 1e11)] = np.nan
            if (local := (kinds == Kind.LOCAL) & (seconds > DAY_S)).any():
                seconds[local] = from_wall_clock(seconds[local], zone)
                if np.isnan(seconds[local]).any():
                    self._warn_of_clock_change(table, chunk.lines[local & np.isnan(seconds)][0])
            yield chunk, seconds

    def _warn_of_clock_change(self, table: Table, line: int) -> None:
        if not self.has_clock_change:
            self.has_clock_change = True
            self._findings.warnings.append(
                f"{table.where(line)}: at the clock change for daylight saving time in {self.zone}, an hour comes "
                "twice or not at all. The rows in it are ambiguous, and were dropped. Write the times in UTC, or with "
                "their offset."
            )

    def _stamps(
        self, table: Table, texts: Sequence[str] = (), numbers: Sequence[str] = ()
    ) -> Iterator[tuple[Chunk, np.ndarray, np.ndarray]]:
        column, stored_as = table.columns["time"], table.stored_as("time")
        is_typed = stored_as.startswith("TIMESTAMP")
        has_date = "date" in table.columns and table.columns["date"].at != column.at and not is_typed
        unit = "s" if is_typed else self._unit or (column.unit if column.unit in PER_SECOND else None)
        as_text, as_clock = self._format is not None and not is_typed, True
        for chunk in table.chunks([*texts, *["date"] * has_date, *["time"] * as_text], [*numbers, "time"]):
            plain = np.full(len(chunk), np.nan) if as_text else chunk.cells["#time"].to_numpy(float)
            seconds, kinds = _from_numbers(plain, unit)
            if is_typed and "ZONE" not in stored_as:
                kinds[:] = Kind.LOCAL
            as_clock = as_clock and has_date and _could_be_clock(seconds)
            cells = _with_dates(chunk, seconds, as_clock) if has_date else None
            places, stamps = chunk.each("time", lambda cell: self.stamp(cell, table.numbers, unit), cells)
            if stamps:
                seconds[places >= 0], kinds[places >= 0] = np.array(stamps, float)[places[places >= 0]].T
            for name, kind in (("wall_s", Kind.LOCAL), ("utc_s", Kind.FIXED)):
                if name in chunk.cells and (is_iso := chunk.cells[name].notna().to_numpy()).any():
                    seconds[is_iso], kinds[is_iso] = chunk.cells[name].to_numpy(float)[is_iso], kind
            if "ahead_s" in chunk.cells:
                self.offsets.add(seconds, chunk.cells["ahead_s"].to_numpy(float))
            if unit is None:
                _refuse_day_counts(chunk, seconds, kinds)
            yield chunk, seconds, kinds

    @cached_property
    def _day_begins_s(self) -> float | None:
        """For times of day. None where the rows are in time order, which tells of every midnight.

        Otherwise they are of one day. If they lie on both sides of midnight, it begins in their first empty hour.
        """
        hours: set[int] = set()
        last = latest = math.nan
        in_order = True
        for _, seconds, kinds in (each for table in self._tables for each in self._stamps(table)):
            if len(seconds := seconds[(kinds == Kind.OF_DAY) & np.isfinite(seconds)]):
                hours.update((seconds // 3600).astype(int).tolist())
                running = _unwrapped(seconds, last)
                before = np.fmax(np.maximum.accumulate(running), latest)
                in_order &= bool((running > before - IN_ORDER_S).all())
                last, latest = running[-1], before[-1]
        if in_order:
            return None
        return 3600.0 * min(set(range(24)) - hours, default=0) if {0, 23} <= hours else 0.0

    def _past_midnight(self, seconds: np.ndarray) -> np.ndarray:
        if self._day_begins_s is not None:
            return seconds + DAY_S * (seconds < self._day_begins_s)
        running = _unwrapped(seconds, self._last_of_day)
        self._last_of_day = running[-1]
        return running


def _unwrapped(of_day_s: np.ndarray, last: float) -> np.ndarray:
    """Each time on the day that brings it nearest to the one before."""
    return np.unwrap([of_day_s[0] if math.isnan(last) else last, *of_day_s], period=DAY_S)[1:]


def _could_be_clock(values: np.ndarray) -> bool:
    """Beside a date, a number is hhmmss, or else the seconds since midnight."""
    return not ((values % 100 >= 60) | (values % 10_000 >= 6000) | (values >= 240_000)).any()


def _with_dates(chunk: Chunk, seconds: np.ndarray, as_clock: bool) -> "pd.Series":
    """The times as text, each time of day after its date. `seconds` has those that are plain numbers."""
    cells = chunk.texts("time")
    cells[chunk.cells["time"].isna()] = None
    if (of_day := (seconds >= 0) & (seconds < DATED_FROM_S)).any():
        value = seconds[of_day]
        parts = (value // 10_000, value // 100 % 100, value % 100)
        parts = parts if as_clock else (value // 3600, value // 60 % 60, value % 60)
        cells[of_day] = [f"{hour:02.0f}:{minute:02.0f}:{second:06.3f}" for hour, minute, second in zip(*parts)]
    joined = {
        (date, cell): f"{re.sub(r'[ T]0?0:00.*', '', date)} {cell}" if cell and re.match(r"\d\d?:", cell) else cell
        for date, cell in set(zip(chunk.texts("date"), cells))
    }
    return pd.Series([joined[pair] for pair in zip(chunk.texts("date"), cells)], dtype=object)


def _refuse_day_counts(chunk: Chunk, seconds: np.ndarray, kinds: np.ndarray) -> None:
    values = seconds[(kinds == Kind.FIXED) & np.isfinite(seconds)]
    is_near = len(values) > 1 and 30_000 < values.min() < values.max() < min(values.min() + 0.5, 70_000)
    if is_near and (abs(values - values.round(3)) > 1e-6).any():
        raise InputError(
            f"{chunk.table.where(chunk.lines[0])}: {chunk.table.columns['time'].header} '{values[0]}' looks like a "
            "spreadsheet's count of days. Save the column as dates and times, or set units.time to s in a --config "
            "file."
        )
