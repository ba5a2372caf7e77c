"""One timing of a signal: its cycle, the kind of its control, its movements' greens, and the map's stages on them."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from controller.domain.cycle import nearest_shift
from controller.domain.junction import JunctionMap
from controller.parameters.inference import InferenceParameters
from controller.trips.inference.clues import Clues
from controller.trips.inference.fit import USUAL_YELLOW_S, Fitter, FixedTiming
from controller.trips.inference.greens import (
    COORDINATED,
    Green,
    as_usual,
    crossing_movements,
    greens_of,
    lead_movements,
    verdict_of,
)
from controller.trips.inference.windows import Pattern
from controller.trips.movements import movements_of

USUAL_CHANGE_S = 6  # a yellow and a red clearance


class SignalTiming(NamedTuple):
    verdict: str
    cycle_s: int
    clues: Clues  # of the probes that crossed under it
    greens: list[Green]  # of the lead movements, the busiest first
    all_greens: list[Green]
    stages: FixedTiming | None = None  # with their usual times, unless the map's cannot have this cycle
    crossed_in_red: float = 1.0  # by those stages, the share of the probes that do not turn right
    fits: bool = False  # the map's stages explain when the probes cross
    missed_s: Mapping[int, int] = MappingProxyType({})  # by interval: see `_missed_starts_s`
    stretch: float = 1.0  # of the seconds in which all its times are counted

    @property
    def true_cycle_s(self) -> float:
        return self.cycle_s if self.stretch == 1 else round(self.cycle_s * self.stretch, 1)


def _stages(fitter: Fitter, clues: Clues, cycle_s: int, params: InferenceParameters) -> FixedTiming | None:
    """A cycle with two like halves has the rhythm of one. So twice the cycle is taken if it fits clearly better."""
    single = fitter.fit(clues, cycle_s) if fitter.can_have(cycle_s) else None
    double = fitter.fit(clues, 2 * cycle_s) if fitter.can_have(2 * cycle_s) else None
    is_double = double and double.cost < min(single.cost if single else 0.0, 0.0) - 2 * params.change_cost
    return double if is_double else single


def _with_exact_end(green: Green, fitter: Fitter, stages: FixedTiming) -> Green:
    """Few probes meet the end of a green. The start of the next stage shows it better, if that is near."""
    off_s = nearest_shift(stages.starts_s - green.end_s, stages.cycle_s)
    for i in np.flatnonzero(fitter.ends_green[:, green.movement] & (abs(off_s) <= green.end_error_s + USUAL_YELLOW_S)):
        return green._replace(end_s=float(green.end_s + off_s[i]), end_error_s=int(stages.errors_s[i]))
    return green


def _before_the_other_street(
    junction: JunctionMap, clues: Clues, green: Green, cycle_s: int, params: InferenceParameters
) -> Green:
    """Return the green with its end moved to before the other street's first queues move off, if it lies later.

    That is so where the map lacks the stage that follows it, or where the other street is often skipped.
    """
    waited = np.isin(clues.movement, crossing_movements(junction, green.movement))
    waited &= clues.released_s - clues.stood_from_s >= params.least_halt_s
    if waited.sum() < params.least_releases:
        return green
    first_s = green.start_s + float(
        np.quantile((clues.released_s[waited] - green.start_s) % cycle_s, params.astray_share)
    )
    return green._replace(end_s=first_s - USUAL_CHANGE_S, end_error_s=2) if green.end_s > first_s - 2 else green


def _missed_starts_s(
    greens: list[Green], fitter: Fitter, stages: FixedTiming, params: InferenceParameters
) -> dict[int, int]:
    """Return, by interval, how far its start lies from that of a movement which it should release.

    Only movements count that move off at one time, and at one when no stage releases them.
    """
    missed_s: dict[int, int] = {}
    for green in greens:
        off_s = abs(nearest_shift(stages.starts_s - green.start_s, stages.cycle_s))
        off_s = np.where(fitter.releases[:, green.movement], off_s, np.inf)
        if green.is_sharp(params) and USUAL_CHANGE_S < off_s.min() < np.inf:
            i = int(off_s.argmin())
            missed_s[i] = max(missed_s.get(i, 0), round(off_s[i]))
    return missed_s


def timing_of(
    junction: JunctionMap, clues: Clues, pattern: Pattern, params: InferenceParameters
) -> SignalTiming | None:
    """Return the timing under which these probes crossed, or None if the signal has no cycle of its own."""
    every, leads = greens_of(clues, pattern, params), lead_movements(junction)
    greens = [each for each in every if each.movement in leads]
    if not (verdict := verdict_of(junction, clues, greens, pattern.cycle_s, params)):
        return None
    usual = as_usual(clues, greens, pattern.cycle_s) if verdict == COORDINATED else clues
    fitter = Fitter.of_junction(junction, params) if junction.stages else None
    if not fitter or not (stages := _stages(fitter, usual, pattern.cycle_s, params)):
        return SignalTiming(verdict, pattern.cycle_s, clues, greens, every)
    if stages.cycle_s != pattern.cycle_s:  # each green then comes twice in the cycle
        greens, every = [], []
    greens = [_with_exact_end(each, fitter, stages) for each in greens]
    greens = [_before_the_other_street(junction, clues, each, pattern.cycle_s, params) for each in greens]
    turns_right = np.array([each.turn == "right" for each in movements_of([junction])])  # perhaps on red
    in_red = fitter.crosses_in_red(usual, stages)[~turns_right[usual.movement]]
    share = float(in_red.sum() / max(len(in_red), 1))
    held = [each for each in every if verdict != COORDINATED and not turns_right[each.movement]]
    missed_s = _missed_starts_s(held, fitter, stages, params)
    return SignalTiming(
        verdict, stages.cycle_s, clues, greens, every, stages, share, share <= params.most_in_red, missed_s
    )
