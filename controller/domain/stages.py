"""A signal plan as intervals, in each of which no head changes, and the stages among them."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import groupby

from controller.domain.signal import GREEN, YELLOW, Phase, Program

_RANK = {"G": 2, "g": 1}


@dataclass(frozen=True)
class Interval:
    """Phases in a row that show the same state.

    It is a stage if it gives some vehicles a new or better green, and clears nothing. Any other interval is there to
    clear something: a yellow, an all-red beside greens that run on, or the time after a pedestrian green.
    """

    state: str
    duration_s: float
    is_stage: bool
    phases: tuple[Phase, ...]


def _is_stage(before: str, state: str, vehicle_links: Collection[int]) -> bool:
    opens = any(_RANK.get(state[link], 0) > _RANK.get(before[link], 0) for link in vehicle_links)
    clears = any(now in YELLOW + "u" or (now == "r" and then in GREEN) for then, now in zip(before, state))
    return opens and not clears


def intervals_of(program: Program, vehicle_links: Collection[int]) -> tuple[Interval, ...]:
    """One cycle. Where it closes with the state that it opens with, both parts make up the first interval."""
    groups = [tuple(phases) for _, phases in groupby(program.cycle, key=lambda phase: phase.state)]
    if len(groups) > 1 and groups[0][0].state == groups[-1][0].state:
        groups = [groups[-1] + groups[0], *groups[1:-1]]
    return tuple(
        Interval(
            phases[0].state,
            sum(phase.duration_s for phase in phases),
            _is_stage(groups[i - 1][0].state, phases[0].state, vehicle_links),
            phases,
        )
        for i, phases in enumerate(groups)
    )


def first_interval_start(program: Program) -> float:
    """A time at which the first interval begins, which can be before the program's first phase does."""
    groups = [list(phases) for _, phases in groupby(program.cycle, key=lambda phase: phase.state)]
    wraps = len(groups) > 1 and groups[0][0].state == groups[-1][0].state
    return program.cycle_start - (sum(phase.duration_s for phase in groups[-1]) if wraps else 0.0)
