"""Opens the files of a replay, and checks that they describe one place at one time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from controller.domain.errors import InputError
from controller.domain.junction import JunctionMap
from controller.field.feed import Feed, scratch_database
from controller.field.signals import SignalLog, fixed_plan, read_signals
from controller.network.reader import Network, read_network
from controller.settings.replay import ReplaySettings

MARGIN_M = 60.0  # around the watched roads; wider than any RSU listens
LAST_STATE_S = 120  # for which the last state of a log is believed
QUIET_S = 3600  # of signal states before the first report or after the last, at most
LONGEST_S = 62 * 86_400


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


def _as_run(junction: JunctionMap, log: SignalLog) -> JunctionMap:
    """Where the log is not the network's program, advice starts from a typical cycle of the log."""
    planned = {phase.state for phase in junction.program.phases} if junction.program else set()
    return junction if planned >= set(log.states) else replace(junction, program=log.typical_plan())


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
        junctions = [_as_run(junction, found[junction.id]) for junction in junctions if junction.id in found]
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
