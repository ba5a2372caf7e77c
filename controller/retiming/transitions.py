"""From one plan of the day to the next. SUMO changes programs at once, and would skip a yellow as it does."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, product

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.signal import FIXED, Phase, Program
from controller.domain.stages import first_interval_start
from controller.retiming.in_place import InPlace
from controller.rsu.signals.plan import fitted

MOST_CYCLES = 8  # of a transition
STRETCHES = (1, 1.25)  # of the longest cycle. Its cycles keep within the first if they can, since waits grow with them


def _sure_starts(junction: JunctionMap, program: Program) -> Iterator[tuple[str, float]]:
    """Yield the stages that the program is sure to show at a known time of its cycle, each with that time.

    Under NEMA that is only the stage of the two coordinated phases. A program that runs free has none.
    """
    intervals = replace(junction, program=program).intervals if program.has_fixed_cycle else ()
    starts_s = accumulate((each.duration_s for each in intervals), initial=first_interval_start(program))
    for interval, start_s in zip(intervals, starts_s):
        is_main = not program.rings or interval.phases[0].name == " ".join(program.rings.main_phases)
        if interval.is_stage and is_main:
            yield interval.state, start_s


def transition(signal: InPlace, old: Program, new: Program, time_s: int) -> Program | None:
    """Return the shortest fixed program that leads from the old plan to the new one after this time, if there is any.

    It begins as a stage of the old plan would, and ends as the same stage of the new plan begins. Its offset is the
    time at which it begins. Its cycles are longer or shorter than usual, within the signal's limits.
    """
    intervals = signal.junction.intervals
    shared = [
        (i, math.ceil(time_s + (old_s - time_s) % old.cycle_s), new_s)
        for (state, old_s), (other, new_s) in product(*(_sure_starts(signal.junction, each) for each in (old, new)))
        for i, interval in enumerate(intervals)
        if state == other == interval.state
    ]
    for stretch, count, (i, begin_s, new_s) in product(STRETCHES, range(1, MOST_CYCLES + 1), shared):
        cycle = [*intervals[i:], *intervals[:i]]
        least_s, most_s = (np.roll(each, -i).tolist() for each in (signal.least_s, signal.most_s))
        usual_s = count * old.cycle_s
        short_s = usual_s - (begin_s + usual_s - new_s) % new.cycle_s
        for total_s in sorted(map(round, (short_s, short_s + new.cycle_s)), key=lambda s: abs(s - usual_s)):
            cycles = [
                fitted([each.duration_s for each in cycle], least_s, most_s, (total_s + k) // count)
                for k in range(count)
            ]
            phases = [Phase(each.state, float(s)) for own in cycles if own is not None for each, s in zip(cycle, own)]
            is_too_long = total_s > stretch * count * max(signal.longest_cycle_s, old.cycle_s, new.cycle_s)
            if len(phases) == count * len(cycle) and not is_too_long:
                return Program("", FIXED, begin_s, tuple(phases))
    return None
