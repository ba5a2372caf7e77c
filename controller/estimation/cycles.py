"""Finds the end of each red, when a queue is longest and its probes say most about p and the spacing."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from controller.domain.events import Events, Sighting
from controller.domain.junction import JunctionMap
from controller.domain.keep_clear import closed_up
from controller.domain.traffic import JunctionTraffic
from controller.estimation.paper.formulas import biased_p, paper_p
from controller.parameters.rsu import RsuSettings


class EndOfRed(NamedTuple):
    """An approach in the last second of its longest red."""

    approach: int
    time: float  # in the seconds observed so far
    places: Sequence[int]  # of all its queued probes
    standing: Sequence[Sighting]  # those that have stood for a while, nearest first, without the keep-clear zones
    mu: Sequence[float]
    arrival_rate: float


class RedWatch:
    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._junction, self._settings = junction, settings
        self._recent: deque[tuple[Events, JunctionTraffic]] = deque(maxlen=settings.driving.settled_s + 1)

    def restart(self) -> None:
        self._recent.clear()

    def remember(self, events: Events, traffic: JunctionTraffic) -> None:
        self._recent.append((events, traffic))

    def ended(self, events: Events, observed_s: float) -> list[EndOfRed]:
        """The reds that showed a second before these events, and do no longer."""
        if not self._recent or events.state == self._recent[-1][0].state:
            return []
        before, traffic = self._recent[-1]
        before_s, now_s, reds = before.red_s, events.red_s, []
        for i, lanes in enumerate(self._junction.lane_spans):
            longest_s = max(before_s[lanes])
            if (
                longest_s >= self._settings.penetration.shortest_red_s
                and not now_s[before_s.index(longest_s, lanes.start)]
            ):
                earlier = {probe.id for probe in self._halted(self._recent[0][0], i)}
                settled = [probe for probe in self._halted(before, i) if probe.id in earlier]
                standing = closed_up(settled, self._junction.approaches[i].keep_clear, traffic.spacing)
                mu, rate = traffic.lanes["mu"][lanes].tolist(), float(traffic.approaches[i].arrival_rate)
                reds.append(EndOfRed(i, observed_s, traffic.places.get(i, ()), standing, mu, rate))
        return reds

    def _halted(self, events: Events, i: int) -> list[Sighting]:
        probes = events.approaches[i].probes if i in events.approaches else ()
        return [probe for probe in probes if probe.speed < self._settings.queue_speed]


class CycleTally:
    """Sums over the reds of one approach."""

    def __init__(self, settings: RsuSettings) -> None:
        self._memory_s, self._discharge_s = settings.memory_s, settings.penetration.discharge_s
        self._sums = {paper_p: (0.0, 0), biased_p: (0.0, 0)}  # of each formula's values, and their number
        self._queued = self._exposure_s = 0.0
        self._last_end = -math.inf
        self.queues_seen = 0

    def mean_p(self, red: EndOfRed) -> tuple[float, float]:
        """Add a red. Returns the paper's p̂ and its biased baseline, each averaged over the reds that defined it."""
        self.queues_seen += bool(red.places)
        for formula, (total, count) in self._sums.items():
            if (value := formula(max(red.places, default=0), len(red.places), red.mu)) is not None:
                self._sums[formula] = total + value, count + 1
        paper, biased = (total / count if count else math.nan for total, count in self._sums.values())
        return paper, biased

    def expected_probes(self, red: EndOfRed) -> list[float] | None:
        """Add a red. Returns the probes to expect on each lane, or None where this red says nothing of p.

        The queued probes of past reds set the scale, so that p does not rest on how fast a queue ought to grow.
        """
        keep = math.exp((self._last_end - red.time) / self._memory_s)
        discharging, self._last_end = red.time < self._last_end + self._discharge_s, red.time
        if discharging or not red.arrival_rate:
            return None
        exposure_s = [mu / red.arrival_rate for mu in red.mu]
        self._queued = self._queued * keep + len(red.standing)
        self._exposure_s = self._exposure_s * keep + sum(exposure_s)
        return [seconds * self._queued / self._exposure_s for seconds in exposure_s] if self._exposure_s else None
