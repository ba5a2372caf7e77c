"""The measures that signal engineers know, from the probes' trajectories alone."""

import math
from dataclasses import dataclass
from typing import Any

from controller.domain.events import ApproachEvents
from controller.domain.junction import Approach
from controller.domain.signal import RED
from controller.parameters.estimation import MeasureParameters


@dataclass(slots=True)
class _Trip:
    due: float  # when it would have reached the stop line at the speed limit
    crossed: float = 0.0  # when it reaches the line, as last seen
    reds_at_stop: tuple[int, ...] | None = None  # how many reds each movement had had when it first stopped
    reds_at_line: tuple[int, ...] = ()


class Measures:
    def __init__(self, approach: Approach, parameters: MeasureParameters) -> None:
        self._approach, self._params = approach, parameters
        self._red = [False] * len(approach.exits)
        self._red_in: dict[str, list[bool]] = {}
        self._reds = (0,) * len(approach.exits)
        self._blocked_at = [-math.inf] * len(approach.exits)
        self._trips: dict[int, _Trip] = {}
        self._sums = [[0.0] * 5 for _ in approach.exits]

    def restart(self) -> None:
        self._trips.clear()

    def show(self, state: str) -> None:
        if (red := self._red_in.get(state)) is None:
            red = self._red_in[state] = [
                all(link.letter(state) in RED for link in links) for links in self._approach.links_to
            ]
        if red != self._red:
            self._reds = tuple(count + (now and not before) for count, now, before in zip(self._reds, red, self._red))
            self._red = red

    def update(self, time: float, seen: ApproachEvents) -> None:
        stopped = self._params.stopped_speed
        for way in seen.blocked:
            self._blocked_at[way] = time
        for name, distance_m, speed, _, _, _ in seen.probes:
            if (trip := self._trips.get(name)) is None:  # setting off from rest is no stop
                trip = self._trips[name] = _Trip(time + distance_m / self._approach.speed_limit)
            elif speed < stopped and trip.reds_at_stop is None:
                trip.reds_at_stop = self._reds
            if speed < stopped or trip.reds_at_stop is None or distance_m > speed:
                trip.reds_at_line = self._reds
            trip.crossed = time + distance_m / max(speed, stopped)
        for name in seen.lost:
            self._trips.pop(name, None)
        for name, way in seen.departures:
            if trip := self._trips.pop(name, None):
                on_green = trip.reds_at_stop is None
                failed = trip.reds_at_stop is not None and trip.reds_at_line[way] > trip.reds_at_stop[way]
                blocked = time - self._blocked_at[way] <= self._params.blocked_within_s
                delay_s = max(min(trip.crossed, time) - trip.due, 0.0)
                self._sums[way] = [a + b for a, b in zip(self._sums[way], (1, delay_s, on_green, failed, blocked))]

    def by_movement(self) -> list[dict[str, Any]]:
        least = self._params.least_probes
        names = ("control_delay_s", "arrivals_on_green", "split_failures", "downstream_blockage")
        return [
            {"exit": way, "turn": turn, "probes": int(probes)}
            | {name: round(total / probes, 4) if probes >= least else None for name, total in zip(names, totals)}
            for way, turn, (probes, *totals) in zip(self._approach.exits, self._approach.turns, self._sums)
        ]
