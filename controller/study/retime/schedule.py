"""A day's plans as one SUMO additional file, in which time 0 is local midnight."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from controller.domain.program_xml import add_program
from controller.domain.signal import Program
from controller.parameters.rsu import RsuSettings
from controller.results.folder import digest_text
from controller.retiming.transitions import transition
from controller.rsu.signals.monitor import Monitor
from controller.study.retime.check import Checked
from controller.study.written_plans import audit_file, first_fault
from controller.support.errors import RunError
from controller.support.markup import add

AUDITED_CYCLES = 3  # on either side of a change of plan
NO_SAFE_CHANGE = "SUMO could not change safely between that plan and the one of other hours, such as one that runs free"
Switch = tuple[float, Program]  # a time, and the program that runs from then


class Schedule(NamedTuple):
    file: ET.Element  # a signal that is not retimed in any period is left out
    monitors: list[Monitor]  # that have seen SUMO run it
    unsafe: dict[int, str]  # by signal: why its part of the file must not be written


def _plans_of(signal: int, day: Sequence[Checked]) -> Iterator[tuple[Checked, Program]]:
    """Yield each different plan with its first period. In a period without advice, that is the plan in place."""
    plans = [(each, each.programs.get(signal, each.period.signals[signal].program)) for each in day]
    for _, run in groupby(plans, lambda plan: repr(plan[1])):
        period, program = next(run)
        assert program
        yield period, program


def _switches(signal: int, day: Sequence[Checked]) -> list[Switch] | None:
    """Return the signal's programs of the day, with a transition between each two. None if one has no transition."""
    (before, old), *later = _plans_of(signal, day)
    switches: list[Switch] = [(before.period.hours.from_s, old)]
    for checked, new in later:
        limits = before.period.signals[signal]
        if not limits.least_s or not (between := transition(limits, old, new, checked.period.hours.from_s)):
            return None
        switches += [(between.offset_s, between), (between.offset_s + between.cycle_s, new)]
        before, old = checked, new
    return switches


def _add_signal(root: ET.Element, signal: str, switches: Sequence[Switch]) -> None:
    # Programs are named by their content, so that they can be loaded on top of earlier ones.
    names = [f"probequeue-{digest_text(repr(program))[:6]}" for _, program in switches]
    for name, (_, program) in dict(zip(names, switches)).items():
        add_program(root, signal, name, program)
    if switches[1:]:
        label = f"probequeue-{digest_text(signal + str(names))[:8]}"
        schedule = add(root, "WAUT", id=label, refTime=0, startProg=names[0])
        for name, (at_s, _) in zip(names[1:], switches[1:]):
            add(schedule, "wautSwitch", time=f"{at_s:.10g}", to=name)
        add(root, "wautJunction", wautID=label, junctionID=signal)


def schedule_of(net: bytes, day: Sequence[Checked], settings: RsuSettings) -> Schedule:
    """Return the day's file, after SUMO has run each of its plans and each change between them."""
    root, ids = ET.Element("additional"), [each.junction.id for each in day[0].period.signals]
    found = {n: _switches(n, day) for n in sorted({n for each in day for n in each.programs})}
    every = {n: switches for n, switches in found.items() if switches}
    if not every or len(every) < len(found):
        return Schedule(root, [], dict.fromkeys(found.keys() - every, NO_SAFE_CHANGE))
    for n, switches in every.items():
        _add_signal(root, ids[n], switches)
    cycle_s = max(program.cycle_s for switches in every.values() for _, program in switches[::2])
    spans = []
    for hours in (each.period.hours for each in day):
        times_s = [time_s for own in every.values() for time_s, _ in own if hours.from_s <= time_s < hours.to_s]
        if times_s:
            spans.append((hours.from_s - AUDITED_CYCLES * cycle_s, max(times_s) + AUDITED_CYCLES * cycle_s))
    in_place = {
        ids[n]: list({repr(own.program): replace(own.junction, program=own.program) for own in signals}.values())
        for n in every
        for signals in [[each.period.signals[n] for each in day]]
    }
    try:
        monitors = audit_file(net, root, in_place, spans, cycle_s, settings)
    except RunError as error:
        return Schedule(root, [], dict.fromkeys(every, f"SUMO could not run its plan ({' '.join(str(error).split())})"))
    unsafe = {n: f"its plan is unsafe in SUMO ({fault})" for n in every if (fault := first_fault(monitors[ids[n]]))}
    return Schedule(root, [monitor for own in monitors.values() for monitor in own], unsafe)
