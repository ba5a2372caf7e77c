"""Turns the on and off times of loop detectors into counts and occupancy, and notices a loop that is broken."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from controller.domain.events import Events, LoopReading, Sighting
from controller.domain.junction import Approach, Loop
from controller.domain.network_map import NetworkMap
from controller.domain.report import Detection
from controller.parameters.sensing import LoopParameters

_REMEMBERED_S = 3  # a probe can be over the stop line, and no longer sighted, by the time its count is read


@dataclass(slots=True)
class _State:
    loop: Loop
    row: int
    is_on: bool = False
    since: float = math.nan  # its last change, or the start
    vehicles: int = 0  # in this second
    probes: int = 0
    own: int = 0  # its counts so far, and the counts of other loops and the probes of the same time
    others: int = 0
    others_since: int = 0  # those since its last change
    is_broken: bool = False
    works: bool = True  # it is not broken, nor has it been on for so long that it may be


def _rows(loops: Sequence[Loop], row_m: float) -> list[int]:
    """The row of each loop, counted from the stop line."""
    starts_m: list[float] = []
    for distance_m in sorted(loop.distance_m for loop in loops):
        if not starts_m or distance_m - starts_m[-1] > row_m:
            starts_m.append(distance_m)
    return [sum(start_m <= loop.distance_m for start_m in starts_m) - 1 for loop in loops]


def _spans_road(approach: Approach, row: Sequence[Loop]) -> bool:
    """Whether all of the approach's traffic must cross this row: each lane has a loop, and is one road there."""
    distance_m = max(loop.distance_m for loop in row)
    lanes = {k for k, lane in enumerate(approach.lanes) if lane.spills_into is None or lane.reach_m > distance_m}
    return sorted(loop.lane for loop in row) == sorted(lanes) and all(
        lane.files_at(distance_m) <= 1 for lane in approach.lanes
    )


class _ApproachLoops:
    def __init__(self, approach: Approach, parameters: LoopParameters) -> None:
        self._params = parameters
        self.states = [_State(*each) for each in zip(approach.loops, _rows(approach.loops, parameters.row_m))]
        rows = ([state for state in self.states if state.row == row] for row in range(len(self.states)))
        self._whole_rows = [row for row in rows if row and _spans_road(approach, [state.loop for state in row])]
        self._probes: dict[int, tuple[float, Sighting, set[int]]] = {}  # when last sighted, and the rows it has crossed

    def restart(self) -> None:
        self._probes.clear()
        for state in self.states:
            state.is_on, state.since, state.others_since = False, math.nan, 0

    def sight(self, time: float, probes: Iterable[Sighting]) -> None:
        known = self._probes
        self._probes = {name: each for name, each in known.items() if time - each[0] < _REMEMBERED_S}
        for probe in probes:
            self._probes[probe.id] = time, probe, known[probe.id][2] if probe.id in known else set()

    def detect(self, state: _State, detection: Detection) -> None:
        if detection.is_on:
            state.vehicles += 1
            state.probes += self._is_probe(state, detection.time)
        state.is_on, state.since = detection.is_on, detection.time
        state.others, state.others_since = state.others + state.others_since * state.works, 0

    def _is_probe(self, state: _State, time: float) -> bool:
        """Whether a probe was at the loop just then, and has not been counted by its row before."""
        params, near = self._params, []
        for name, (seen_s, probe, rows) in self._probes.items():
            miss_m = abs(probe.distance_m + probe.speed * (seen_s - time) - state.loop.distance_m)
            margin_m = params.match_m + 2 * probe.error_m + probe.speed * (params.match_s + probe.age_s / 2)
            if miss_m < margin_m and state.row not in rows:
                near.append((miss_m, name))
        if near:
            self._probes[min(near)[1]][2].add(state.row)
        return bool(near)

    def _check(self, state: _State, time: float, others: int) -> None:
        """A loop is broken if it has not changed for long, while its usual share of the other evidence has passed."""
        params = self._params
        state.own += state.vehicles
        state.others_since += others
        each = min((state.own + 1) / (state.others + len(self.states)), params.most_missed_each)
        is_silent = time - state.since > params.silent_s
        state.is_broken = is_silent and each * state.others_since >= params.missed
        state.works = not state.is_broken and not (is_silent and state.is_on)

    def read(self, events: Events, i: int) -> list[LoopReading]:
        """Return this second's readings of approach i, and put the count across its whole road into the events."""
        evidence = sum(state.vehicles for state in self.states) + len(events.departures_from(i))
        time, seen, readings = events.time, events.approaches[i], []
        for state in self.states:
            state.since = time if math.isnan(state.since) else state.since
            self._check(state, time, evidence - state.vehicles)
            lasted_s = max(time - state.since, 0.0)
            times_s = (lasted_s, 0.0) if state.is_on else (0.0, lasted_s)
            readings.append(LoopReading(state.vehicles, state.probes, *times_s, state.works))
        if row := next((row for row in self._whole_rows if all(state.works for state in row)), None):
            seen.has_loops, seen.counted = True, sum(state.vehicles for state in row)
            seen.counted_probes = sum(state.probes for state in row)
        for state in self.states:
            state.vehicles = state.probes = 0
        return readings


class LoopWatch:
    """It watches all the loops of a network."""

    def __init__(self, network: NetworkMap, parameters: LoopParameters) -> None:
        self._junction_of, self._warn_s = network.junction_of, parameters.warn_s
        self._approaches = {
            i: _ApproachLoops(approach, parameters) for i, approach in enumerate(network.approaches) if approach.loops
        }
        self._by_name: dict[str, list[tuple[int, _State]]] = {}  # a loop may lie on the way to two junctions
        for i, own in self._approaches.items():
            for state in own.states:
                self._by_name.setdefault(state.loop.id, []).append((i, state))
        self._broken_s: Counter[str] = Counter()

    @property
    def broken(self) -> dict[str, int]:
        """The loops that were taken for broken for long, each with the seconds."""
        return {name: seconds for name, seconds in self._broken_s.items() if seconds >= self._warn_s}

    def read(self, events: Events, detections: Iterable[Detection]) -> dict[int, list[LoopReading]]:
        """Return this second's readings, by approach. Detections of loops that are not on the map are passed over."""
        if not self._approaches:
            return {}
        is_live = events.approaches["is_live"].tolist()
        live = {i: own for i, own in self._approaches.items() if is_live[i]}
        for i, own in live.items():
            if self._junction_of[i] in events.resumed:
                own.restart()
            own.sight(events.time, events.probes_on(i))
        for detection in sorted(detections, key=lambda each: each.time):
            for i, state in self._by_name.get(detection.loop, ()):
                if i in live:
                    live[i].detect(state, detection)
        readings = {i: own.read(events, i) for i, own in live.items()}
        self._broken_s.update({state.loop.id for own in live.values() for state in own.states if state.is_broken})
        return readings
