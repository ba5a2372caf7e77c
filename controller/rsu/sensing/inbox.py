"""Sorts what one roadside unit hears, whenever it comes, into a frame for each whole second."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

from controller.domain.frame import Frame
from controller.domain.report import Detection, Report
from controller.domain.signal import Signal
from controller.support.errors import InputError

T = TypeVar("T")


def _take(waiting: list[T], is_due: Callable[[T], bool]) -> list[T]:
    """Remove the items that are due from a list, and return them."""
    taken, waiting[:] = list(filter(is_due, waiting)), [each for each in waiting if not is_due(each)]
    return taken


class Inbox:
    def __init__(self, longest_pause_s: float) -> None:
        self._longest_pause_s = longest_pause_s
        self._reports: list[Report] = []
        self._signals: list[Signal] = []
        self._detections: list[Detection] = []
        self._signal: Signal | None = None
        self._time, self._next_second = -math.inf, -math.inf

    def frames(
        self, time: float, reports: Iterable[Report], signal: Signal, detections: Iterable[Detection]
    ) -> list[Frame]:
        """Return the frames of all whole seconds up to `time` that have not had one, unless they are too many."""
        if not time >= self._time:
            raise InputError(
                f"An RSU's time cannot go back, from {self._time:.10g} s to {time:.10g} s. Make a new RSU."
            )
        self._reports += reports
        self._detections += detections
        self._signals += [signal] * (signal != self._signal)
        self._time, self._signal, frames = time, signal, []
        if time - self._next_second > self._longest_pause_s:
            self._next_second, self._signals = float(math.ceil(time)), self._signals[-1:] or [signal]
        while self._next_second <= time:
            frames.append(self._frame(self._next_second))
            self._next_second += 1
        return frames

    def _frame(self, second: float) -> Frame:
        """The present second takes all that is left. A state belongs to the second after the one when it begins."""
        until = math.inf if second == self._time else second
        reports = _take(self._reports, lambda each: each.time <= until)
        signals = _take(self._signals, lambda each: each.since < until)
        detections = _take(self._detections, lambda each: each.time <= until)
        return Frame(second, reports, [(0, signal) for signal in signals], detections)
