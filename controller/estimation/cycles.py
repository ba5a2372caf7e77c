"""Finds the end of each red, when a queue is longest and its probes say most about p and the spacing."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from controller.domain.events import Events, Sighting
from controller.domain.junction import Approach, JunctionMap
from controller.domain.keep_clear import closed_up
from controller.domain.traffic import JunctionTraffic, Spacing
from controller.estimation.paper.formulas import biased_p, paper_p
from controller.estimation.penetration.queues import QUEUED_SPEED, RedQueue
from controller.parameters.rsu import RsuSettings


class EndOfRed(NamedTuple):
    """An approach in the last second of a lane's red."""

    approach: int
    is_longest: bool  # no other lane of it has been red for longer
    places: Sequence[int]  # of all its queued probes
    standing: Sequence[Sighting]  # those that have stood for a while, nearest first, without the keep-clear zones
    mu: Sequence[float]
    queue: RedQueue


def slow_probes(probes: Iterable[Sighting], approach: Approach, spacing: Spacing) -> np.ndarray:
    """As a RedQueue holds them."""
    slow = closed_up([probe for probe in probes if probe.speed < QUEUED_SPEED], approach.keep_clear, spacing)
    return np.array([probe[1:5] for probe in slow]).reshape(-1, 4)


def reds_ended(
    junction: JunctionMap, before_s: Sequence[float], now_s: Sequence[float], shortest_s: float
) -> list[int]:
    """The approaches on which a red of at least this length has just ended. The others are each lane's time in red."""
    ended = [before >= shortest_s and not now for before, now in zip(before_s, now_s)]
    return [i for i, lanes in enumerate(junction.lane_spans) if any(ended[lanes])]


class RedWatch:
    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._junction, self._settings = junction, settings
        self._recent: deque[tuple[Events, JunctionTraffic]] = deque(maxlen=settings.driving.settled_s + 1)

    def restart(self) -> None:
        self._recent.clear()

    def remember(self, events: Events, traffic: JunctionTraffic) -> None:
        self._recent.append((events, traffic))

    def ended(self, events: Events) -> list[EndOfRed]:
        """The reds that showed a second before these events, and do no longer."""
        if not self._recent or events.state == self._recent[-1][0].state:
            return []
        shortest_s = self._settings.penetration.shortest_red_s
        return [
            self._end(i, events)
            for i in reds_ended(self._junction, self._recent[-1][0].red_s, events.red_s, shortest_s)
        ]

    def _end(self, i: int, events: Events) -> EndOfRed:
        (before, traffic), approach, lanes = (
            self._recent[-1],
            self._junction.approaches[i],
            self._junction.lane_spans[i],
        )
        red_s, halted_speed = before.red_s[lanes], self._settings.queue_speed
        probes, earlier = (
            each.approaches[i].probes if i in each.approaches else () for each in (before, self._recent[0][0])
        )
        were_halted = {probe.id for probe in earlier if probe.speed < halted_speed}
        settled = [probe for probe in probes if probe.speed < halted_speed and probe.id in were_halted]
        slow, shares = slow_probes(probes, approach, traffic.spacing), traffic.lanes["share"][lanes].tolist()
        return EndOfRed(
            i,
            not events.red_s[lanes][red_s.index(max(red_s))],
            traffic.places.get(i, ()),
            closed_up(settled, approach.keep_clear, traffic.spacing),
            traffic.lanes["mu"][lanes].tolist(),
            RedQueue(approach, slow, red_s, shares),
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
