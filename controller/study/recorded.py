"""Opens the files of a replay, and checks that they describe one place at one time."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from controller.domain.clock import zone_of
from controller.domain.errors import InputError, some
from controller.domain.junction import JunctionMap
from controller.domain.spans import Span, length, united
from controller.field.agreement import Agreement
from controller.field.database import scratch_database
from controller.field.detections import DetectorLog
from controller.field.feed import Feed
from controller.field.files import files_in, name_of
from controller.field.findings import Findings, show_time
from controller.field.passages import Survey
from controller.field.placement import Area
from controller.field.signal_record import SignalRecord
from controller.field.signals import read_signals
from controller.network.reader import Network, read_network
from controller.results.folder import is_unedited_result
from controller.settings.replay import ReplaySettings, SignPlace
from controller.study.coverage import Coverage, Whole, coverage_of
from controller.study.detectors import with_logged_loops
from controller.study.inferred import Inferred, infer, why_none
from controller.study.plan_in_place import with_plan_in_place
from controller.study.survey import survey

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


def area_of(network: Network) -> Area:
    limit = min(approach.speed_limit for junction in network.junctions for approach in junction.approaches)
    return Area(network.projection.to_network, network.box, limit)


def missed_roads(feed: Feed) -> InputError:
    return InputError(
        f"{feed.name}: every report misses the roads of the watched signals. Check the network and --crs."
    )


def no_common_time(settings: ReplaySettings, feed: Feed, records: Mapping[str, SignalRecord], name: str) -> InputError:
    if not records or feed.first_s is None:
        return InputError(f"{feed.name}: not one second is left to replay. Check --from, --to and the times' unit.")
    first_s, last_s = (
        min(each.heard[0][0] for each in records.values()),
        max(each.heard[-1][1] for each in records.values()),
    )
    return InputError(
        f"The clocks never overlap: {feed.name} runs from {show_time(feed.first_s)} to {show_time(feed.last_s)}, and "
        f"{name}, gaps apart, from {show_time(first_s)} to {show_time(last_s)}. Check the time zone and unit, or shift "
        f"the signals with --clock-offset ({settings.clock_offset + feed.first_s - first_s:.0f} would start them "
        "together)."
    )


def disagreement(junction: JunctionMap, coverage: Coverage, found: Survey, settings: ReplaySettings) -> str | None:
    agreement = Agreement(junction, coverage.log, found.passages)
    start = f"The figures of signal {junction.id} cannot be trusted:"
    if (shift_s := agreement.better_shift()) is not None:
        cure = f"--clock-offset {settings.clock_offset + shift_s:.10g}"
        if settings.offset is not None and junction.program:
            half_s = junction.program.cycle_s / 2
            cure = f"--offset {(settings.offset + shift_s + half_s) % (2 * half_s) - half_s:.10g}"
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


def _surveys(junctions: Sequence[JunctionMap], feed: Feed, settings: ReplaySettings, whole: Whole) -> dict[str, Survey]:
    """For the junctions that the feed covers. A run's own recording, replayed as it is, needs none."""
    is_altered = settings.clock_offset or settings.controllers or settings.feed_gap_s
    if feed.first_s is None or (all(whole) and not is_altered):
        return {junction.id: Survey() for junction in junctions}
    found = zip(junctions, survey(junctions, feed, settings.rsu))
    if not (surveys := {junction.id: each for junction, each in found if each.heard or whole.reports}):
        raise missed_roads(feed)
    return surveys


def _with_a_timing(inferred: Mapping[str, Inferred], feed: Feed, findings: Findings) -> list[JunctionMap]:
    without = defaultdict(list)
    for name, found in inferred.items():
        if not found.log.times:
            without[why_none(found)].append(name)
    reasons = [f"at {some(names)}, because {why}" for why, names in without.items()]
    if not (timed := [found.junction for found in inferred.values() if found.log.times]):
        raise InputError(f"{feed.name}: no timing can be inferred {'; nor '.join(reasons)}. Give --signals.")
    findings.warnings += [f"No timing can be inferred, and so nothing is estimated, {reason}." for reason in reasons]
    return timed


@contextmanager
def open_recorded(settings: ReplaySettings) -> Iterator[Recorded]:
    city = read_network(
        settings.net, settings.additional, reach_m=settings.rsu.reach_m, stop_offsets=settings.stop_offsets
    ).without_crosswalks(settings.no_crosswalks)
    signs = {approach: place.sign for approach, place in settings.signs.items()}
    network, findings = city.watching(settings.junctions, settings.net).with_signs(SignPlace().sign, signs), Findings()
    reports, signals = files_in(settings.reports, "--reports"), files_in(settings.signals, "--signals")
    whole = Whole(*(len(files) == 1 and is_unedited_result(files[0]) for files in (reports, signals)))
    junctions: Sequence[JunctionMap] = network.junctions
    notes, records = findings.notes, {}
    with scratch_database() as database:
        feed = Feed(database, reports, settings, area_of(network), findings, whole.reports)
        if feed.first_s is None:
            if not signals:
                raise InputError(f"{feed.name}: it holds no report.")
            notes.append("The report file holds no report, so the estimates are only starting guesses.")
        if signals:
            unwatched = {each.id for each in city.junctions} - {each.id for each in junctions} | set(city.roadless)
            records = read_signals(database, signals, settings, junctions, findings, unwatched, feed.first_s or 0.0)
            junctions = _only(junctions, records, "the signal file does not cover them", notes)

        surveys = _surveys(junctions, feed, settings, whole)
        junctions = _only(junctions, surveys, "no probe comes on their approaches", notes)
        zone, untimed = zone_of(settings.timezone), junctions if settings.infer_signals else ()
        inferred = {each.id: infer(each, surveys[each.id], zone, settings.rsu) for each in untimed}
        junctions = _with_a_timing(inferred, feed, findings) if inferred else junctions
        logs = {name: found.log for name, found in inferred.items()}
        every = {
            each.id: coverage_of(each, (records or logs).get(each.id), surveys[each.id], feed, settings, whole)
            for each in junctions
        }
        if not (coverages := {name: each for name, each in every.items() if each.spans}):
            raise no_common_time(settings, feed, records, name_of(signals or reports))
        junctions = _only(junctions, coverages, "their reports and signal states have no time in common", notes)

        checked = [] if inferred else junctions  # an inferred timing has been held against these very probes
        doubts = {each.id: disagreement(each, coverages[each.id], surveys[each.id], settings) for each in checked}
        findings.warnings += filter(None, doubts.values())
        if signals:
            junctions = [with_plan_in_place(each, coverages[each.id].log, settings.rsu) for each in junctions]
        detector_files, log = files_in(settings.detectors, "--detectors"), None
        if detector_files:
            log = DetectorLog(database, detector_files, settings, findings)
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
            [period for found in inferred.values() for period in found.periods],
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
