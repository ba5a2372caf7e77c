"""A signal's timing as a program for SUMO. A NEMA signal stays one, in its coordinated mode."""

from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.rings import RingPhase
from controller.domain.signal import FIXED, Phase, Program, Tag
from controller.domain.stages import first_interval_start


class Timing(NamedTuple):
    offset_s: int  # the first interval begins so long after midnight, and then once in every cycle
    durations_s: tuple[int, ...]  # of the junction's intervals

    @property
    def cycle_s(self) -> int:
        return sum(self.durations_s)


def _ring_starts_s(junction: JunctionMap, timing: Timing) -> list[tuple[RingPhase, int, int]]:
    """Return each NEMA phase with the start of its green under this timing, and that of the next phase in its ring."""
    program = junction.program
    assert program and program.rings
    lead_s = program.cycle_start - first_interval_start(program)
    full_s, planned_s, old_s, new_s = (
        list(accumulate(durations_s, initial=0.0))
        for durations_s in (
            [each.seconds for each in program.rings.intervals()],
            [each.duration_s for each in program.cycle],
            [each.duration_s for each in junction.intervals],
            timing.durations_s,
        )
    )

    def retimed_s(time_s: float) -> int:
        assert program.rings
        laps, into_s = divmod(
            lead_s + np.interp(time_s - program.rings.services[0].start_s, full_s, planned_s), old_s[-1]
        )
        return round(laps * timing.cycle_s + np.interp(into_s, old_s, new_s))

    return [(each.phase, retimed_s(each.start_s), retimed_s(each.end_s)) for each in program.rings.services]


def _coordinated(junction: JunctionMap, timing: Timing) -> Program:
    """Return the NEMA program with this timing's splits. Its recalls, detectors and type of controller stay."""
    program, starts_s = junction.program, _ring_starts_s(junction, timing)
    assert program and program.rings
    greens_s = {phase.number: round(end_s - start_s - phase.clearance_s, 3) for phase, start_s, end_s in starts_s}
    rings = program.rings.with_phases(lambda phase: phase._replace(max_s=greens_s[phase.number]))
    rings = replace(rings, is_coordinated=True)

    def retimed(tag: dict[str, str]) -> Tag:
        phase = rings.phases.get(tag.get("name", "").strip())
        times_s = (
            {"minDur": phase.min_s, "maxDur": phase.max_s, "yellow": phase.yellow_s, "red": phase.red_s}
            if phase
            else {}
        )
        return "phase", tag | {key: f"{seconds:g}" for key, seconds in times_s.items()}

    parameters = program.parameters | {"coordinate-mode": "true", "total-cycle-length": f"{timing.cycle_s}"}
    definition = (
        *(retimed(tag) for name, tag in program.definition if name == "phase"),
        *(("param", {"key": key, "value": value}) for key, value in parameters.items()),
    )
    offset_s = (timing.offset_s + starts_s[0][1] + rings.reference[0]) % timing.cycle_s
    is_valid = rings.are_level and all(phase.min_s <= phase.max_s for phase in rings.phases.values())
    unmodelled = None if is_valid else "its rings cannot be given splits that add up to one cycle"
    return replace(program, offset_s=offset_s, rings=rings, definition=definition, schedule=(), unmodelled=unmodelled)


def timed_program(junction: JunctionMap, timing: Timing) -> Program:
    """Return the junction's intervals with these times. A stage keeps the limits that its own phase declares."""
    assert junction.program
    if junction.program.rings:
        return _coordinated(junction, timing)
    cycle = [
        replace(each.phases[0], duration_s=float(seconds), next=(), name="")
        if len(each.phases) == 1
        else Phase(each.state, float(seconds))
        for each, seconds in zip(junction.intervals, timing.durations_s)
    ]
    return Program("", FIXED, float(timing.offset_s % timing.cycle_s), tuple(cycle), guessed=junction.program.guessed)
