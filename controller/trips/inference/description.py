"""An inferred period as the summary has it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.domain.clock import Clock
from controller.domain.cycle import nearest_shift
from controller.domain.junction import JunctionMap
from controller.parameters.inference import InferenceParameters
from controller.results.scores import number
from controller.trips.inference.calendar import date_of
from controller.trips.inference.clues import CycleClock
from controller.trips.inference.fit import Fitter, FixedTiming
from controller.trips.inference.greens import ASTRAY_SDS, COORDINATED, NOT_FIXED, TOO_FEW
from controller.trips.inference.schedule import Period
from controller.trips.inference.timing import SignalTiming
from controller.trips.names import movement_names


def _start_error_s(
    timing: SignalTiming, stages: FixedTiming, fitter: Fitter, i: int, params: InferenceParameters
) -> int:
    """Return the error of the fit, with that of the drivers' start-up time.

    The fit trusts each probe too much where only a few show a start, so its error is doubled there. It is never less
    than the distance to where the stage's own movements move off.
    """
    clues, cycle_s = timing.clues, stages.cycle_s
    off_s = abs(nearest_shift(clues.released_s - stages.starts_s[i], cycle_s))
    witnesses = np.sum(fitter.releases[i, clues.movement] & (off_s < ASTRAY_SDS * clues.release_sd_s))
    error_s = int(stages.errors_s[i]) * (1 if witnesses >= params.least_releases else 2)
    return min(max(error_s, timing.missed_s.get(i, 0)) + params.start_up_error_s, cycle_s // 2)


def _stages(junction: JunctionMap, timing: SignalTiming, params: InferenceParameters) -> Iterator[dict[str, Any]]:
    """A green varies as its own start does, and as the next one does unless it ends at the yield point."""
    if (stages := timing.stages) is None:
        return
    fitter, count = Fitter.of_junction(junction, params), len(junction.intervals)
    spreads_s: dict[int, tuple[float, float]] = {}  # by interval: how much earlier and later it starts
    for green in reversed(timing.greens) if timing.verdict == COORDINATED else ():
        for i in fitter.turns_green[:, green.movement].nonzero()[0].tolist():
            spreads_s[i] = green.earlier_s, green.later_s
    for i in (i for i, interval in enumerate(junction.intervals) if interval.is_stage):
        following = (spreads_s[k % count] for k in range(i + 1, i + count) if k % count in spreads_s)
        yields = bool(timing.greens) and fitter.ends_green[(i + 1) % count, timing.greens[0].movement]
        start, end = spreads_s.get(i, (0.0, 0.0)), (0.0, 0.0) if yields else next(following, (0.0, 0.0))
        green_s = int(stages.durations_s[i])
        yield {
            "state": junction.intervals[i].state,
            "start_s": int(stages.starts_s[i] % stages.cycle_s),
            "start_error_s": _start_error_s(timing, stages, fitter, i, params),
            "green_s": green_s,
            "green_low_s": max(round(green_s - math.hypot(start[1], end[0])), 0),
            "green_high_s": round(green_s + math.hypot(start[0], end[1])),
        }


def _offset(
    junction: JunctionMap, timing: SignalTiming | None, stages: list[dict[str, Any]], error_s: int
) -> dict[str, Any]:
    values: tuple[Any, ...] = None, None, None
    if timing and timing.fits and (timing.verdict != COORDINATED or not timing.greens):
        values = stages[0]["start_s"], stages[0]["start_error_s"], "the start of the first stage's green"
    elif timing and timing.greens:
        main = timing.greens[0]
        reference = f"the end of the green for {movement_names(junction)[main.movement]}"
        values = round(main.end_s) % timing.cycle_s, main.end_error_s + error_s, reference
    return dict(zip(("offset_s", "offset_error_s", "offset_refers_to"), values))


def described(
    junction: JunctionMap, period: Period, clock: CycleClock, since: int | None, params: InferenceParameters
) -> dict[str, Any]:
    """`since` is the day on which the schedule began, if the feed has an earlier one."""
    timing = period.timing
    stages = list(_stages(junction, timing, params)) if timing else []
    return {
        "junction": junction.id,
        "days": "weekends" if period.on_weekend else "weekdays",
        "from": Clock().time(period.from_s),
        "to": Clock().time(period.to_s),
        "from_error_s": round(period.from_error_s),
        "since": None if since is None else date_of(since),
        "probes": period.probes,
        "verdict": timing.verdict if timing else NOT_FIXED if period.probes >= params.least_probes else TOO_FEW,
        "cycle_s": timing and timing.true_cycle_s,
        **_offset(junction, timing, stages, params.start_up_error_s),
        "runs_through_midnight": timing and clock.runs_on,
        "clock_gains_s": timing and number(clock.gains_s, 1),
        "crossed_in_red": number(timing.crossed_in_red) if timing and timing.stages else None,
        "stages": stages,
    }
