"""Holds a timing that the engineer gives, on a sheet or as a program, against the one that the probes show."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.domain.cycle import nearest_shift
from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN, Program
from controller.domain.spans import Span
from controller.parameters.rsu import RsuSettings
from controller.retiming.corridor import greens
from controller.trips.inference.greens import COORDINATED, Green
from controller.trips.inference.timing import SignalTiming
from controller.trips.movements import movements_of


class GivenPlan(NamedTuple):
    """A plan of a timing sheet."""

    kinds_of_day: tuple[bool, ...]  # each is whether it is a weekend
    from_s: float
    to_s: float  # it is the earlier of the two if the plan runs through midnight
    program: Program

    def runs_at(self, on_weekend: bool, time_s: float) -> bool:
        has_begun, has_ended = time_s >= self.from_s, time_s >= self.to_s
        is_within = has_begun and not has_ended if self.from_s < self.to_s else has_begun or not has_ended
        return on_weekend in self.kinds_of_day and is_within


def given_at(junction: JunctionMap, sheet: Sequence[GivenPlan], on_weekend: bool, time_s: float) -> Program | None:
    """Return what the signal is said to run at this time: by the sheet, or else by the network's files."""
    programs = (each.program for each in sheet if each.runs_at(on_weekend, time_s))
    return next(programs, junction.program and junction.program.at(time_s))


class Verified(NamedTuple):
    program: Program | None  # the given one, with the street's offset; None if more than that is wrong
    difference: str | None = None  # a clause


def _later_s(junction: JunctionMap, given: Program, green: Green, timing: SignalTiming) -> Span | None:
    """Return how much later than in the given program a green starts, and ends. The nearest of its greens counts.

    They are compared in the middle of the period, in case their cycles differ by a little.
    """
    middle_s = np.median(timing.clues.of_day_s) // timing.true_cycle_s * timing.true_cycle_s
    times_s = middle_s + timing.stretch * np.array([green.start_s, green.end_s])
    cycle_s, movement = given.cycle_s, movements_of([junction])[green.movement]
    spans = [each for each in greens(given, movement, (-cycle_s, 2 * cycle_s)) or () if 0 <= each[0] < cycle_s]
    off_s = nearest_shift(times_s - np.reshape(spans, (-1, 2)), cycle_s)
    return min(((start, end) for start, end in off_s), key=lambda off: abs(off[0]), default=None)


def _shift_s(junction: JunctionMap, given: Program, timing: SignalTiming, settings: RsuSettings) -> float | None:
    """Return by how much the street runs later than the given program, or None if their greens differ.

    A fixed plan is compared at the starts of its greens. NEMA's are compared at the yield point, and may start early.
    """
    error_s, movements = settings.retiming.map.timing_error_s, movements_of([junction])
    compared = [(each, off) for each in timing.greens if (off := _later_s(junction, given, each, timing))]
    params = settings.inference
    held = [(each, off[0]) for each, off in compared if each.releases >= params.least_releases]
    sure_s = [
        s for each, s in held if (each.releases >= 2 * params.least_releases if given.rings else each.is_sharp(params))
    ]
    starts_s = np.array(sure_s or [s for _, s in held[:1]])
    if given.rings:
        states = [given.rings.phases[number].state for number in given.rings.main_phases]
        mains = (
            off[1] * (abs(off[1]) > each.end_error_s)
            for each, off in compared
            if any(link.letter(state) in GREEN for link in movements[each.movement].links for state in states)
        )
        shift_s = next(mains, 0.0)
    else:
        shift_s = starts_s[0] if len(starts_s) else 0.0
    rest_s = nearest_shift(starts_s - shift_s, given.cycle_s)
    return None if ((rest_s if given.rings else abs(rest_s)) > error_s).any() else float(shift_s)


def verified(junction: JunctionMap, given: Program, timing: SignalTiming, settings: RsuSettings) -> Verified:
    cycle_s = timing.true_cycle_s
    if not given.has_fixed_cycle:
        return Verified(None, f"the street keeps a cycle of {cycle_s:g} s, and the given program runs free")
    error_s, cycles = settings.retiming.map.timing_error_s, np.ptp(timing.clues.of_day_s) / cycle_s
    if abs(given.cycle_s - cycle_s) > min(2 * error_s / max(cycles, 1), 0.5):
        return Verified(None, f"the street has a cycle of {cycle_s:g} s, and the given timing has {given.cycle_s:g} s")
    if not timing.greens or (timing.verdict == COORDINATED and not given.rings):
        return Verified(None)
    if (shift_s := _shift_s(junction, given, timing, settings)) is None:
        return Verified(None, "the street's greens are not those of the given timing")
    if abs(shift_s) <= error_s:
        return Verified(given)
    offset_s = round(round(given.offset_s + shift_s) % given.cycle_s, 1)
    difference = (
        f"the street has an offset of {offset_s:g} s, and the given timing has {given.offset_s % given.cycle_s:g} s"
    )
    return Verified(replace(given, offset_s=offset_s, schedule=()), difference)
