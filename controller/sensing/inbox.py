"""Turns reports, detections and signal states, whenever they come, into one frame for each whole second."""

import math
from collections.abc import Iterable

from controller.domain.errors import InputError
from controller.domain.frame import Frame
from controller.domain.report import Detection, Report
from controller.domain.signal import Signal
from controller.parameters.sensing import TrackParameters


class Inbox:
    def __init__(self, parameters: TrackParameters) -> None:
        self._forget_s, self._longest_pause_s = parameters.forget_s, parameters.longest_pause_s
        self._reports: list[Report] = []
        self._signals: list[Signal] = []
        self._detections: list[Detection] = []
        self._signal: Signal | None = None
        self._newest: dict[str, float] = {}  # by probe: the time of the last report that went into a frame
        self._time = self._tidy_at = -math.inf
        self._next_second: int | None = None
        self._has_paused = False

    def show(self, signal: Signal) -> bool:
        """Returns whether it is news."""
        is_new, self._signal = signal != self._signal, signal
        if is_new:
            self._signals.append(signal)
        return is_new

    def pause(self) -> None:
        """The seconds from now to the next step are unknown, and are not made up."""
        self._next_second, self._signal, self._signals, self._has_paused = None, None, [], True

    def frames(
        self, time: float, reports: Iterable[Report], detections: Iterable[Detection], skips_requested: bool
    ) -> list[Frame]:
        """The frames of all whole seconds up to `time` that have not had one, unless there are too many to make up."""
        if not time >= self._time:
            raise InputError(
                f"An RSU's time cannot go back, from {self._time:.10g} s to {time:.10g} s. Make a new RSU."
            )
        self._time = time
        self._reports += reports
        self._detections += detections
        if self._next_second is None:
            self._next_second = math.ceil(time)
        elif time - self._next_second > self._longest_pause_s:
            self._next_second, self._signals = math.ceil(time), [self._signal] if self._signal else []
            self._has_paused = True
        frames = []
        while self._next_second <= time:
            second, after_pause, self._has_paused = float(self._next_second), self._has_paused, False
            self._next_second += 1
            reports, signals = self._take_reports(second), self._take_signals(second)
            frames.append(Frame(second, reports, signals, skips_requested, after_pause, self._take_detections(second)))
        return frames

    def _take_reports(self, second: float) -> list[Report]:
        """Each probe's newest report up to this second. One that is older than a report already used is dropped."""
        newest, oldest = self._newest, second - self._forget_s
        taken, later = {}, []
        for report in self._reports:
            if report.time > second:
                if second < self._time:
                    later.append(report)
                    continue
                report = report._replace(time=second)  # its clock is fast, since it has been heard by now
            if report.time > newest.get(report.id, oldest):
                newest[report.id], taken[report.id] = report.time, report
        self._reports = later
        if second >= self._tidy_at:
            self._tidy_at = second + self._forget_s
            self._newest = {name: time for name, time in newest.items() if time > oldest}
        return sorted(taken.values())

    def _take_detections(self, second: float) -> list[Detection]:
        if not self._detections:
            return []
        self._detections.sort(key=lambda each: each.time)
        due = sum(each.time <= second or second == self._time for each in self._detections)
        taken, self._detections = self._detections[:due], self._detections[due:]
        return taken

    def _take_signals(self, second: float) -> list[Signal]:
        """A state belongs to the second after the one at which it begins."""
        if not self._signals:
            return []
        due = len(self._signals) if second == self._time else sum(signal.since < second for signal in self._signals)
        taken, self._signals = self._signals[:due], self._signals[due:]
        return taken
