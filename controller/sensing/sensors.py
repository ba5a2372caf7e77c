"""All the sensing of one junction."""

import math

from controller.domain.events import Events
from controller.domain.frame import Frame
from controller.domain.junction import JunctionMap
from controller.parameters.rsu import Hearing, RsuSettings
from controller.sensing.loops import LoopWatch
from controller.sensing.tracks import ProbeTracks


class Sensors:
    def __init__(self, junction: JunctionMap, settings: RsuSettings, hearing: Hearing) -> None:
        self.tracks = ProbeTracks(junction, settings, hearing)
        self.loops = LoopWatch(junction, settings.loops)
        self._lanes = junction.lanes
        self._red_in: dict[str, list[bool]] = {}  # by state: which lanes it shows red
        self._red_since_ms = [math.inf] * len(self._lanes)  # infinite outside red
        self._state: str | None = None

    def restart(self) -> None:
        """After a pause, neither the probes nor the reds of before it can be taken to have lasted."""
        self.tracks.restart()
        self.loops.restart()
        self._red_since_ms = [math.inf] * len(self._lanes)
        self._state = None

    def _show(self, state: str, since: float) -> None:
        if state not in self._red_in:
            self._red_in[state] = [lane.is_red(state) for lane in self._lanes]
        lanes, since_ms = zip(self._red_in[state], self._red_since_ms), round(since * 1000)
        self._red_since_ms = [min(before_ms, since_ms) if is_red else math.inf for is_red, before_ms in lanes]
        self._state = state

    def observe(self, frame: Frame) -> Events | None:
        """None until the signal's state is known."""
        for signal in frame.signals:
            self._show(*signal)
        if self._state is None:
            return None
        now_ms = frame.time * 1000
        red_s = [(now_ms - since_ms) / 1000 if since_ms < now_ms else 0.0 for since_ms in self._red_since_ms]
        seen = self.tracks.update(frame.time, frame.reports)
        self.loops.update(frame.time, frame.detections, seen)
        return Events(frame.time, self._state, frame.signals, red_s, seen, frame.skips_requested)
