"""Recorded files as a source for the engine."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from operator import itemgetter

from controller.domain.frame import Second, TrueQueues
from controller.domain.report import Report
from controller.domain.request import Command
from controller.domain.spans import united
from controller.settings.replay import ReplaySettings
from controller.study.field_truth import FieldTruth
from controller.study.recorded import Recorded

UNTIMED = "outside the time of the signal states"
IN_GAP, IN_FLASH = "in a gap, from no approach or parked", "while the signal was in flash"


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
        gaps = {
            IN_FLASH: united(gap for each in recorded.coverages for gap in each.flashes),
            IN_GAP: united(gap for each in recorded.coverages for gap in each.feed_gaps),
        }
        self._gap_edges = {why: [edge for gap in own for edge in gap] for why, own in gaps.items()}
        self._unused = dict.fromkeys((UNTIMED, *gaps), 0)
        self._seconds = self._play()
        self.played_s = self.reports = 0

    def _times(self) -> Iterator[float]:
        spans = self._recorded.spans
        for begin, end in spans:
            yield from map(float, range(int(begin) + 1, int(end) + 1 + (end < spans[-1][1])))

    def _play(self) -> Iterator[Second]:
        feed = self._recorded.feed.seconds()
        heard_s, heard = next(feed, (math.inf, []))
        log = self._recorded.detections
        logged = log.in_order() if log else iter(())
        detection = next(logged, None)
        for time in self._times():
            while heard_s < time:
                self._drop(heard_s, heard)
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
            self.reports += len(reports)
            detections = []
            while detection and detection.time <= time:
                detections += [detection] * (detection.time >= time - 1)  # an earlier one lies in a gap
                detection = next(logged, None)
            truth = self._truth.queues(time, reports) if self._truth else self._unknown
            yield Second(time, reports, changes, truth, self._in_gap, detections)
        for rest in chain([(heard_s, heard)], feed):
            self._drop(*rest)
        for why, count in self._unused.items():  # set, not added, since every pass finds the same
            self._recorded.findings.dropped[why] = count
        self._recorded.feed.check_account(self.reports)

    def _drop(self, time: float, reports: Sequence[Report]) -> None:
        why = next((why for why, edges in self._gap_edges.items() if bisect_left(edges, time) % 2), UNTIMED)
        self._unused[why] += len(reports)

    def advance(self) -> Second | None:
        return next(self._seconds, None)

    def apply(self, junction: str, commands: Iterable[Command]) -> None:
        pass
