"""The timing of each signal as its probes show it, for a replay that has no signal file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

from controller.domain.clock import Clock
from controller.domain.junction import JunctionMap
from controller.feeds.signal_log import SignalLog
from controller.parameters.rsu import RsuSettings
from controller.results.scores import number
from controller.trips.inference.clues import clues_of
from controller.trips.inference.schedule import Period, infer_schedule
from controller.trips.inference.states import inferred_log, inferred_program
from controller.trips.passages import Passages

FIXED_TIME, NOT_FIXED, TOO_FEW = "fixed-time", "not fixed-time", "too few probes"


@dataclass(frozen=True)
class Inferred:
    junction: JunctionMap  # with the plan under which most probes crossed, if any was found
    log: SignalLog
    periods: list[dict[str, Any]]  # as the summary has them
    schedule: list[Period]


def _stages(junction: JunctionMap, period: Period) -> Iterator[dict[str, Any]]:
    if timing := period.timing:
        for i in (i for i, interval in enumerate(junction.intervals) if interval.is_stage):
            yield {
                "state": junction.intervals[i].state,
                "start_s": int(timing.starts_s[i] % timing.cycle_s),
                "start_error_s": int(timing.errors_s[i]),
                "green_s": int(timing.durations_s[i]),
            }


def _described(junction: JunctionMap, period: Period, least_probes: int) -> dict[str, Any]:
    return {
        "junction": junction.id,
        "days": "weekends" if period.on_weekend else "weekdays",
        "from": Clock().time(period.from_s),
        "to": Clock().time(period.to_s),
        "from_error_s": round(period.from_error_s),
        "probes": period.probes,
        "verdict": FIXED_TIME if period.timing else NOT_FIXED if period.probes >= least_probes else TOO_FEW,
        "cycle_s": period.timing and period.timing.cycle_s,
        "crossed_in_red": period.timing and number(period.crossed_in_red),
        "stages": list(_stages(junction, period)),
    }


def infer(junction: JunctionMap, passages: Passages, zone: tzinfo, settings: RsuSettings) -> Inferred:
    params = settings.inference
    periods = infer_schedule(junction, clues_of(passages, settings, zone), params)
    log = inferred_log(junction, periods, passages.crossed_s, zone)
    described = [_described(junction, period, params.least_probes) for period in periods]
    if timings := [period.timing for period in sorted(periods, key=lambda each: -each.probes) if period.timing]:
        junction = replace(junction, program=inferred_program(junction, timings[0]))
    return Inferred(junction, log, described, periods)


def why_none(found: Inferred) -> str:
    """For a signal at which no timing was found."""
    if not found.junction.stages:
        return "the network gives it no stages"
    if any(period["verdict"] == NOT_FIXED for period in found.periods):
        return "no fixed plan with the network's stages fits its probes, as where it is actuated"
    return "too few probes cross it to show a timing"
