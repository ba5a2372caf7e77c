"""The times that --from and --to let through."""

import math
import re
from datetime import UTC, datetime

import numpy as np

from controller.domain.clock import DATED_FROM_S, DAY_S
from controller.domain.spans import Span, common
from controller.feeds.findings import Findings
from controller.feeds.readers.stamps import Kind
from controller.feeds.readers.times import Times
from controller.settings.replay import ReplaySettings
from controller.support.errors import InputError


class Window:
    """A date alone stands for all of that day, and a time of day for that time on every day."""

    def __init__(self, settings: ReplaySettings) -> None:
        self._times = Times(settings, settings.timezone, Findings())
        self._whole, self._daily = [-math.inf, math.inf], [0.0, float(DAY_S)]
        for side, (option, text) in enumerate((("--from", settings.from_), ("--to", settings.to))):
            if text is not None:
                try:
                    self._set(side, text.strip())
                except (ValueError, OverflowError) as error:
                    raise InputError(f"{option}: '{text[:60]}' {error}. Or write it as 2024-05-14 07:30.") from None
        if self._whole[0] >= self._whole[1] or self._daily[0] == self._daily[1]:
            raise InputError(f"--from {settings.from_} is not before --to {settings.to}.")
        if self._daily[0] > self._daily[1]:  # through midnight
            self._daily[1] += DAY_S

    def _set(self, side: int, text: str) -> None:
        if re.fullmatch(r"\d\d?:\d\d", text):
            text += ":00"
        elif ":" not in text and re.fullmatch(r"\w+[-/. ]+\w+[-/., ]+\d+|20\d\d[01]\d[0-3]\d", text):
            text += " 24:00:00" if side else " 00:00:00"
        seconds, kind = self._times.stamp(text)
        if kind == Kind.OF_DAY:
            self._daily[side] = seconds
        elif math.isfinite(seconds := self._times.seconds(text)):
            self._whole[side] = seconds
        else:
            raise ValueError("is no certain time")

    def spans(self, begin_s: float, end_s: float) -> list[Span]:
        """Those that it lets through of this one."""
        whole = common([(begin_s, end_s)], [(self._whole[0], self._whole[1])])
        if self._daily == [0, DAY_S] or not whole:
            return whole
        days = range(int(whole[0][0] // DAY_S) - 2, int(whole[0][1] // DAY_S) + 2)
        return common(whole, [(self._at(day, self._daily[0]), self._at(day, self._daily[1])) for day in days])

    def _at(self, day: int, of_day_s: float) -> float:
        wall_s = day * DAY_S + of_day_s
        if wall_s < DATED_FROM_S:
            return wall_s
        return datetime.fromtimestamp(wall_s, UTC).replace(tzinfo=self._times.zone).timestamp()

    def holds(self, times: np.ndarray) -> np.ndarray:
        days = (np.unique(np.ceil(times[np.isfinite(times)] / DAY_S)) - 1) * DAY_S
        edges = [edge for day in days for span in self.spans(day, day + DAY_S) for edge in span]
        return np.searchsorted(edges, times) % 2 == 1
