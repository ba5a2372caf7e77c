"""Signal states and programs, in SUMO's letters."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

RED = "ru"
GREEN = "Gg"
YELLOW = "yY"
STOPPING = RED + YELLOW
STOP_AND_GO = "s"  # as for a right turn on red
YIELDING = "gso"  # may go, but must give way
LETTERS = "GgsuyYroO"
FIXED, NEMA, OFF = "static", "NEMA", "off"  # kinds of program; the last is that of a signal that is switched off
ACTUATED = ("actuated", "delay_based")  # those that run their phases in order, each between a minimum and a maximum
Tag = tuple[str, dict[str, str]]  # an XML element's name and attributes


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
    name: str = ""  # in a NEMA program, the phase's number; in its `ring_cycle`, those of a stage, with spaces between


@dataclass(frozen=True)
class Program:
    """The plan in place."""

    id: str
    kind: str
    offset_s: float
    phases: tuple[Phase, ...]
    switched: bool = False  # a time-of-day schedule replaces it during the run
    loaded_at: float = 0.0  # the time at which the simulation begins
    ring_cycle: tuple[Phase, ...] = ()  # a NEMA program's phases form no sequence; this is one that its rings allow
    definition: tuple[Tag, ...] = field(default=(), compare=False)  # the elements within its tlLogic, if it had one

    @property
    def parameters(self) -> dict[str, str]:
        return {tag.get("key", ""): tag.get("value", "") for name, tag in self.definition if name == "param"}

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

    @property
    def cycle(self) -> tuple[Phase, ...]:
        """The phases of one cycle, as `next` or the rings order them."""
        return self.ring_cycle or tuple(self.phases[index] for index in self._cycle_starts)

    @property
    def cycle_s(self) -> float:
        return sum(phase.duration_s for phase in self.cycle)

    @property
    def cycle_start(self) -> float:
        """A time at which a cycle begins. Without `next`, that is the offset."""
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
    if program.switched:
        return "a schedule switches its programs"
    if program.kind == NEMA and not program.ring_cycle:
        return "its NEMA program does not name two rings and two barriers"
    if program.kind not in (FIXED, NEMA, *ACTUATED):
        return f"its program is of the kind {program.kind}"
    if program.kind in ACTUATED and _served(program.cycle) != _served(program.phases):
        return "its program branches, and its first choices do not serve every link"
    if len({phase.state for phase in program.phases}) < 2:
        return "its program shows one state"
    return None


def why_not_retimed(program: Program | None) -> str | None:
    """The reason why this signal has no fixed plan to retime, if there is one."""
    if program and program.kind not in (FIXED, OFF) and not program.switched:
        return f"its program is {program.kind}, not fixed-time"
    return why_not_driven(program)
