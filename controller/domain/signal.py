"""Signal states and programs, in SUMO's letters."""

from bisect import bisect_right
from dataclasses import dataclass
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
OFF = "off"  # the kind of program of a signal that is switched off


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
    name: str = ""  # in a NEMA program, the phase's number


@dataclass(frozen=True)
class Program:
    """The plan in place."""

    id: str
    kind: str
    offset_s: float
    phases: tuple[Phase, ...]
    switched: bool = False  # a time-of-day schedule replaces it during the run
    loaded_at: float = 0.0  # the time at which the simulation begins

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
        """The phases of one cycle, as `next` orders them."""
        return tuple(self.phases[index] for index in self._cycle_starts)

    @property
    def cycle_s(self) -> float:
        return sum(phase.duration_s for phase in self.cycle)

    @property
    def cycle_start(self) -> float:
        """A time at which a cycle begins. Without `next`, that is the offset."""
        later_s = round(next(iter(self._cycle_starts.values())) - self.offset_s, 3)
        return self.offset_s + (round(later_s % self.cycle_s, 3) % round(self.cycle_s, 3) if self.cycle_s else 0.0)


def why_not_retimed(program: Program | None) -> str | None:
    """The reason to leave this signal alone, if there is one."""
    if program is None:
        return "it has no program, as at a rail crossing"
    if program.kind == OFF:
        return "it is switched off"
    if program.switched:
        return "a schedule switches its programs"
    if program.kind != "static":
        return f"its program is {program.kind}, not fixed-time"
    if len({phase.state for phase in program.phases}) < 2:
        return "its program shows one state"
    return None


def left_alone(junction: str, obstacle: str | None) -> dict[str, list[str]]:
    """A controller's notes for a signal that it cannot retime."""
    return {f"Observed but not retimed, because {obstacle}": [junction]} if obstacle else {}
