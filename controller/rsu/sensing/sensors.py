"""All the sensing of a network: a frame in, its events out."""

import math
from collections.abc import Collection

import numpy as np

from controller.domain.events import Events, Sighting
from controller.domain.frame import Frame
from controller.domain.network_map import NetworkMap
from controller.domain.signal import Signal
from controller.parameters.rsu import Hearing, RsuSettings
from controller.rsu.sensing.lanes import LaneReader
from controller.rsu.sensing.loops import LoopWatch
from controller.rsu.sensing.parking import LastGreen
from controller.rsu.sensing.tracks import ProbeTracks


class Sensors:
    """A junction is live from the first signal state that it is shown, and again from the first one after a gap."""

    def __init__(self, network: NetworkMap, settings: RsuSettings, hearing: Hearing) -> None:
        self._network, self._lanes = network, None
        self.tracks, self.loops = (
            ProbeTracks(network, settings, hearing.radio_range),
            LoopWatch(network, settings.loops),
        )
        if hearing.lane_accuracy:
            roads = self.tracks.map.all_roads
            self._lanes = LaneReader(network.approaches, roads, settings.lanes, hearing.lane_accuracy)
        self._states = [""] * len(network.junctions)  # empty where a junction is not live
        self._live: list[int] = []
        self._red_in: dict[tuple[int, str], list[bool]] = {}  # by junction and state: which lanes it shows red
        self._red_since_ms = np.full(len(network.lanes), math.nan)  # infinite outside red, and NaN where not live
        self._greens = [LastGreen(lane) for lane in network.lanes]
        self._served_from = np.full(len(network.approaches), -math.inf)  # see parking.py
        self._skips_requested: np.ndarray | None = None  # by approach, once there are any
        self._time = -math.inf

    def expect_skips(self, j: int) -> None:
        """From now on, our own control may leave out greens of junction j."""
        if self._skips_requested is None:
            self._skips_requested = np.zeros(len(self._network.approaches), bool)
        self._skips_requested[self._network.junction_approaches[j]] = True

    def observe(self, frame: Frame) -> Events:
        """Return the events of a frame. If whole seconds have been left out before it, they were a gap for all."""
        if frame.time != self._time + 1:
            self._pause(self._live)
        if frame.in_gap:
            self._pause([j for j in self._live if j in frame.in_gap])
        self._time, changes = frame.time, [change for change in frame.changes if change[0] not in frame.in_gap]
        resumed = {j for j, _ in changes if not self._states[j]}
        if resumed:
            self._live = sorted(resumed.union(self._live))
            self.tracks.receivers["is_live"][self._live] = True
        for j, signal in changes:
            self._show(j, signal)
        red_s = np.maximum(frame.time * 1000 - self._red_since_ms, 0.0) / 1000
        seen, probes, gone = self.tracks.update(frame.time, frame.reports, self._served_from)
        if self._skips_requested is not None:
            seen["skips_requested"] = self._skips_requested
        arrivals = [(row[6], Sighting._make(row[:6])) for row in map(probes.item, probes["is_arrival"].nonzero()[0])]
        events = Events(
            frame.time, self._live, resumed, (*self._states,), changes, red_s, seen, probes, gone, arrivals, {}
        )
        events.loops = self.loops.read(events, frame.detections)
        events.laterals = self._lanes.likelihoods(events) if self._lanes else None
        return events

    def _pause(self, junctions: Collection[int]) -> None:
        """Neither the probes nor the reds of these junctions can be taken to last through a gap."""
        for j in junctions:
            self.tracks.restart(j)
            self._states[j], self.tracks.receivers[j].is_live = "", False
            self._red_since_ms[self._network.junction_lanes[j]] = math.nan
        self._live = [j for j in self._live if self._states[j]]

    def _show(self, j: int, signal: Signal) -> None:
        state, since_ms, lanes = signal.state, round(signal.since * 1000), self._network.junction_lanes[j]
        if (j, state) not in self._red_in:
            self._red_in[j, state] = [lane.is_red(state) for lane in self._network.lanes[lanes]]
        self._red_since_ms[lanes] = [
            (before_ms if before_ms < since_ms else since_ms) if is_red else math.inf
            for is_red, before_ms in zip(self._red_in[j, state], self._red_since_ms[lanes].tolist())
        ]
        self._states[j] = state
        for green, is_red in zip(self._greens[lanes], self._red_in[j, state]):
            green.show(is_red, signal.since)
        for i in self._network.approaches_of(j):
            self._served_from[i] = min(green.began for green in self._greens[self._network.approach_lanes[i]])
