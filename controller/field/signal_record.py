"""What the signal files say of one junction, before the gaps in them are known."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from operator import itemgetter
from statistics import median

from controller.domain.signal import GREEN, YELLOW
from controller.domain.spans import Span, length, outside, united
from controller.field.signal_groups import Wiring
from controller.field.signal_log import UNKNOWN, SignalLog

AT_ONCE_S = 2.0  # rows no farther apart than this are one stream
HELD_S = 5.0  # a state holds through "unavailable" for so long
STREAM_S = 60.0  # the mean length of unbroken streams, in a log that repeats the states as SPaT does
WHOLE = ""  # in place of a group, for the state of all links
Series = list[tuple[float, str | None]]


class SignalRecord:
    """Give it the rows in time order. A log of events holds each change once."""

    def __init__(self, wiring: Wiring, of_events: bool) -> None:
        self.wiring, self._of_events = wiring, of_events
        self.heard: list[Span] = []  # from the first to the last row of each stream
        self._series: dict[str, Series] = {}
        self._last_row_s: dict[str, float] = {}

    def hear(self, time: float) -> None:
        if self.heard and time - self.heard[-1][1] <= AT_ONCE_S:
            self.heard[-1] = self.heard[-1][0], time
        else:
            self.heard.append((time, time))

    def add(self, time: float, group: str, state: str | None) -> None:
        """None is for a state that is unavailable."""
        series = self._series.setdefault(group, [])
        if not series or series[-1][1] != state or time - self._last_row_s[group] > AT_ONCE_S:
            series.append((time, state))
        self._last_row_s[group] = time

    @property
    def groups(self) -> list[str]:
        """Those that have a state at some time."""
        return [group for group, series in self._series.items() if any(state for _, state in series)]

    @property
    def repeats_states(self) -> bool:
        return not self._of_events and length(self.heard) > STREAM_S * len(self.heard)

    @property
    def blanks(self) -> list[Span]:
        """Where a state is unavailable for long, or a green's end is missing from the events."""
        spans = []
        for series in map(self._series.__getitem__, self.groups):
            steps = list(pairwise([*series, (math.inf, None)]))
            unavailable = united((begin, end) for (begin, state), (end, _) in steps if state is None)
            spans += [(begin, end) for begin, end in unavailable if end - begin > HELD_S]
            if self._of_events:
                spans += [(begin, end) for (begin, state), (end, after) in steps if state == after == "G"]
        return united(spans)

    def _shown(self, group: str) -> list[tuple[float, str]]:
        """Among events, a green that goes straight to red has lost its yellow, and gets the group's usual one."""
        series = [(time, state) for time, state in self._series[group] if state]
        yellows_s = [end - begin for (begin, state), (end, _) in pairwise(series) if state in YELLOW]
        if not self._of_events or not yellows_s:
            return series
        yellow_s = median(yellows_s)
        lost = [
            (round(end - yellow_s, 3), "y")
            for (begin, state), (end, after) in pairwise(series)
            if state in GREEN and after == "r" and end - begin > yellow_s
        ]
        return sorted(series + lost, key=itemgetter(0))

    def log(self, gaps: Sequence[Span]) -> SignalLog:
        log, shown = SignalLog(), {group: self._shown(group) for group in self.groups}
        for begin, end in outside([(-math.inf, self.heard[0][0]), *gaps]):
            letters: dict[str, str] = {}
            rows = [(*row, group) for group, series in shown.items() for row in _within(series, begin, end, group)]
            for time, changes in groupby(sorted(rows, key=itemgetter(0)), itemgetter(0)):
                letters.update((group, state) for _, state, group in changes)
                log.add(time, letters.get(WHOLE) or self.wiring.state(letters))
            if end < math.inf:
                log.add(end, UNKNOWN)
        return log


def _within(series: list[tuple[float, str]], begin: float, end: float, group: str) -> Iterator[tuple[float, str]]:
    """What a group showed before a gap says nothing of it afterwards. Its first row after the gap does."""
    rows = series[bisect_left(series, begin, key=itemgetter(0)) : bisect_left(series, end, key=itemgetter(0))]
    if group != WHOLE:
        time, state = rows[0] if rows else (math.inf, "r")
        yield begin, state if time - begin < 1 else "G" if state in YELLOW else "r"
    yield from rows
