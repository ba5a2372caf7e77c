"""Recorded files as a source for the engine."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from operator import itemgetter

from controller.domain.frame import Second, TrueQueues
from controller.domain.request import Command
from controller.settings.replay import ReplaySettings
from controller.study.field_truth import FieldTruth
from controller.study.recorded import Recorded

UNTIMED = "outside the time of the signal states"


class Playback:
    """No command has any effect on it. Of a gap at every junction it gives the first second, and skips the rest."""

    def __init__(self, recorded: Recorded, settings: ReplaySettings) -> None:
        self._recorded, junctions = recorded, recorded.network.junctions
        self._truth = FieldTruth(junctions, settings.rsu) if settings.p else None
        self._unknown = TrueQueues(*[[math.nan] * sum(len(junction.lanes) for junction in junctions)] * 2)
        spans = [(i, each.log, span) for i, each in enumerate(recorded.coverages) for span in each.spans]
        changes = [
            (max(signal.since, span[0]), i, signal) for i, log, span in spans for signal in log.within(*span).changes
        ]
        self._changes = deque(sorted(changes, key=itemgetter(0)))
        self._edges = deque(sorted((edge, i) for i, _, span in spans for edge in span))  # each opens or closes a gap
        self._in_gap = frozenset(range(len(junctions)))
        self._seconds = self._play()
        self.played_s = 0

    def _times(self) -> Iterator[float]:
        spans = self._recorded.spans
        for begin, end in spans:
            yield from map(float, range(int(begin) + 1, int(end) + 1 + (end < spans[-1][1])))

    def _play(self) -> Iterator[Second]:
        feed, unused = self._recorded.feed.seconds(), 0
        heard_s, heard = next(feed, (math.inf, []))
        for time in self._times():
            while heard_s < time:
                unused += len(heard)
                heard_s, heard = next(feed, (math.inf, []))
            while self._edges and self._edges[0][0] < time:
                self._in_gap ^= {self._edges.popleft()[1]}
            changes, reports = [], []
            while self._changes and self._changes[0][0] < time:
                changes.append(self._changes.popleft()[1:])
            if len(self._in_gap) < len(self._recorded.coverages):
                self.played_s += 1
                if heard_s == time:
                    reports, (heard_s, heard) = heard, next(feed, (math.inf, []))
            truth = self._truth.queues(time, reports) if self._truth else self._unknown
            yield Second(time, reports, changes, truth, self._in_gap)
        self._recorded.findings.dropped[UNTIMED] = unused + len(heard) + sum(len(rest) for _, rest in feed)

    def advance(self) -> Second | None:
        return next(self._seconds, None)

    def apply(self, junction: str, commands: Iterable[Command]) -> None:
        pass
