"""For each signal: when it was observed, what it ran, and how its movements fared."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from controller.domain.clock import DAY_S, zone_of
from controller.domain.junction import JunctionMap
from controller.domain.notes import SIGNAL, Note
from controller.domain.spans import Span, common, outside, whole_seconds
from controller.domain.traffic import Spacing
from controller.feeds.checks.window import Window
from controller.feeds.feed import Feed
from controller.feeds.findings import Findings
from controller.feeds.signal_log import SignalLog
from controller.feeds.signal_record import SignalRecord
from controller.parameters.rsu import RsuSettings
from controller.retiming.causes import likely_cause, rivals
from controller.retiming.comparison import compared
from controller.retiming.discharge import Pairs, pairs_in
from controller.retiming.found import Found, found_by_probes, found_in_log
from controller.retiming.given import GivenPlan
from controller.retiming.in_place import Shown
from controller.retiming.logged_clearances import logged_clearances
from controller.settings.replay import ReplaySettings
from controller.study.recorded import disagreement
from controller.study.retime.penetration import queue_evidence
from controller.trips.coverage import Coverage, Whole, coverage_of
from controller.trips.day import observed_s, when
from controller.trips.gaps import LONGEST_SILENCE_S, feed_gaps, lulls
from controller.trips.inferred import Inferred, change_note, infer
from controller.trips.map_faults import MapFault, missing_signal, passing_in_one_lane, stage_faults
from controller.trips.measures import SIGNAL_COLUMNS, against_signal, by_hour, per_probe, without_dwell_at_the_line
from controller.trips.movements import movements_of
from controller.trips.passages import Passages
from controller.trips.survey import Survey

TAKEN_UP = Note(SIGNAL, "was taken to run the sheet's advised values", "they fit its probes better than those in place")


def observed(
    junction: JunctionMap,
    survey: Survey,
    record: SignalRecord | None,
    feed: Feed,
    is_silent: Callable[[Span], bool],
    reading: ReplaySettings,
    findings: Findings,
) -> Coverage:
    """Its spans are those of the probes alone. Its log is empty unless the probes bear it out.

    Over days, a quiet junction has some odd silences by chance. So a short one is a gap only if the feed `is_silent`.
    """
    known = whole_seconds(Window(reading).spans(feed.first_s - 1, feed.last_s))
    silent = [
        (begin, end)
        for begin, end in feed_gaps(survey, known, reading.feed_gap_s)
        if end - begin >= (reading.feed_gap_s or LONGEST_SILENCE_S) or is_silent((begin, end))
    ]
    spans = common(known, outside(silent))
    # A feed of some hours of each day has no gap at night.
    gaps = [(begin, end) for begin, end in common(silent, known, survey.heard) if end - begin < DAY_S / 2]
    coverage = Coverage(SignalLog(), spans, gaps, [], lulls(survey, spans))
    if record is None:
        return coverage
    if not (logged := coverage_of(junction, record, survey, feed, reading, Whole(False, False))).spans:
        return coverage
    if doubt := disagreement(junction, logged, survey, reading):
        findings.warnings.append(f"{doubt.replace('The figures of', 'The log of')} Its timing was inferred instead.")
        return coverage
    return replace(coverage, log=logged.log, signal_gaps=logged.signal_gaps, flashes=logged.flashes)


class Days(NamedTuple):
    blocks: Sequence[range]  # each has a timing of its own
    before: Sequence[int]
    after: Sequence[int]  # all of them, where nothing is compared
    zone: str | None


class Studied(NamedTuple):
    """Of one signal. Its movements count from 0. All but the hours and the comparison are of the last block of days."""

    found: list[Found]
    inferred_timing: list[dict[str, Any]]
    pairs: Pairs
    evidence_on_p: np.ndarray
    observed_s: dict[int, np.ndarray]
    hours: list[dict[str, Any]]
    comparison: list[dict[str, Any]]
    shown: Shown
    faults: list[MapFault]
    notes: list[Note]
    changes: list[int]  # the days on which its timing changed, in any block


def _with_causes(
    junction: JunctionMap, rows: Sequence[dict[str, Any]], settings: RsuSettings
) -> Iterator[dict[str, Any]]:
    others = rivals(junction, movements_of([junction]))
    for first in range(0, len(rows), len(others)):
        hour = rows[first : first + len(others)]
        for row, own in zip(hour, others):
            yield row | {"cause": likely_cause(row, [hour[m] for m in own], settings.retiming.causes)}


def _on_days(by_day: Mapping[int, np.ndarray], days: Sequence[int]) -> dict[int, np.ndarray]:
    return {day: bins for day, bins in by_day.items() if day in days}


def study_junction(
    days: Days,
    spacing: Spacing,
    settings: RsuSettings,
    junction: JunctionMap,
    passages: Passages,
    log: SignalLog,
    spans: list[Span],
    sheets: Sequence[Sequence[GivenPlan]],
    neighbours_cycles: set[int],
) -> Studied:
    """`sheets` are the plans in place and those advised. The second count if the street has since taken them up."""
    zone, movements, least = zone_of(days.zone), movements_of([junction]), settings.retiming.measures.least_probes
    day, seconds = when(passages.crossed_s, zone).day, observed_s(spans, zone)
    signal, spacing_m = np.full((passages.size, len(SIGNAL_COLUMNS)), np.nan), spacing.spacing_m
    changes: list[int] = []
    for block in days.blocks:
        own = passages.rows(is_own := (day >= block.start) & (day < block.stop))
        heard = common(spans, [(own.entered_s.min(), own.crossed_s.max())]) if own.size else []
        is_logged = bool(common(heard, log.known))
        found = list(found_in_log(junction, log, heard, zone, settings)) if is_logged else []
        inferred = Inferred(junction, [], [])
        if not any(each.program for each in found):  # the log of a coordinated signal has no fixed plan either
            inferred = infer(junction, own, zone, settings, neighbours_cycles)
        timings = [each.timing for each in inferred.schedule if each.timing]
        options = [(list(found_by_probes(junction, inferred.schedule, each, settings)), each) for each in sheets]
        by_probes, sheet = min(options[: 1 + bool(sheets[1])], key=lambda own: sum(bool(f.difference) for f in own[0]))
        found = by_probes if timings or not is_logged else found
        states, changes = log if is_logged else inferred.log(zone), changes + inferred.changes
        signal[is_own] = against_signal(own, movements, states)
    driving = without_dwell_at_the_line(passages, signal, movements, settings.retiming.measures)
    probes = per_probe(driving, signal, spacing_m, zone, settings)
    before, after = probes[np.isin(day, days.before)], probes[np.isin(day, days.after)]
    hours = list(by_hour(after, len(movements), _on_days(seconds, days.after), spacing_m, least))
    seen_links = sorted({link.index for m in set(own.movement.tolist()) for link in movements[m].links})
    clearances = logged_clearances(junction, log.within(heard[0][0], heard[-1][1])) if is_logged else {}
    params = settings.retiming.map
    faults = [*stage_faults(junction, timings, params), *passing_in_one_lane(junction, own, params)]
    if not (timings or is_logged) and junction.stages:
        faults += missing_signal(junction, own, params)
    return Studied(
        found,
        inferred.periods if timings or not is_logged else [],
        pairs_in(own, movements, spacing_m, settings),
        queue_evidence(junction, own, spacing, settings),
        _on_days(seconds, days.blocks[-1]),
        list(_with_causes(junction, hours, settings)),
        list(compared(before, after, least)) if days.before else [],
        Shown(seen_links, clearances, sheet),
        faults,
        [*map(change_note, changes), *inferred.clock_notes, *[TAKEN_UP] * (sheet is not sheets[0])],
        changes,
    )
