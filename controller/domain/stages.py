"""A plan as stages, and how far a controller may shorten or stretch each."""

import math
from dataclasses import dataclass

from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN, Phase, why_not_retimed
from controller.domain.tuning import RsuSettings

SUMO_CONTROLS = ("actuated", "delay-based")  # SUMO runs these itself, from detectors that see every vehicle
_RANK = {"G": 2, "g": 1}


@dataclass(frozen=True)
class Stage:
    """Phases in a row that show the same state."""

    state: str
    duration_s: float
    min_s: int
    max_s: int

    @property
    def is_flexible(self) -> bool:
        return self.min_s < self.max_s


def _groups(phases: list[Phase]) -> list[list[Phase]]:
    groups: list[list[Phase]] = []
    for phase in phases:
        if groups and groups[-1][0].state == phase.state:
            groups[-1].append(phase)
        else:
            groups.append([phase])
    if len(groups) > 1 and groups[0][0].state == groups[-1][0].state:
        groups[0] = groups.pop() + groups[0]
    return groups


def stages_of(junction: JunctionMap, settings: RsuSettings) -> tuple[Stage, ...]:
    """Only a stage that gives some vehicles a new or better green is flexible.

    Any other one is there to clear something: a yellow, an all-red beside greens that run on, or the time after a
    pedestrian green. So is one in which any green ends without a yellow. Those keep their length.
    """
    program = junction.program
    if program is None:
        return ()
    driven = {link.index for a in junction.approaches for lane in a.lanes for link in lane.links if link.index >= 0}
    groups = _groups([program.phases[index] for index in program.order])
    stages = []
    for i, group in enumerate(groups):
        state, before = group[0].state, groups[i - 1][0].state
        duration_s = sum(phase.duration_s for phase in group)
        least = most = math.ceil(duration_s)
        opens = any(_RANK.get(state[link], 0) > _RANK.get(before[link], 0) for link in driven)
        clears = any(now in "yYu" or (now == "r" and then in GREEN) for then, now in zip(before, state))
        if opens and not clears:
            least, most = min(least, math.ceil(settings.min_green_s)), max(most, round(settings.max_green_s))
            if any(phase.min_s is not None for phase in group):
                least = max(least, math.ceil(sum(min(p.min_s or p.duration_s, p.duration_s) for p in group)))
            if any(phase.max_s is not None for phase in group):
                most = math.ceil(sum(max(phase.max_s or 0, phase.duration_s) for phase in group))
        stages.append(Stage(state, duration_s, least, most))
    return tuple(stages)


def first_stage_lead_s(junction: JunctionMap) -> float:
    """How long before the program's first phase its first stage begins: the same state may close the cycle too."""
    assert junction.program is not None
    phases = [junction.program.phases[index] for index in junction.program.order]
    first = _groups(phases)[0]
    return sum(phase.duration_s for phase in first[: next(i for i, phase in enumerate(first) if phase is phases[0])])


def why_not_adapted(junction: JunctionMap, settings: RsuSettings) -> str | None:
    """The reason to leave this signal's greens alone, if there is one."""
    if obstacle := why_not_retimed(junction.program):
        return obstacle
    varies = any(stage.is_flexible for stage in stages_of(junction, settings))
    return None if varies else "no green of its plan may vary"


def left_alone(junction: JunctionMap, obstacle: str | None) -> dict[str, list[str]]:
    """A controller's notes for a signal that it cannot retime."""
    return {f"Observed but not retimed, because {obstacle}": [junction.id]} if obstacle else {}
