"""Numbers and times as people write them. Where a form has two readings, the message says so."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.domain.errors import InputError
from controller.settings.replay import Forms

UNAVAILABLE = {"", "na", "n/a", "#n/a", "nan", "null", "none", "unavailable", "unknown", "-", "--", "—", "?"}
_GROUPS = r"[+-]?[1-9]\d{0,2}(?:%s\d{3})+"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONE = r"(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)"
_CLOCK = r"(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?\s*" + _ZONE + "?"
_STAMP = re.compile(rf"(?:(?P<date>.*?\d)\.?[,\s_t]+)?{_CLOCK}")
MILLISECONDS_FROM = 1e11  # as seconds since 1970 this is the year 5138, so it must be milliseconds


def bare(cell: str) -> str:
    """Without the spaces, and the guards with which a spreadsheet keeps a cell as text."""
    cell = cell.strip().lstrip("'")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


class Numbers:
    """Reads one file's numbers. The first cell that shows the decimal mark settles it for the rest."""

    def __init__(self, path: Path, decimal: str | None, separator: str = ",") -> None:
        self.path = path
        self._decimal = decimal
        self._likely = "," if separator == ";" else None  # semicolons are how spreadsheets make room for the comma

    def number(self, cell: str) -> float:
        """NaN where the value is unavailable. Raises ValueError with the cause."""
        text = re.sub(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3})", "", bare(cell)).replace("−", "-").replace("–", "-")
        if text.lower() in UNAVAILABLE:
            return math.nan
        marks = re.findall("[.,]", text)
        if marks:
            mark, other = marks[-1], ".,".replace(marks[-1], "")
            may_group = re.fullmatch(_GROUPS % re.escape(mark), text)
            if may_group and (len(marks) > 1 or self._decimal == other):
                text = text.replace(mark, "")
            elif may_group and mark == "," and (self._decimal or self._likely) is None:
                raise ValueError(
                    "could hold a decimal comma or thousands. Set decimal to ',' or '.' in a --config file"
                )
            elif self._decimal == other:
                raise ValueError(f"has the decimal mark '{mark}', and the file's is '{other}'. Use one")
            else:
                whole, _, fraction = text.rpartition(mark)
                if other in whole and not re.fullmatch(_GROUPS % re.escape(other), whole):
                    raise ValueError("is not a number")
                text = f"{whole.replace(other, '')}.{fraction}"
                self._decimal = self._decimal if may_group else mark
        try:
            return float(text.replace("_", "?"))
        except ValueError:
            raise ValueError("is not a number") from None

    def settle(self, cells: Sequence[str]) -> None:
        """Look for a cell that shows the decimal mark, before any that might not."""
        for cell in cells if self._decimal is None else ():
            if found := re.fullmatch(r"\s*-?(?:\d+([.,])(?:\d{1,2}|\d{4,})|(?:0|\d{4,})([.,])\d+)\s*", cell):
                self._decimal = found[1] or found[2]
                return

    def column(
        self, cells: Sequence[str], lines: Sequence[int], header: str, read: Callable[[str], float] | None = None
    ) -> np.ndarray:
        try:
            if read is None and (self._decimal != "," or "." not in "".join(cells)) and "_" not in "".join(cells):
                return np.array(cells, float)
        except ValueError:
            pass
        values = np.empty(len(cells))
        for i, cell in enumerate(cells):
            try:
                values[i] = (read or self.number)(cell)
            except (ValueError, OverflowError) as error:
                raise InputError(f"{self.path}, line {lines[i]}: {header} '{cell[:60]}' {error}.") from None
        return values


def _date(text: str) -> tuple[int, int, int]:
    parts = re.findall(r"\d+|[a-z]+", text)
    months = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    numbers = [part for part in parts if part.isdigit()]
    if months and len(numbers) == 2 and 4 in map(len, numbers):
        year, day = sorted(map(int, numbers), reverse=True)
        return year, months[0], day
    if len(numbers) == 3 and len(numbers[0]) == 4:
        return int(numbers[0]), int(numbers[1]), int(numbers[2])
    if len(numbers) != 3 or len(numbers[2]) != 4:
        raise ValueError("is no date that we know. Give its time_format in a --config file, as in '%d/%m/%y %H:%M:%S'")
    first, second, year = map(int, numbers)
    if "." in text or first > 12 or first == second:
        return year, second, first
    if second > 12:
        return year, first, second
    raise ValueError(
        "could put the day or the month first. Give its time_format in a --config file, as in '%d/%m/%Y %H:%M:%S'"
    )


class Times:
    """Seconds, from a number, a time of day, or a date and time. A date counts from 1970 in UTC."""

    def __init__(self, numbers: Numbers, forms: Forms, unit: str = "") -> None:
        self._numbers = numbers
        self._format = forms.time_format
        self._unit = forms.units.time or (unit if unit in ("s", "ms") else None)
        self._zone: tzinfo = ZoneInfo(forms.timezone) if forms.timezone else UTC
        self.seconds = lru_cache(maxsize=4096)(self._seconds)  # many rows share a time

    def _moment(self, moment: datetime) -> float:
        return (moment if moment.tzinfo else moment.replace(tzinfo=self._zone)).timestamp()

    def _from_numbers(self, values: np.ndarray) -> np.ndarray:
        in_ms = self._unit == "ms" or (self._unit is None and np.abs(values) > MILLISECONDS_FROM)
        return np.where(in_ms, values / 1000, values)

    def _seconds(self, cell: str) -> float:
        text = bare(cell)
        if self._format and text.lower() not in UNAVAILABLE:
            try:
                return self._moment(datetime.strptime(text, self._format))
            except (ValueError, re.error):
                pass  # the other file of the replay may write its times in a form that needs no format
        if ":" not in text and not re.fullmatch(r"\d{8}T\d{6}.*", text):
            return float(self._from_numbers(np.array(self._numbers.number(text))))
        try:
            return self._moment(datetime.fromisoformat(text))
        except ValueError:
            stamp = _STAMP.fullmatch(text.lower())
        if stamp is None or int(stamp["m"]) > 59 or (stamp["half"] and not 0 < int(stamp["h"]) <= 12):
            raise ValueError("is no time that we know. Give its time_format in a --config file")
        hour = int(stamp["h"]) % 12 + 12 * (stamp["half"] == "pm") if stamp["half"] else int(stamp["h"])
        seconds = float((stamp["s"] or "0").replace(",", "."))
        if not stamp["date"]:
            if stamp["s"] is None:
                raise ValueError("could be hours and minutes, or minutes and seconds. Write it as hh:mm:ss")
            return 3600 * hour + 60 * int(stamp["m"]) + seconds
        year, month, day = _date(stamp["date"])
        zone = re.sub("z|utc|gmt", "+00", stamp["zone"] or "")
        try:
            return (
                self._moment(datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{hour:02}:{stamp['m']}{zone}"))
                + seconds
            )
        except ValueError:
            raise ValueError("is not a real date and time") from None

    def column(self, cells: Sequence[str], lines: Sequence[int], header: str) -> np.ndarray:
        values = None
        if self._format is None and re.fullmatch(r"[\d.\s]*", cells[0]):
            with suppress(InputError):  # where not all are plain numbers
                values = self._from_numbers(self._numbers.column(cells, lines, header))
        if values is None:
            values = self._numbers.column(cells, lines, header, self.seconds)
        if (
            self._unit is None
            and len(values) > 1
            and 30_000 < values.min() < values.max() < min(values.min() + 0.5, 70_000)
            and (abs(values - values.round(3)) > 1e-6).any()
        ):
            raise InputError(
                f"{self._numbers.path}, line {lines[0]}: {header} '{cells[0]}' looks like a spreadsheet's count of "
                "days. "
                "Save the column as dates and times, or set units.time to s in a --config file."
            )
        return values
