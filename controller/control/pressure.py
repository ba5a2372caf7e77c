"""A baseline: max-pressure on the probes' travel times, after the CV-MP of Tan and others (arXiv 2505.05258).

A probe presses by its time on the approach over the free-flow time. As they later propose (arXiv 2511.00309),
history stands in where no probe is present, so that no movement starves. Their probes declare a movement and ours
do not, so each probe's pressure is spread by the turn shares.
"""

import math
from collections.abc import Iterator, Sequence

from controller.domain.belief import Belief
from controller.domain.command import Command, ShowState
from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN, Signal
from controller.domain.stages import Stage, left_alone, stages_of, why_not_adapted
from controller.domain.tuning import RsuSettings

SHORTEST_GREEN_S, DECISION_S = 10, 5
LONGEST_WAIT_S = 150  # for any link, pedestrians' too
USUAL_YELLOW_S = 3


def _longest_run(stages: Sequence[Stage], wanted: Sequence[bool]) -> int:
    longest = run = 0.0
    for stage, counts in zip([*stages, *stages], [*wanted, *wanted]):
        run = run + stage.duration_s if counts else 0.0
        longest = max(longest, run)
    return math.ceil(longest)


class MaxPressure:
    """It serves the plan's greens in any order. Between two it shows the plan's longest yellow and clearance."""

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        obstacle = why_not_adapted(junction, settings)
        self.notes = left_alone(junction, obstacle)
        self._approaches = junction.approaches
        stages = () if obstacle else stages_of(junction, settings)
        self._driven = {link.index for a in junction.approaches for lane in a.lanes for link in lane.links}
        links = range(len(stages[0].state) if stages else 0)
        self._greens = {stage.state: stage.min_s for stage in stages if stage.is_flexible}
        for stage in stages:  # and any green of fixed length that is a link's only one
            served = (any(state[link] in GREEN for state in self._greens) for link in links)
            if "y" not in stage.state and any(now in GREEN and not done for now, done in zip(stage.state, served)):
                self._greens[stage.state] = stage.min_s
        yellows_s = (_longest_run(stages, [stage.state[link] == "y" for stage in stages]) for link in links)
        self._yellow_s = max(yellows_s, default=0) or USUAL_YELLOW_S
        self._clear_s = _longest_run(stages, [s.state not in self._greens and "y" not in s.state for s in stages])
        self._green: str | None = None
        self._coming: list[tuple[float, str]] = []
        self._decide_at = 0.0
        self._served_at: dict[int, float] = {}
        self._entered_at: dict[int, float] = {}

    def _link_pressures(self, time: float, beliefs: Sequence[Belief]) -> dict[int, float]:
        pressures: dict[int, float] = {}
        for approach, (observation, traffic, _, _) in zip(self._approaches, beliefs):
            free_s = max(approach.reach_m / approach.speed_limit, 5.0)
            seen = sum(time - self._entered_at[probe.id] + 1 for probe in observation.probes)
            for lane in approach.lanes:
                for link in lane.links:
                    waited_s = time - self._served_at.get(link.index, time)
                    usual = traffic.p * (1 - traffic.p) * traffic.arrival_rate * (waited_s + free_s) ** 2 / 2
                    way = approach.exits.index(link.exit)
                    share = (
                        0.0 if way in observation.blocked else traffic.turn_shares[way] / len(approach.lanes_to[way])
                    )
                    pressures[link.index] = pressures.get(link.index, 0.0) + share * (seen or usual) / free_s
        return pressures

    def _choose(self, time: float, beliefs: Sequence[Belief]) -> str:
        pressures = self._link_pressures(time, beliefs)

        def worth(state: str) -> tuple[bool, float, bool]:
            links = [link for link, letter in enumerate(state) if letter in GREEN]
            overdue = any(time - self._served_at[link] > LONGEST_WAIT_S for link in links)
            return overdue, sum(pressures.get(link, 0.0) for link in links), state == self._green

        return max(self._greens, key=worth)

    def _change(self, time: float, before: str, after: str) -> None:
        ends = [old in GREEN and (new not in GREEN or old + new == "Gg") for old, new in zip(before, after)]
        yellow = "".join(
            ("y" if link in self._driven else "r") if end else before[link] for link, end in enumerate(ends)
        )
        start = time + (self._yellow_s + self._clear_s if any(ends) else 0)
        self._coming = [(time, yellow), (time + self._yellow_s, yellow.replace("y", "r"))] if any(ends) else []
        self._coming.append((start, after))
        self._green, self._decide_at = after, start + max(SHORTEST_GREEN_S, self._greens[after])

    def decide(self, time: float, signal: Signal, beliefs: Sequence[Belief]) -> Iterator[Command]:
        probes = (probe.id for belief in beliefs for probe in belief.observation.probes)
        self._entered_at = {name: self._entered_at.get(name, time) for name in probes}
        for link, letter in enumerate(signal.state):
            if letter in GREEN or link not in self._served_at:
                self._served_at[link] = time
        if self._green is None:
            if signal.state not in self._greens:
                return
            self._change(time, signal.state, signal.state)
        elif time >= self._decide_at:
            chosen = self._choose(time, beliefs)
            if chosen == self._green:
                self._decide_at = time + DECISION_S
            else:
                self._change(time, self._green, chosen)
        while self._coming and self._coming[0][0] <= time:
            yield ShowState(self._coming.pop(0)[1])
