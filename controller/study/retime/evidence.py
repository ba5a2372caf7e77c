"""Gathers all that the probes and the signal logs tell."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from controller.domain.clock import zone_of
from controller.domain.history import Day
from controller.retiming.calibration import RouteErrors
from controller.retiming.demand import demand_of
from controller.retiming.discharge import Pairs
from controller.retiming.found import Found
from controller.retiming.in_place import InPlace, in_place
from controller.retiming.periods import PlanPeriod, plan_periods
from controller.rsu.estimation.penetration.posterior import PenetrationEstimate, of_network
from controller.settings.retime import RetimeSettings
from controller.study.opened import Opened, open_feed
from controller.study.quality import data_quality
from controller.study.recorded import Recorded
from controller.study.retime.constraints import constraints_of
from controller.study.retime.days import ProbeDays
from controller.study.retime.junctions import Days, Studied, observed, study_junction
from controller.study.retime.penetration import learned_spacing
from controller.study.retime.sheet import Sheet, read_sheet, with_sheet
from controller.study.retime.stages import Begin
from controller.study.retime.twin import Period
from controller.support.errors import InputError, some
from controller.support.resumable import Work
from controller.trips.coverage import Coverage
from controller.trips.day import DAYS, clock_time, of_kind
from controller.trips.history import Arrivals, counted_days
from controller.trips.inference.calendar import date_of
from controller.trips.inferred import cycles_shown, neighbours_cycles
from controller.trips.map_faults import PROGRAM, MapFault, forbidden_turns, too_few_lanes
from controller.trips.movements import movements_of
from controller.trips.probes import Probes, parts_in
from controller.trips.survey import junction_spans

WIDEST_P = 10  # volumes are of no use if the interval of p spans a larger factor
LEAST_P = 0.01
OFF_ROADS = 0.3  # a larger share of the reports is worth a warning
_BELIEVED = "Any timing that the probes show was taken as the one in place. Check yours against the controller."


def _differences(found: Sequence[Found]) -> Iterator[str]:
    """Yield how the street differs from the given timing, with the hours unless it does so all the time."""
    if len(clauses := {each.difference for each in found}) == 1:
        yield from filter(None, clauses)
        return
    for each in (each for each in found if each.difference):
        hours = f"on {DAYS[each.on_weekend]} from {clock_time(each.from_s)} to {clock_time(each.to_s)}"
        yield f"{hours} {each.difference}"


@contextmanager
def open_inputs(settings: RetimeSettings) -> Iterator[Opened]:
    with open_feed(settings.reading) as opened:
        feed, records = opened.feed, opened.records
        if feed.first_s is None:
            raise InputError(f"{feed.name}: it holds no report.")
        if opened.signals:
            if all(each.heard[0][0] > feed.last_s or each.heard[-1][1] < feed.first_s for each in records.values()):
                raise opened.no_common_time()
            if others := [each.id for each in opened.network.junctions if each.id not in records]:
                opened.findings.notes.append(f"The timing was inferred where the signal file has none: {some(others)}.")
        yield opened


class Evidence:
    """`studied` has an entry for each junction."""

    def __init__(self, inputs: Opened, settings: RetimeSettings, work: Work, begin: Begin) -> None:
        self._inputs, self.settings, self._coverages, rsu = inputs, settings, list[Coverage](), settings.rsu
        self.constraints = constraints_of(settings, inputs.network)
        self._sheet = read_sheet(settings.timing_sheet, inputs) if settings.timing_sheet else Sheet({}, {})
        self.junctions = [with_sheet(each, self._sheet.in_place.get(each.id, [])) for each in inputs.network.junctions]
        self.movements, self.follower = movements_of(self.junctions), inputs.follower()
        begin("trips", parts_in(inputs.feed))
        self.probes = probes = Probes(inputs.feed, self.follower, zone_of(inputs.settings.timezone), work.each)
        inputs.feed.check_account(probes.reports)
        probes.database.rows("DROP TABLE reports")
        self.days = ProbeDays(probes, inputs.feed, settings)
        if thin := [f"{date_of(day)} ({share:.0%})" for day, share in self.days.thin.items()]:
            inputs.findings.warnings.append(
                f"These days have far fewer probes than usual, as on a holiday or when a feed fails in part, and were "
                f"left out: {', '.join(thin)}."
            )
        if probes.renamed:
            inputs.findings.corrections.append(
                f"Vehicles changed their id on the way {probes.renamed:,} times, and their tracks were joined."
            )
        self._spacing = learned_spacing(self.days.halts_m(), rsu)
        self.spacing_m = round(self._spacing.spacing.spacing_m, 2)
        begin("junctions", 2 * len(self.junctions))
        zone, count = zone_of(inputs.settings.timezone), len(self.junctions)
        shown = work.each(cycles_shown, (zone, rsu), ((probes.survey(j).passages,) for j in range(count)))
        around = neighbours_cycles(self.junctions, list(shown), rsu)
        days = Days(self.days.blocks, self.days.before, self.days.after, inputs.settings.timezone)
        self.studied: list[Studied] = list(
            work.each(study_junction, (days, self._spacing.spacing, rsu), self._each_junction(around))
        )
        self.pairs = reduce(Pairs.plus, (each.pairs for each in self.studied))
        self.days.begin_on(max((day for each in self.studied for day in each.changes), default=0))

    def _each_junction(self, around: Sequence[set[int]]) -> Iterator[tuple[Any, ...]]:
        inputs = self._inputs
        for j, junction in enumerate(self.junctions):
            survey, record = self.probes.survey(j), inputs.records.get(junction.id)
            coverage = observed(
                junction, survey, record, inputs.feed, self.days.is_silent, inputs.settings, inputs.findings
            )
            self._coverages.append(coverage)
            sheets = [each.get(junction.id, []) for each in self._sheet]
            yield junction, survey.passages, coverage.log, coverage.spans, sheets, around[j]

    @cached_property
    def penetration(self) -> PenetrationEstimate:
        """p, as it was given or as the queues show it."""
        if p := self.settings.penetration:
            return PenetrationEstimate(p, p, p, 0.0)
        return of_network(self.settings.rsu, [each.evidence_on_p for each in self.studied], self._spacing.relative_sd)

    def counted_days(self) -> list[Day]:
        """Return the days of the feed, but for the thin ones, as a history."""
        every = (
            Arrivals(junction, coverage.spans, *self.probes.arrivals(j))
            for j, (junction, coverage) in enumerate(zip(self.junctions, self._coverages))
        )
        return counted_days(every, zone_of(self._inputs.settings.timezone), self.penetration[:3], self.days.thin)

    def why_no_plans(self) -> str | None:
        """Without p there is no demand to plan for. Without any timing either, there is nothing to tell."""
        if self.penetration.high < LEAST_P and not self.settings.penetration:
            return (
                f"No plan is sought, because under {LEAST_P:.0%} of the traffic are probes. So few are a fleet, "
                "such as buses, with routes of its own. To plan from them all the same, give --penetration."
            )
        if self.penetration.high <= WIDEST_P * self.penetration.low:
            return None
        why = "too few probes share a queue to learn the penetration rate. "
        why += "Give more days, or state it with --penetration."
        if not any(found.program for each in self.studied for found in each.found):
            raise InputError(f"{self._inputs.feed.name}: {why}")
        return f"Volumes and vehicle-hours are guesses, and no plan is sought, because {why}"

    @cached_property
    def faults(self) -> list[list[MapFault]]:
        """For each signal, where the probes show its map or its given timing to be wrong."""
        params, graph, every = self.settings.rsu.retiming.map, self.follower.graph, []
        for junction, studied, (_, approaches) in zip(self.junctions, self.studied, junction_spans(self.junctions)):
            breaks = {(i, graph[road].road.id): count for i, road, count in self.days.breaks(approaches)}
            lanes = too_few_lanes(junction, studied.hours, self.penetration.high, params)
            stale = [MapFault(PROGRAM, each, _BELIEVED) for each in _differences(studied.found)]
            every.append([*forbidden_turns(junction, breaks, studied.hours, params), *studied.faults, *lanes, *stale])
        return every

    def quality(self) -> tuple[dict[str, Any], list[str]]:
        """The summary's `data_quality`, and the warnings about the data."""
        inputs, feed = self._inputs, self._inputs.feed
        heard = [(junction, each) for junction, each in zip(self.junctions, self._coverages) if each.spans]
        if not heard:
            raise InputError(f"{feed.name}: too few probes cross the signals to measure anything.")
        network = replace(inputs.network, junctions=tuple(junction for junction, _ in heard))
        recorded = Recorded(network, (), feed, [each for _, each in heard], inputs.findings, [], None, [])
        quality, warnings = data_quality(recorded, "The probes are known")
        if (share := 1 - self.probes.on_roads / self.probes.reports) > OFF_ROADS:
            warnings.append(
                f"{share:.0%} of the reports in the area are parked or lie on no road. Check the network and --crs."
            )
        return quality, warnings

    def plan_hours(self) -> Iterator[tuple[PlanPeriod, float]]:
        """Yield the weekdays' periods in order and then the weekends', each with the seconds that were observed."""
        firsts = [m for m, each in enumerate(self.movements) if each.way == 0]  # of each approach
        present = [{day: s for day, s in each.observed_s.items() if day in self.days.now} for each in self.studied]
        for on_weekend in (False, True):
            observed_s = np.transpose([of_kind(each, on_weekend).sum(axis=0) for each in present])
            counts = np.add.reduceat(self.days.counts(on_weekend, len(self.movements)), firsts, axis=1)
            changes_s = [
                later.from_s
                for each in self.studied
                for earlier, later in pairwise(each.found)
                if earlier.on_weekend == later.on_weekend == on_weekend and earlier.program and later.program
            ]
            by_approach_s = observed_s[:, [self.movements[m].signal for m in firsts]]
            for hours in plan_periods(counts, by_approach_s, changes_s, on_weekend, self.settings.rsu.retiming.plans):
                yield hours, observed_s[hours.bins].max(axis=1).sum()

    def signals(self, hours: PlanPeriod) -> list[InPlace]:
        """Return what each signal runs in this period, and how far it may be retimed."""
        rsu, signals = self.constraints.widened(self.settings.rsu), []
        for junction, studied, faults in zip(self.junctions, self.studied, self.faults):
            shown = studied.shown._replace(faults={each.kind for each in faults})
            signals.append(self.constraints.applied(in_place(junction, studied.found, hours, shown, rsu)))
        return signals

    def periods(self) -> Iterator[Period]:
        site, count, longest_s = self.follower.site, len(self.movements), self.settings.rsu.retiming.check.longest_s
        for hours, observed_s in self.plan_hours():
            journeys, share = self.days.journeys(hours)
            if share:
                demand = demand_of(journeys, site, hours, share * observed_s, longest_s)
                met, routes = self.days.met(hours, count), RouteErrors(demand.probes, demand.crossings(site), count)
                yield Period(hours, self.signals(hours), met, self.days.links(hours), demand, routes)
