"""The table of the probes that are on the approaches of a network, from one second to the next."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from controller.domain.events import NO_EXIT, Gone, SeenApproach, Sighted
from controller.domain.network_map import NetworkMap
from controller.domain.report import Report
from controller.parameters.rsu import RsuSettings
from controller.rsu.sensing.following import follow
from controller.rsu.sensing.matching import Match, RoadTables, exits_of
from controller.rsu.sensing.model import Receiver, Track
from controller.rsu.sensing.vicinities import Vicinities
from controller.support.records import Array, for_kernels, zeros


def _ways(network: NetworkMap) -> np.ndarray:
    """Return [approach, exit of its junction]: that exit's place in Approach.exits, or NO_EXIT."""
    exits = [exits_of(junction.roads) for junction in network.junctions]
    ways = np.full((len(network.approaches), max(map(len, exits)) + 1), NO_EXIT)
    for i, (approach, j) in enumerate(zip(network.approaches, network.junction_of)):
        ways[i, : len(exits[j])] = [
            approach.exits.index(each) if each in approach.exits else NO_EXIT for each in exits[j]
        ]
    return ways


class ProbeTracks:
    def __init__(self, network: NetworkMap, settings: RsuSettings, range_m: float | None = None) -> None:
        self.map = RoadTables([junction.roads for junction in network.junctions], settings.matching.overrun_m)
        self._parameters, self._forget_s = for_kernels(settings), settings.tracks.forget_s
        self._reaches_m = np.array([approach.reach_m for approach in network.approaches], float)
        self._ways, self._vicinities = _ways(network), Vicinities(network.junctions)
        self.receivers, self._tracks = zeros(Receiver, len(network.junctions)), zeros(Track, 0)
        spans = zip(network.junctions, network.junction_approaches, self.map.junction_segments)
        for own, (junction, approaches, segments) in zip(self.receivers, spans):
            (own.x, own.y), own.range_m = junction.position, range_m or math.inf
            own.first_approach, own.last_approach = approaches.start, approaches.stop
            own.first_segment, own.last_segment = segments.start, segments.stop
            own.rest.reports = settings.rest.prior_reports
        self._probes: dict[str, tuple[int, float]] = {}  # by pseudonym: its number, and the time of its newest report
        self._named, self._tidy_at = 0, -math.inf
        self.fates = np.zeros(0, int)  # of the reports that were used in the last second; see following.py

    def restart(self, j: int) -> None:
        """Forget the probes of junction j, and keep what it has learned."""
        self.receivers[j].last_track = self.receivers[j].first_track

    def _newest(self, time: float, reports: Iterable[Report]) -> tuple[list[Report], list[int]]:
        """Return each probe's newest report in the order of the pseudonyms, and the numbers that stand for those.

        A report that is older than one already used is dropped.
        """
        probes, taken, oldest = self._probes, {}, time - self._forget_s
        for report in reports:
            if report.time > time:
                report = report._replace(time=time)  # its clock is fast, since it has been heard by now
            if (known := probes.get(report.id)) is None:
                known, self._named = (self._named, oldest), self._named + 1
            if report.time > known[1] and report.time > oldest:
                probes[report.id], taken[report.id] = (known[0], report.time), report
        if time >= self._tidy_at:
            self._tidy_at = time + self._forget_s
            self._probes = {name: known for name, known in probes.items() if known[1] >= oldest}
        names = sorted(taken)
        return [taken[name] for name in names], [probes[name][0] for name in names]

    def update(
        self, time: float, reports: Sequence[Report], served_from: np.ndarray
    ) -> tuple[Array[SeenApproach], Array[Sighted], Array[Gone]]:
        """Take a second's reports, and return the tables of the approaches, the probes on them and those gone."""
        reports, names = self._newest(time, reports)
        heard = self._vicinities.share_out(reports, names)
        rows, tables = len(self._tracks) + len(heard) + 1, self.map
        tracks, probes, gone = zeros(Track, rows), zeros(Sighted, rows), zeros(Gone, rows)
        seen, self.fates = zeros(SeenApproach, len(self._ways)), np.zeros(len(reports), int)
        track_count, probe_count, gone_count = follow(
            self._parameters, tables.segments, tables.road_of, tables.roads, self._reaches_m, self._ways,
            self.receivers, self._tracks, time, heard, served_from,
            zeros(Match, len(heard)), tracks, seen, probes, gone, self.fates,
        )  # fmt: skip
        self._tracks = tracks[:track_count]
        return seen, probes[:probe_count], gone[:gone_count]
