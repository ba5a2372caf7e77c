"""Opens the files of a replay, and checks that they describe one place at one time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from controller.domain.errors import InputError
from controller.domain.junction import JunctionMap
from controller.domain.signal import Program, why_not_retimed
from controller.field.feed import Feed, scratch_database
from controller.field.signals import SignalLog, fixed_plan, read_signals
from controller.network.reader import Network, read_network
from controller.parameters.rsu import RsuSettings
from controller.settings.replay import ReplaySettings
from controller.signals.monitor import audit_plan

MARGIN_M = 60.0  # around the watched roads; wider than any RSU listens
LAST_STATE_S = 120  # for which the last state of a log is believed
QUIET_S = 3600  # of signal states before the first report or after the last, at most
LONGEST_S = 62 * 86_400
AUDITED_CHANGES = 100  # of state, on either side of a cycle, that set the rules for it
MOST_CYCLES_TRIED = 30


@dataclass(frozen=True)
class Recorded:
    network: Network
    feed: Feed
    logs: Sequence[SignalLog]  # one per junction
    begin_s: int
    end_s: int
    notes: list[str]


def _clock(seconds: float) -> str:
    return (
        f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC" if 1e8 < seconds < 1e11 else f"{seconds:.10g} s"
    )


def _span(settings: ReplaySettings, feed: Feed, logs: Sequence[SignalLog]) -> tuple[float, float]:
    """A recording spans its run even where no probe came, so a log near the reports' time is used whole."""
    begin_s, last_s = max(log.times[0] for log in logs), max(log.last_s for log in logs)
    if feed.first_s is None:
        return begin_s, last_s
    end_s = max(last_s, min(feed.last_s, last_s + LAST_STATE_S))
    if feed.last_s <= begin_s or feed.first_s > end_s:
        raise InputError(
            f"The clocks never overlap: {settings.reports} runs from {_clock(feed.first_s)} to {_clock(feed.last_s)}, "
            f"and {settings.signals} from {_clock(begin_s)} to {_clock(last_s)}. Check the time zone and unit, or "
            f"shift the signals with --clock-offset ({feed.first_s - begin_s:.0f} would start them together)."
        )
    quiet_s = 1 if settings.groups else QUIET_S
    return max(begin_s, feed.first_s - quiet_s), min(end_s, feed.last_s + quiet_s)


def _with_plan_in_place(junction: JunctionMap, log: SignalLog, settings: RsuSettings) -> JunctionMap:
    """Advice starts from the network's program if the log bears it out, and else from a typical cycle of the log.

    Either must be as safe, repeated for ever, as the log itself. Where neither is, the junction gets no program.
    """
    program = junction.program
    if program and {phase.state for phase in program.phases} >= set(log.states):
        if why_not_retimed(program):
            return junction
        violations = audit_plan(junction, settings, program.cycle, log.phases(0, 2 * AUDITED_CHANGES)).violations
        if not violations.keys() & {"yellow", "clearance"}:  # a short log says little of the other rules
            return junction
    for first, last in log.cycles()[:MOST_CYCLES_TRIED]:
        cycle = tuple(log.phases(first, last))
        offset_s = round(log.times[first] % (log.times[last] - log.times[first]), 3)
        observed = replace(junction, program=Program("observed", "static", offset_s, cycle))
        if not audit_plan(
            observed, settings, cycle, log.phases(first - AUDITED_CHANGES, last + AUDITED_CHANGES)
        ).violations:
            return observed
    return replace(junction, program=None)


@contextmanager
def open_recorded(settings: ReplaySettings) -> Iterator[Recorded]:
    whole = read_network(
        settings.net, settings.additional, reach_m=settings.rsu.reach_m, stop_offsets=settings.stop_offsets
    )
    network = whole.watching(settings.junctions, settings.net)
    junctions, logs = list(network.junctions), []
    notes: list[str] = []
    if settings.signals is not None:
        unwatched = {each.id for each in whole.junctions} - {each.id for each in junctions} | set(whole.roadless)
        found, notes = read_signals(settings.signals, settings, junctions, unwatched)
        if silent := [junction.id for junction in junctions if junction.id not in found]:
            notes.append(f"Left out, because the signal file does not cover them: {', '.join(silent)}.")
        junctions = [_with_plan_in_place(each, found[each.id], settings.rsu) for each in junctions if each.id in found]
        if planless := [junction.id for junction in junctions if junction.program is None]:
            notes.append(
                f"No plan is advised, because no cycle in the signal file is safe to repeat: {', '.join(planless)}."
            )
        logs = [found[junction.id] for junction in junctions]
    points = np.array([point for junction in junctions for road in junction.roads for point in road.shape])
    box = (*(points.min(axis=0) - MARGIN_M), *(points.max(axis=0) + MARGIN_M))
    with scratch_database() as database:
        feed = Feed(
            database, settings.reports, settings, network.projection.to_network, box, settings.rsu.vehicle_length_m
        )
        if feed.first_s is None:
            notes.append("The report file holds no report, so the estimates are the priors.")
            if not logs:
                raise InputError(f"{settings.reports}: it holds no report.")
        begin_s, end_s = _span(settings, feed, logs) if logs else (feed.first_s - 1, feed.last_s)
        if not end_s - begin_s - settings.warmup > 0 or end_s - begin_s > LONGEST_S:
            raise InputError(
                f"The replay would run from {_clock(begin_s)} to {_clock(end_s)}. It must be longer than the warmup, "
                f"and {LONGEST_S // 86_400} days at most. Check the times and their unit."
            )
        if settings.offset is not None:
            logs = [fixed_plan(junction, settings.offset, begin_s, end_s) for junction in junctions]
        span = math.floor(begin_s), max(math.floor(end_s), math.floor(begin_s) + 1)
        yield Recorded(replace(network, junctions=tuple(junctions)), feed, logs, *span, notes)
