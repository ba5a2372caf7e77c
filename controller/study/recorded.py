"""Finds for which junctions and times the files of a replay agree, and what each signal showed."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from controller.domain.clock import zone_of
from controller.domain.cycle import nearest_shift
from controller.domain.junction import JunctionMap
from controller.domain.notes import sentences
from controller.domain.spans import Span, length, united
from controller.feeds.feed import Feed
from controller.feeds.findings import Findings, show_time
from controller.feeds.readers.detections import DetectorLog
from controller.feeds.readers.files import files_in
from controller.feeds.signal_log import SignalLog
from controller.network.reader import Network
from controller.settings.replay import ReplaySettings
from controller.study.detectors import with_logged_loops
from controller.study.opened import Opened, open_feed
from controller.support.errors import InputError, some
from controller.trips.agreement import Agreement
from controller.trips.coverage import Coverage, coverage_of
from controller.trips.inferred import Inferred, change_note, cycles_shown, infer, neighbours_cycles, why_none
from controller.trips.plan_in_place import with_plan_in_place
from controller.trips.survey import NO_SURVEY, Survey

LONGEST_S = 62 * 86_400


@dataclass(frozen=True)
class Recorded:
    network: Network
    files: Sequence[Path]
    feed: Feed
    coverages: Sequence[Coverage]  # one per junction
    findings: Findings
    distrusted: Sequence[str]  # the junctions whose probes contradict their signal
    detections: DetectorLog | None
    inferred_timing: list[dict[str, Any]]  # the periods of each signal, where there is no signal file

    @cached_property
    def spans(self) -> list[Span]:
        """In which some junction is known."""
        return united(span for coverage in self.coverages for span in coverage.spans)


def disagreement(junction: JunctionMap, coverage: Coverage, found: Survey, settings: ReplaySettings) -> str | None:
    agreement = Agreement(junction, coverage.log, found.passages)
    start = f"The figures of signal {junction.id} cannot be trusted:"
    if (shift_s := agreement.better_shift()) is not None:
        cure = f"--clock-offset {settings.clock_offset + shift_s:.10g}"
        if settings.offset is not None and junction.program:
            cure = f"--offset {nearest_shift(settings.offset + shift_s, junction.program.cycle_s):.10g}"
        return (
            f"{start} {agreement.faults().share:.0%} of its probes cross in red or stand in green, so its clock or "
            f"offset is wrong. They fit the signal {abs(shift_s)} s {'later' if shift_s > 0 else 'earlier'}, so use "
            f"{cure}."
        )
    if complaint := agreement.complaint(zone_of(settings.timezone)):
        cure = "Check the clocks, and which links each group governs (groups or controllers in a --config file)."
        plan = "The street does not keep to the network's plan. Give --signals."
        return f"{start} {complaint}, and no shift of the clock mends that. {cure if settings.signals else plan}"
    return None


def _only(junctions: Sequence[JunctionMap], kept: Container[str], why_not: str, notes: list[str]) -> list[JunctionMap]:
    if others := [junction.id for junction in junctions if junction.id not in kept]:
        notes.append(f"Left out, because {why_not}: {', '.join(others)}.")
    return [junction for junction in junctions if junction.id in kept]


def _surveys(opened: Opened) -> dict[str, Survey]:
    """Return one for each junction that the feed covers. A run's own recording, replayed as it is, needs none."""
    settings, whole, junctions = opened.settings, opened.whole, opened.network.junctions
    is_altered = settings.clock_offset or settings.controllers or settings.feed_gap_s
    if opened.feed.first_s is None or (all(whole) and not is_altered):
        return {junction.id: NO_SURVEY for junction in junctions}
    found = zip(junctions, map(opened.probes().survey, range(len(junctions))))
    return {junction.id: each for junction, each in found if each.heard or whole.reports}


def _inferred(
    junctions: Sequence[JunctionMap], surveys: Mapping[str, Survey], settings: ReplaySettings
) -> list[Inferred]:
    zone, rsu, passages = zone_of(settings.timezone), settings.rsu, [surveys[each.id].passages for each in junctions]
    around = neighbours_cycles(junctions, [cycles_shown(zone, rsu, each) for each in passages], rsu)
    return [infer(junction, own, zone, rsu, cycles) for junction, own, cycles in zip(junctions, passages, around)]


def _with_a_timing(
    inferred: Sequence[Inferred], logs: Mapping[str, SignalLog], feed: Feed, findings: Findings
) -> list[JunctionMap]:
    without, notes = defaultdict(list), []
    for found in inferred:
        if not logs[found.junction.id].times:
            without[why_none(found)].append(found.junction.id)
        notes += [(note, [found.junction.id]) for note in (*map(change_note, found.changes), *found.clock_notes)]
    findings.notes += sentences(notes)
    reasons = [f"at {some(names)}, because {why}" for why, names in without.items()]
    if not (timed := [found.junction for found in inferred if logs[found.junction.id].times]):
        raise InputError(f"{feed.name}: no timing can be inferred {'; nor '.join(reasons)}. Give --signals.")
    findings.warnings += [f"No timing can be inferred, and so nothing is estimated, {reason}." for reason in reasons]
    return timed


@contextmanager
def open_recorded(settings: ReplaySettings) -> Iterator[Recorded]:
    with open_feed(settings) as opened:
        settings, city, network, _, reports, signals, whole, feed, records, findings = opened
        junctions: Sequence[JunctionMap] = network.junctions
        notes = findings.notes
        if feed.first_s is None:
            notes.append("The report file holds no report, so the estimates are only starting guesses.")
        if signals:
            junctions = _only(junctions, records, "the signal file does not cover them", notes)
        surveys = _surveys(opened)
        if not any(each.id in surveys for each in junctions):
            raise feed.missed_roads()
        junctions = _only(junctions, surveys, "no probe comes on their approaches", notes)
        inferred = _inferred(junctions, surveys, settings) if settings.infer_signals else []
        logs = {each.junction.id: each.log(zone_of(settings.timezone), only_stages=True) for each in inferred}
        junctions = _with_a_timing(inferred, logs, feed, findings) if inferred else junctions
        every = {
            each.id: coverage_of(each, (records or logs).get(each.id), surveys[each.id], feed, settings, whole)
            for each in junctions
        }
        if not (coverages := {name: each for name, each in every.items() if each.spans}):
            raise opened.no_common_time()
        junctions = _only(junctions, coverages, "their reports and signal states have no time in common", notes)

        checked = [] if inferred else junctions  # an inferred timing has been held against these very probes
        doubts = {each.id: disagreement(each, coverages[each.id], surveys[each.id], settings) for each in checked}
        findings.warnings += filter(None, doubts.values())
        if signals:
            junctions = [with_plan_in_place(each, coverages[each.id].log, settings.rsu) for each in junctions]
        detector_files, log = files_in(settings.detectors, "--detectors"), None
        if detector_files:
            log = DetectorLog(feed.database, detector_files, settings, findings)
            junctions = with_logged_loops(junctions, city.junctions, log, settings, notes)
        network, distrusted = replace(network, junctions=tuple(junctions)), [name for name in doubts if doubts[name]]
        recorded = Recorded(
            network,
            [settings.net, *reports, *signals, *detector_files],
            feed,
            [*coverages.values()],
            findings,
            distrusted,
            log,
            [period for found in inferred for period in found.periods],
        )
        _check_length(recorded.spans, settings.warmup)
        if log:
            log.check_overlap(recorded.spans)
        yield recorded


def _check_length(spans: Sequence[Span], warmup_s: float) -> None:
    if spans[-1][1] - spans[0][0] <= warmup_s or length(spans) > LONGEST_S:
        raise InputError(
            f"The replay would run from {show_time(spans[0][0])} to {show_time(spans[-1][1])}. It must be longer than "
            f"the warmup, and hold {LONGEST_S // 86_400} days at most. Check the times and their unit, or give --from "
            "and --to."
        )
