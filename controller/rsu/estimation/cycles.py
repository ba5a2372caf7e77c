"""Finds the end of each red, when a queue is longest and its probes say most about p and the spacing."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from controller.domain.events import Events, Sighting
from controller.domain.keep_clear import closed_up
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import NetworkTraffic
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.paper.formulas import biased_p, paper_p


class EndOfRed(NamedTuple):
    """An approach in the last second of a lane's red."""

    approach: int
    is_longest: bool  # no other lane of it has been red for longer
    places: Sequence[int]  # of all its queued probes
    standing: Sequence[Sighting]  # those that have stood for a while, nearest first, without the keep-clear zones
    mu: Sequence[float]
    probes: Sequence[Sighting]  # all of them, nearest first
    red_s: Sequence[float]  # by lane: in that second, and in the next
    next_red_s: Sequence[float]


class RedWatch:
    def __init__(self, network: NetworkMap, settings: RsuSettings) -> None:
        self._network, self._settings = network, settings
        self._recent: deque[tuple[Events, NetworkTraffic]] = deque(maxlen=settings.driving.settled_s + 1)
        self._live_since = [0.0] * len(network.junctions)

    def remember(self, events: Events, traffic: NetworkTraffic) -> None:
        self._recent.append((events, traffic))
        for j in events.resumed:
            self._live_since[j] = events.time

    def ended(self, events: Events) -> list[EndOfRed]:
        """Return the reds that showed a second before these events and do no longer, unless they were short."""
        ended, shortest_s = [], self._settings.penetration.shortest_red_s
        for j in {j for j, _ in events.changes}.difference(events.resumed):
            lanes, junction = self._network.junction_lanes[j], self._network.junctions[j]
            before_s, now_s = self._recent[-1][0].red_s[lanes].tolist(), events.red_s[lanes].tolist()
            has_ended = [before >= shortest_s and not now for before, now in zip(before_s, now_s)]
            for i, own in zip(self._network.approaches_of(j), junction.lane_spans) if any(has_ended) else ():
                if any(has_ended[own]):
                    ended.append(self._end(i, events.time - self._live_since[j], before_s[own], now_s[own]))
        return ended

    def _end(self, i: int, live_s: float, red_s: list[float], now_s: list[float]) -> EndOfRed:
        (before, traffic), (earlier, _) = self._recent[-1], self._recent[-min(int(live_s), len(self._recent))]
        approach, spacing = self._network.approaches[i], traffic.spacings[self._network.junction_of[i]]
        probes, queued_speed = before.probes_on(i), self._settings.penetration.queued_speed
        were_queued = {probe.id for probe in earlier.probes_on(i) if probe.speed < queued_speed} if probes else ()
        settled = [probe for probe in probes if probe.speed < queued_speed and probe.id in were_queued]
        mu = traffic.lanes["mu"][self._network.approach_lanes[i]].tolist()
        return EndOfRed(
            i,
            not now_s[red_s.index(max(red_s))],
            traffic.places_in(before.rows_of(i)),
            closed_up(settled, approach.keep_clear, spacing),
            mu,
            probes,
            red_s,
            now_s,
        )


class CycleTally:
    """Sums over the reds of one approach."""

    def __init__(self) -> None:
        self._sums = {paper_p: (0.0, 0), biased_p: (0.0, 0)}  # of each formula's values, and their number
        self.queues_seen = 0

    def mean_p(self, red: EndOfRed) -> tuple[float, float]:
        """Add a red. Returns the paper's p̂ and its biased baseline, each averaged over the reds that defined it."""
        self.queues_seen += bool(red.places)
        for formula, (total, count) in self._sums.items():
            if (value := formula(max(red.places, default=0), len(red.places), red.mu)) is not None:
                self._sums[formula] = total + value, count + 1
        paper, biased = (total / count if count else math.nan for total, count in self._sums.values())
        return paper, biased
