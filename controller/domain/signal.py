"""Signal states and programs, in SUMO's letters."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from controller.domain.rings import RingInterval, Rings

RED = "ru"
GREEN = "Gg"
YELLOW = "yY"
STOPPING = RED + YELLOW
STOP_AND_GO = "s"  # as for a right turn on red
YIELDING = "gso"  # may go, but must give way
LETTERS = "GgsuyYroO"
FIXED, NEMA, OFF = "static", "NEMA", "off"  # kinds of program; the last is that of a signal that is switched off
ACTUATED = ("actuated", "delay_based")  # those that run their phases in order, each between a minimum and a maximum
YELLOWS, RED_CLEARANCES = "yellows", "red clearances"  # the times of a program that may be guesses
PEDESTRIAN_KEYS = ("walk", "flashingDontWalk")  # with a colon and a NEMA phase, the parameters that hold its times
Tag = tuple[str, dict[str, str]]  # an XML element's name and attributes


def is_true(text: str) -> bool:
    """Read a yes or no as SUMO does."""
    return text.lower() in ("true", "1", "yes", "on", "x", "t")


class Signal(NamedTuple):
    """What a junction's heads show, a letter per link, and the time at which they began to."""

    state: str
    since: float


@dataclass(frozen=True)
class Phase:
    state: str
    duration_s: float
    min_s: float | None = None
    max_s: float | None = None
    next: tuple[int, ...] = ()
    name: str = ""  # in a NEMA program, the phase's number; in its `cycle`, those of a stage, with spaces between


def _phase_of(interval: RingInterval, is_coordinated: bool) -> Phase:
    """Return a part of the rings' cycle. Where both rings are green it may vary, up to its time at full demand.

    A coordinated program's maxima are its splits. Any other has no planned times, and its stages get √(min × max).
    The minimum is the larger of the two phases', and is above the maximum where they overlap only briefly.
    """
    state, max_s, phases = interval
    if not phases:
        return Phase(state, max_s)
    min_s = max(phase.min_s for phase in phases)
    planned_s = max_s if is_coordinated else min(max(min_s, math.isqrt(int(min_s * max_s)), 1), max_s)
    return Phase(state, planned_s, min_s, max_s, name=" ".join(phase.number for phase in phases))


@dataclass(frozen=True)
class Program:
    """The plan in place."""

    id: str
    kind: str
    offset_s: float
    phases: tuple[Phase, ...]
    loaded_at: float = 0.0  # the time at which the simulation begins
    rings: Rings | None = None  # of a NEMA program, whose phases form no sequence
    link_minimums_s: tuple[tuple[int, float], ...] = ()  # each a link, and its shortest green
    schedule: tuple[tuple[float, "Program"], ...] = ()  # the programs of the day, each with the time when it starts
    unmodelled: str | None = None  # the feature for which it cannot be driven
    guessed: tuple[str, ...] = ()  # YELLOWS and RED_CLEARANCES, unless they are known to be the street's
    definition: tuple[Tag, ...] = field(default=(), compare=False)  # the elements within its tlLogic, if it had one

    def at(self, time_s: float) -> "Program":
        """Return the program that is in force at this time. For SUMO, it is the one listed before the next switch."""
        coming = [(start_s, n) for n, (start_s, _) in enumerate(self.schedule) if start_s > time_s]
        return self.schedule[min(coming)[1] - 1 if coming else -1][1] if self.schedule else self

    @property
    def has_fixed_cycle(self) -> bool:
        return self.kind == FIXED or bool(self.rings and self.rings.is_coordinated)

    @property
    def parameters(self) -> dict[str, str]:
        return {tag.get("key", ""): tag.get("value", "") for name, tag in self.definition if name == "param"}

    def pedestrian_times_s(self, phase: str) -> tuple[float, ...]:
        """Return a NEMA phase's walk and flashing don't walk, which are 0 unless a sheet or a model gave them."""
        return tuple(float(self.parameters.get(f"{key}:{phase}", 0)) for key in PEDESTRIAN_KEYS)

    @cached_property
    def _cycle_starts(self) -> dict[int, float]:
        """The phases that repeat, in their order, each with the time at which it first begins.

        SUMO finds its first phase from the offset as if the phases ran as listed, and follows `next` only from there.
        So a phase that is never returned to, such as a start-up, shifts the cycle against the offset.
        """
        ends_s = list(accumulate(phase.duration_s for phase in self.phases))
        into_s = (self.loaded_at - self.offset_s) % ends_s[-1] if ends_s[-1] else 0.0
        index = min(bisect_right(ends_s, into_s), len(ends_s) - 1)
        time = self.loaded_at - into_s + ends_s[index] - self.phases[index].duration_s
        starts: dict[int, float] = {}
        while index not in starts:
            starts[index], phase = time, self.phases[index]
            time += phase.duration_s
            index = phase.next[0] if phase.next else (index + 1) % len(self.phases)
        repeating = list(starts)[list(starts).index(index) :]
        first = repeating.index(min(repeating))
        return {index: starts[index] for index in repeating[first:] + repeating[:first]}

    @cached_property
    def cycle(self) -> tuple[Phase, ...]:
        """The phases of one cycle, as `next` or the rings order them."""
        if self.rings:
            return tuple(_phase_of(each, self.rings.is_coordinated) for each in self.rings.intervals())
        return tuple(self.phases[index] for index in self._cycle_starts)

    @property
    def cycle_s(self) -> float:
        return round(sum(phase.duration_s for phase in self.cycle), 3)

    @property
    def cycle_start(self) -> float:
        """A time at which a cycle begins. Without `next` or rings, that is the offset."""
        if self.rings:
            return (self.offset_s - self.rings.reference[0] + self.rings.services[0].start_s) % self.cycle_s
        later_s = round(next(iter(self._cycle_starts.values())) - self.offset_s, 3)
        return self.offset_s + (round(later_s % self.cycle_s, 3) % round(self.cycle_s, 3) if self.cycle_s else 0.0)


def _served(phases: Iterable[Phase]) -> set[int]:
    return {link for phase in phases for link, letter in enumerate(phase.state) if letter in GREEN}


def why_not_driven(program: Program | None) -> str | None:
    """The reason why no controller can choose this signal's stages, if there is one."""
    if program is None:
        return "it has no program, as at a rail crossing"
    if program.kind == OFF:
        return "it is switched off"
    if program.schedule:
        return "a schedule switches its programs"
    if program.unmodelled:
        return program.unmodelled
    if program.kind not in (FIXED, NEMA, *ACTUATED):
        return f"its program is of the kind {program.kind}"
    if program.kind in ACTUATED and _served(program.cycle) != _served(program.phases):
        return "its program's order of phases does not serve every link"
    if len({phase.state for phase in program.phases}) < 2:
        return "its program shows one state"
    return None


def why_not_retimed(program: Program | None) -> str | None:
    """The reason why this signal has no fixed plan to retime, if there is one."""
    if program and program.kind not in (FIXED, OFF) and not program.schedule:
        return f"its program is {program.kind}, not fixed-time"
    return why_not_driven(program)
