"""What the signal files say of one junction, before the gaps in them are known."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from operator import itemgetter
from statistics import median

from controller.domain.signal import GREEN, YELLOW
from controller.domain.spans import Span, length, outside, united
from controller.feeds.signal_groups import Wiring
from controller.feeds.signal_log import UNKNOWN, SignalLog

AT_ONCE_S = 2.0  # rows no farther apart than this are one stream
HELD_S = 5.0  # a state holds through "unavailable" for so long
STREAM_S = 60.0  # the mean length of unbroken streams, in a log that repeats the states as SPaT does
WHOLE = ""  # in place of a group, for the state of all links
FLASH = "*flash"  # in place of a group, for the start and the end of flashing operation
FLASHING_ARROW = "fya"  # begins the name of a flashing yellow arrow's group
USUAL_YELLOW_S = 3.0  # of such an arrow, in a log that has no yellow at all
TOGETHER_S = 0.5  # two heads that change within this time change together
Series = list[tuple[float, str | None]]


class SignalRecord:
    """Give it the rows in time order. A log of events holds each change once."""

    def __init__(self, wiring: Wiring, of_events: bool) -> None:
        self.wiring, self._of_events = wiring, of_events
        self.heard: list[Span] = []  # from the first to the last row of each stream
        self._series: dict[str, Series] = {}
        self._last_row_s: dict[str, float] = {}
        self._flashes: list[Span] = []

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
        if self._of_events and state == "G" and self._flashes and time - self._flashes[-1][0] > AT_ONCE_S:
            self.set_flash(time, False)  # in case that event was lost
        elif not self._of_events and group != WHOLE:  # SPaT shows a flash as stop-then-go or caution on every head
            shown = {each[-1][1] for each in self._series.values()} - {None, "O"}
            self.set_flash(time, bool(shown) and shown <= {"s", "o"})

    def set_flash(self, time: float, is_on: bool) -> None:
        was_on = bool(self._flashes) and self._flashes[-1][1] == math.inf
        if is_on and not was_on:
            self._flashes.append((time, math.inf))
        elif was_on and not is_on:
            self._flashes[-1] = self._flashes[-1][0], time

    @property
    def flashes(self) -> list[Span]:
        """The times for which the signal is in flash, and so shows no stages."""
        return [(begin, end) for begin, end in self._flashes if begin < end]

    @property
    def groups(self) -> list[str]:
        """Those that have a state at some time."""
        return [group for group, series in self._series.items() if any(state for _, state in series)]

    @property
    def repeats_states(self) -> bool:
        return not self._of_events and length(self.heard) > STREAM_S * len(self.heard)

    @property
    def blanks(self) -> list[Span]:
        """Where the signal is in flash, a state is long unavailable, or a green's end is missing from the events."""
        spans = self.flashes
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
        if self._of_events and group.startswith(FLASHING_ARROW):
            return self._with_steady_yellows(series)
        yellows_s = [end - begin for begin, end in _yellows(series)]
        if not self._of_events or not yellows_s:
            return series
        yellow_s = median(yellows_s)
        lost = [
            (round(end - yellow_s, 3), "y")
            for (begin, state), (end, after) in pairwise(series)
            if state in GREEN and after == "r" and end - begin > yellow_s
        ]
        return sorted(series + lost, key=itemgetter(0))

    def _with_steady_yellows(self, arrow: list[tuple[float, str]]) -> list[tuple[float, str]]:
        """A flashing arrow ends with a steady yellow, which has no event. It lasts as long as the oncoming one."""
        yellows = sorted(each for series in self._series.values() for each in _yellows(series))
        usual_s = median(end - begin for begin, end in yellows) if yellows else USUAL_YELLOW_S
        shown = arrow[:1]
        for ((_, before), (time, state)), (until, _) in zip(pairwise(arrow), [*arrow[2:], (math.inf, "")]):
            if before in GREEN and state == "r":
                together = yellows[
                    bisect_left(yellows, (time - TOGETHER_S,)) : bisect_left(yellows, (time + TOGETHER_S,))
                ]
                shown.append((time, "y"))
                time = max((end for _, end in together), default=round(time + usual_s, 3))
            if time < until:
                shown.append((time, state))
        return shown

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


def _yellows(series: Sequence[tuple[float, str | None]]) -> list[Span]:
    return [(begin, end) for (begin, state), (end, _) in pairwise(series) if state and state in YELLOW]


def _within(series: list[tuple[float, str]], begin: float, end: float, group: str) -> Iterator[tuple[float, str]]:
    """What a group showed before a gap says nothing of it afterwards. Its first row after the gap does."""
    rows = series[bisect_left(series, begin, key=itemgetter(0)) : bisect_left(series, end, key=itemgetter(0))]
    if group != WHOLE:
        time, state = rows[0] if rows else (math.inf, "r")
        yield begin, state if time - begin < 1 else "G" if state in YELLOW else "r"
    yield from rows
