"""Reads the files, and gathers all that the probes and the signal logs tell."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from controller.domain.errors import InputError, some
from controller.domain.junction import JunctionMap
from controller.domain.road_graph import RoadGraph
from controller.domain.signal import OFF, Program
from controller.field.database import Database, scratch_database
from controller.field.feed import Feed
from controller.field.files import files_in, name_of
from controller.field.findings import Findings
from controller.field.signal_record import SignalRecord
from controller.field.signals import read_signals
from controller.network.graph import read_road_graph
from controller.network.reader import Network, read_network
from controller.retiming.calibration import RouteErrors
from controller.retiming.demand import demand_of
from controller.retiming.discharge import Pairs, spacing_of
from controller.retiming.in_place import in_place
from controller.retiming.periods import plan_periods
from controller.settings.retime import RetimeSettings
from controller.study.coverage import Coverage
from controller.study.quality import data_quality
from controller.study.recorded import Recorded, area_of, no_common_time
from controller.study.resumable import Work
from controller.study.retime.junctions import Days, Studied, observed, study_junction
from controller.study.retime.probes import Probes
from controller.study.retime.stages import Begin
from controller.study.retime.twin import Period
from controller.trips.day import of_kind
from controller.trips.follower import follower_of
from controller.trips.movements import movements_of

LEAST_PAIRS = 3
OFF_ROADS = 0.3  # a larger share of the reports is worth a warning


@dataclass(frozen=True)
class Inputs:
    settings: RetimeSettings
    network: Network
    unwatched: dict[str, Program]  # by signal, where --additional may have changed them
    files: Sequence[Path]
    database: Database
    feed: Feed
    records: dict[str, SignalRecord]
    findings: Findings


@contextmanager
def open_inputs(settings: RetimeSettings) -> Iterator[Inputs]:
    """With the readers and the checks of a replay."""
    city = read_network(
        settings.net, settings.additional, reach_m=settings.rsu.reach_m, stop_offsets=settings.stop_offsets
    ).without_crosswalks(settings.no_crosswalks)
    network, findings, reading = city.watching(settings.junctions, settings.net), Findings(), settings.reading
    watched = {each.id for each in network.junctions}
    unwatched = {each.id: each.program for each in city.junctions if each.id not in watched}
    reports, signals = files_in(settings.reports, "--reports"), files_in(settings.signals, "--signals")
    with scratch_database() as database:
        feed, records = Feed(database, reports, reading, area_of(network), findings), {}
        if feed.first_s is None:
            raise InputError(f"{feed.name}: it holds no report.")
        if signals:
            ignored = {*unwatched, *city.roadless}
            records = read_signals(database, signals, reading, network.junctions, findings, ignored, feed.first_s)
            if all(each.heard[0][0] > feed.last_s or each.heard[-1][1] < feed.first_s for each in records.values()):
                raise no_common_time(reading, feed, records, name_of(signals))
            if others := [each.id for each in network.junctions if each.id not in records]:
                findings.notes.append(f"The timing was inferred where the signal file has none: {some(others)}.")
        files = [settings.net, *settings.additional, *reports, *signals]
        programs = {id_: own for id_, own in unwatched.items() if own and own.kind != OFF and settings.additional}
        yield Inputs(settings, network, programs, files, database, feed, records, findings)


class Evidence:
    """`studied` has an entry for each junction."""

    def __init__(self, inputs: Inputs, work: Work, begin: Begin) -> None:
        self._inputs, self._coverages = inputs, list[Coverage]()
        settings, rsu = inputs.settings, inputs.settings.rsu
        self.junctions: Sequence[JunctionMap] = inputs.network.junctions
        self.movements = movements_of(self.junctions)
        self.graph: RoadGraph = read_road_graph(settings.net, inputs.network.box)
        self.follower = follower_of(self.graph, self.junctions, rsu, inputs.feed.interval_s or 1.0)
        self.probes = probes = Probes(inputs.database, inputs.feed, self.follower, settings, work, begin)
        if probes.renamed:
            inputs.findings.corrections.append(
                f"Vehicles changed their id on the way {probes.renamed:,} times, and their tracks were joined."
            )
        self.spacing_m = spacing_of(probes.halts_m(), rsu)
        begin("junctions", len(self.junctions))
        days = Days(probes.blocks, probes.before, probes.after, settings.timezone)
        self.studied: list[Studied] = list(
            work.each(study_junction, (days, self.spacing_m, rsu), self._each_junction())
        )
        self.pairs = reduce(Pairs.plus, (each.pairs for each in self.studied))

    @cached_property
    def movements_by_signal(self) -> list[range]:
        ends = accumulate((len(movements_of([each])) for each in self.junctions), initial=0)
        return [range(*pair) for pair in pairwise(ends)]

    def _each_junction(self) -> Iterator[tuple[Any, ...]]:
        inputs = self._inputs
        for junction, movements in zip(self.junctions, self.movements_by_signal):
            passages, record = self.probes.passages(movements), inputs.records.get(junction.id)
            coverage = observed(
                junction, passages, record, inputs.feed, self.probes.is_silent, inputs.settings.reading, inputs.findings
            )
            self._coverages.append(coverage)
            yield junction, passages, coverage.log, coverage.spans

    def penetration(self) -> tuple[float, float]:
        """p, as given or as the pairs of queued probes show it, and the standard deviation of its logarithm."""
        settings = self._inputs.settings
        if settings.penetration:
            return settings.penetration, 0.0
        if self.pairs.found < LEAST_PAIRS:
            raise InputError(
                f"{self._inputs.feed.name}: too few probes share a queue to learn the penetration rate. Give more "
                "days, or state it with --penetration."
            )
        return self.pairs.penetration, self.pairs.penetration_sd(settings.rsu)

    def quality(self) -> tuple[dict[str, Any], list[str]]:
        """The summary's `data_quality`, and the warnings about the data."""
        inputs, feed = self._inputs, self._inputs.feed
        heard = [(junction, each) for junction, each in zip(self.junctions, self._coverages) if each.spans]
        if not heard:
            raise InputError(f"{feed.name}: too few probes cross the signals to measure anything.")
        network = replace(inputs.network, junctions=tuple(junction for junction, _ in heard))
        recorded = Recorded(network, inputs.files, feed, [each for _, each in heard], inputs.findings, [], None, [])
        quality, warnings = data_quality(recorded, inputs.settings.reading, "The probes are known")
        if (share := 1 - self.probes.on_roads / self.probes.reports) > OFF_ROADS:
            warnings.append(
                f"{share:.0%} of the reports in the area are parked or lie on no road. Check the network and --crs."
            )
        return quality, warnings

    def periods(self) -> Iterator[Period]:
        """The weekdays' in order, and then the weekends'."""
        rsu, count = self._inputs.settings.rsu, len(self.movements)
        firsts = [m for m, each in enumerate(self.movements) if each.way == 0]  # of each approach
        for on_weekend in (False, True):
            observed_s = np.transpose([of_kind(each.observed_s, on_weekend).sum(axis=0) for each in self.studied])
            counts = np.add.reduceat(self.probes.counts(on_weekend, count), firsts, axis=1)
            changes_s = [
                later.from_s
                for each in self.studied
                for earlier, later in pairwise(each.found)
                if earlier.on_weekend == later.on_weekend == on_weekend and earlier.program and later.program
            ]
            by_approach_s = observed_s[:, [self.movements[m].signal for m in firsts]]
            for hours in plan_periods(counts, by_approach_s, changes_s, on_weekend, rsu.retiming.plans):
                journeys, share = self.probes.journeys(hours)
                if share:
                    sampled_s = share * observed_s[hours.bins].max(axis=1).sum()
                    demand = demand_of(journeys, self.follower.site, hours, sampled_s, rsu.retiming.check.longest_s)
                    signals = [
                        in_place(junction, each.found, hours, each.shown, rsu)
                        for junction, each in zip(self.junctions, self.studied)
                    ]
                    routes = RouteErrors(demand.probes, demand.crossings(self.follower.site), count)
                    yield Period(
                        hours, signals, self.probes.met(hours, count), self.probes.links(hours), demand, routes
                    )
