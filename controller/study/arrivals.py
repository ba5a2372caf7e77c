"""Notes when each probe came onto an approach and which exit it took, for the history that a run or a replay leaves."""

from array import array
from collections.abc import Iterator

import numpy as np

from controller.domain.events import NO_EXIT, Events
from controller.domain.history import BIN_S
from controller.domain.network_map import NetworkMap, spans_of
from controller.trips.history import Arrivals


class ArrivalLog:
    def __init__(self, network: NetworkMap) -> None:
        self._network = network
        self._first_movement = [
            movements.start
            for junction in network.junctions
            for movements in spans_of(len(approach.exits) for approach in junction.approaches)
        ]
        self._present: dict[tuple[int, int], float] = {}  # by approach and probe: when it came
        self._crossed = [array("d") for _ in network.junctions]  # in turn, such a time and the probe's movement
        self._spans: list[list[list[float]]] = [[] for _ in network.junctions]

    def add(self, events: Events) -> None:
        for j in events.resumed:
            self._spans[j].append([events.time - 1, events.time])
        for j in events.live:
            self._spans[j][-1][1] = events.time
        for i, probe in events.arrivals:
            if self._network.junction_of[i] not in events.resumed:  # those who are there at the start came earlier
                self._present[i, probe.id] = events.time - 1
        for name, way, i, *_ in events.gone.tolist():
            if (came := self._present.pop((i, name), None)) is not None and way != NO_EXIT:
                self._crossed[self._network.junction_of[i]].extend((came, self._first_movement[i] + way))

    def arrivals(self) -> Iterator[Arrivals]:
        """A junction's watch ends when the first probe came that has not left yet, since its exit is unknown."""
        for j, (junction, spans) in enumerate(zip(self._network.junctions, self._spans)):
            if spans:
                present = [came for (i, _), came in self._present.items() if self._network.junction_of[i] == j]
                end = min((came for came in present if came > spans[-1][1] - BIN_S), default=spans[-1][1])
                entered_s, movement = np.reshape(self._crossed[j], (-1, 2)).T
                watched = [(first, min(last, end)) for first, last in spans if first < end]
                yield Arrivals(junction, watched, entered_s[entered_s < end], movement[entered_s < end].astype(int))
