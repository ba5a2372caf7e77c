"""Signal states and programs, in SUMO's letters."""

from dataclasses import dataclass
from typing import NamedTuple

RED = "ru"
GREEN = "Gg"
LETTERS = "GgsuyYroO"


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


@dataclass(frozen=True)
class Program:
    """The plan in place."""

    id: str
    kind: str
    offset_s: float
    phases: tuple[Phase, ...]
    switched: bool = False  # a time-of-day schedule replaces it during the run

    @property
    def order(self) -> tuple[int, ...]:
        """The phases of one cycle, as `next` orders them."""
        seen: list[int] = []
        index = 0
        while index not in seen:
            seen.append(index)
            following = self.phases[index].next
            index = following[0] if following else (index + 1) % len(self.phases)
        return tuple(seen[seen.index(index) :])

    @property
    def cycle_s(self) -> float:
        return sum(self.phases[index].duration_s for index in self.order)


def why_not_retimed(program: Program | None) -> str | None:
    """The reason to leave this signal alone, if there is one."""
    if program is None:
        return "it has no program, as at a rail crossing"
    if program.switched:
        return "a schedule switches its programs"
    if program.kind != "static":
        return f"its program is {program.kind}, not fixed-time"
    if len({phase.state for phase in program.phases}) < 2:
        return "its program shows one state"
    return None
