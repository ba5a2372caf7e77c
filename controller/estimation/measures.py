"""The measures that signal engineers know, from the probes' trajectories alone."""

from dataclasses import dataclass
from typing import Any

from controller.domain.belief import Seen
from controller.domain.junction import Approach
from controller.domain.signal import RED

STOPPED = 1.0  # m/s
BLOCKED_WITHIN_S = 10  # before a probe's exit
FORGET_S = 60


@dataclass(slots=True)
class _Trip:
    due: float  # when it would have reached the stop line at the speed limit
    heard: float = 0.0
    crossed: float = 0.0  # when it reaches the line, as last seen
    under_way: bool = False
    reds_at_stop: tuple[int, ...] | None = None  # how many reds each movement had had when it first stopped
    reds_at_line: tuple[int, ...] = ()


class Measures:
    def __init__(self, approach: Approach) -> None:
        self._approach = approach
        self._links = [
            [link.index for lane in approach.lanes for link in lane.links if link.exit == name]
            for name in approach.exits
        ]
        self._red = [False] * len(approach.exits)
        self._red_in: dict[str, list[bool]] = {}
        self._reds = (0,) * len(approach.exits)
        self._blocked_at = [-float("inf")] * len(approach.exits)
        self._trips: dict[int, _Trip] = {}
        self._tidy_at = -float("inf")
        self._sums = [[0.0] * 5 for _ in approach.exits]

    def show(self, state: str) -> None:
        if (red := self._red_in.get(state)) is None:
            red = self._red_in[state] = [
                all(link >= 0 and state[link] in RED for link in links) for links in self._links
            ]
        if red != self._red:
            self._reds = tuple(count + (now and not before) for count, now, before in zip(self._reds, red, self._red))
            self._red = red

    def update(self, time: float, seen: Seen) -> None:
        limit = self._approach.speed_limit
        for way in seen.blocked:
            self._blocked_at[way] = time
        for name, distance_m, speed, _, _ in seen.probes:
            if (trip := self._trips.get(name)) is None:
                trip = self._trips[name] = _Trip(time + distance_m / limit)
            if speed >= STOPPED:
                trip.under_way = True
            elif trip.reds_at_stop is None and (trip.under_way or trip.heard):  # setting off from rest is no stop
                trip.reds_at_stop = self._reds
            if speed < STOPPED or trip.reds_at_stop is None or distance_m > speed:
                trip.reds_at_line = self._reds
            trip.heard, trip.crossed = time, time + distance_m / max(speed, STOPPED)
        for name, way in seen.departures:
            if trip := self._trips.pop(name, None):
                on_green = trip.reds_at_stop is None
                failed = trip.reds_at_stop is not None and trip.reds_at_line[way] > trip.reds_at_stop[way]
                blocked = time - self._blocked_at[way] <= BLOCKED_WITHIN_S
                delay_s = max(min(trip.crossed, time) - trip.due, 0.0)
                self._sums[way] = [a + b for a, b in zip(self._sums[way], (1, delay_s, on_green, failed, blocked))]
        if time >= self._tidy_at:
            self._tidy_at = time + FORGET_S
            self._trips = {name: trip for name, trip in self._trips.items() if time - trip.heard < FORGET_S}

    def by_movement(self) -> list[dict[str, Any]]:
        names = ("control_delay_s", "arrivals_on_green", "split_failures", "downstream_blockage")
        return [
            {"exit": way, "turn": turn, "probes": int(probes)}
            | {name: round(total / probes, 4) if probes else None for name, total in zip(names, totals)}
            for way, turn, (probes, *totals) in zip(self._approach.exits, self._approach.turns, self._sums)
        ]
