"""The measures of each movement over a whole run or replay, whose reports come a second at a time."""

from array import array
from collections.abc import Iterator, Sequence
from itertools import chain, compress
from typing import Any

import numpy as np
import pandas as pd

from controller.domain.frame import Second
from controller.domain.junction import JunctionMap
from controller.domain.report import Report
from controller.domain.road_graph import Box, RoadGraph
from controller.domain.trips import Waypoints
from controller.feeds.signal_log import UNKNOWN, SignalLog
from controller.parameters.rsu import RsuSettings
from controller.trips.follower import Follower, follower_of
from controller.trips.measures import against_signal, without_dwell_at_the_line
from controller.trips.movements import movements_of
from controller.trips.passages import Passages
from controller.trips.waypoints import with_pseudonyms_joined

BATCH_ROWS = 100_000  # reports, after which the trips that have ended are measured and forgotten
LONGEST_TRIP_S = 3600  # a longer one is cut, so that a vehicle which never leaves holds no memory
MEASURES = ("control_delay_s", "arrivals_on_green", "split_failures", "downstream_blockage")


class MovementMeter:
    """It follows the probes as `retime` does, and so gives the same measures. `graph` has the roads in the `box`."""

    def __init__(self, junctions: Sequence[JunctionMap], graph: RoadGraph, box: Box, settings: RsuSettings) -> None:
        self._junctions, self._graph, self._box, self._settings = junctions, graph, box, settings
        self._movements = movements_of(junctions)
        self._logs = [SignalLog() for _ in junctions]
        self._ids, self._numbers = list[str](), array("d")  # of the reports that are not yet measured
        self._due_at = BATCH_ROWS
        self._follower: Follower | None = None
        # [movement, measure], over the probes for which that measure is known
        self._sums, self._counts = np.zeros((2, len(self._movements), len(MEASURES)))

    def add(self, second: Second, heard: Sequence[Report]) -> None:
        """Take a second's signal states, and the newest of each probe's reports that were heard in it."""
        for i in second.in_gap:
            self._logs[i].add(second.time - 1, UNKNOWN)
        for i, (state, since) in second.changes:
            self._logs[i].add(max([since, *self._logs[i].times[-1:]]), state)
        newest = {report.id: report[1:] for report in heard}
        self._ids += newest
        self._numbers.extend(chain.from_iterable(newest.values()))
        if len(self._ids) >= self._due_at:
            self._measure(ended_before_s=second.time - self._settings.routes.longest_silence_s)
            self._logs = [log.since(second.time - 2 * LONGEST_TRIP_S) for log in self._logs]
            self._due_at = len(self._ids) + BATCH_ROWS

    def _measure(self, ended_before_s: float) -> None:
        """Measure the trips that ended before this time, and keep the reports of the others."""
        numbers = np.reshape(self._numbers, (len(self._ids), -1))
        rows = pd.DataFrame(numbers, columns=Report._fields[1:]).assign(id=pd.factorize(np.array(self._ids, object))[0])
        times = rows.groupby("id")["time"]
        has_ended = (times.transform("max") < ended_before_s) | (
            times.transform("min") < ended_before_s - LONGEST_TRIP_S
        )
        self._ids, self._numbers = list(compress(self._ids, ~has_ended)), array("d", numbers[~has_ended].tobytes())
        rows = rows[has_ended & rows["x"].between(*self._box[::2]) & rows["y"].between(*self._box[1::2])]
        if not len(rows):
            return
        columns = (rows[name].to_numpy(float) for name in Waypoints._fields[1:])
        reports = Waypoints(pd.factorize(rows["id"])[0], *columns)
        reports = reports.rows(np.lexsort((reports.time, reports.vehicle)))
        if self._follower is None:
            steps_s = np.diff(reports.time)[np.diff(reports.vehicle) == 0]
            interval_s = float(np.median(steps_s)) if len(steps_s) else 1.0
            follower = follower_of(self._graph, self._junctions, self._settings, interval_s)
            self._follower = follower.knowing_stops(reports)
        if axis := self._follower.axis(with_pseudonyms_joined(reports, self._follower.interval_s, self._settings)[0]):
            self._count(axis.passages())

    def _count(self, passages: Passages) -> None:
        signal_of, first = np.array([each.signal for each in self._movements]), 0
        for n, log in enumerate(self._logs):
            movements = movements_of([self._junctions[n]])
            own = passages.rows(signal_of[passages.movement] == n)
            local = own._replace(movement=own.movement - first)
            signal = against_signal(local, movements, log)
            delay_s = without_dwell_at_the_line(local, signal, movements, self._settings.retiming.measures).delay_s
            values = np.transpose([delay_s, *signal.T[:2], own.is_blocked])
            np.add.at(self._sums, own.movement, np.nan_to_num(values))
            np.add.at(self._counts, own.movement, ~np.isnan(values))
            first += len(movements)

    def by_movement(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield each movement's approach and measures, at the end. A measure of too few probes is None."""
        if self._ids:
            self._measure(ended_before_s=np.inf)
        least = self._settings.measures.least_probes
        for movement, sums, counts in zip(self._movements, self._sums.tolist(), self._counts.tolist()):
            means = (round(max(total, 0) / count, 4) if count >= least else None for total, count in zip(sums, counts))
            where = {"exit": movement.exit, "turn": movement.turn, "probes": int(counts[0])}
            yield movement.approach.id, where | dict(zip(MEASURES, means))
