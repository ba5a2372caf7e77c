"""Every way in which a signal can go from stage to stage, and a timing as one choice among them."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from controller.domain.signal import GREEN
from controller.rsu.signals.plan import Plan
from controller.rsu.signals.skipping import skip_transition, skips_from
from controller.support.compiled import formula


class Timing(NamedTuple):
    """A fixed plan. Each array has a value for every step."""

    seconds: np.ndarray
    following: np.ndarray  # the step that comes next


class Steps(NamedTuple):
    """A step is an interval of the plan in place, under its own index, or a part of a skip's transition."""

    state: np.ndarray  # place in StageGraph.states
    shortest_s: np.ndarray
    longest_s: np.ndarray


class Order(NamedTuple):
    """The stages that a timing serves."""

    skipped: frozenset[int]  # kinds of stage
    following: np.ndarray  # as in Timing
    steps: list[int]  # those that repeat, in their order


class StageGraph:
    """Stages go by their interval's index. Those that show the same state are of one kind, and are timed alike."""

    def __init__(self, plan: Plan, skip_stages: bool) -> None:
        count, next_stages = len(plan.intervals), plan.stages[1:] + plan.stages[:1]
        states, planned_s = [interval.state for interval in plan.intervals], list(plan.planned_s)
        following = [(i + 1) % count for i in range(count)]
        # From each stage: the stages that can come next, nearest first, each with the first step of the way there.
        self.ways = {stage: {then: following[stage]} for stage, then in zip(plan.stages, next_stages)}
        transition = cache(partial(skip_transition, plan))
        for stage in plan.stages if skip_stages else ():
            for then in skips_from(plan, stage):
                self.ways[stage][then] = then
                for state, seconds in reversed(transition(states[stage], states[then])):
                    states.append(state)
                    planned_s.append(seconds)
                    following.append(self.ways[stage][then])
                    self.ways[stage][then] = len(states) - 1
        self.states = list(dict.fromkeys(states))
        shown = [self.states.index(state) for state in states]
        self.steps = Steps(*map(np.array, (shown, plan.min_s + planned_s[count:], plan.max_s + planned_s[count:])))
        self.planned_s = np.array(planned_s)
        self.in_order = Order(frozenset(), np.array(following), list(range(count)))
        kinds = dict.fromkeys(shown[i] for i in plan.stages)
        self.kinds = [[i for i in plan.stages if shown[i] == kind] for kind in kinds]
        # A stage may come twice in a cycle. One that comes more often shows that the plan is written out over many.
        repeats = [len(stages) for stages in self.kinds]
        self.cycles = max(repeats) if max(repeats) > 2 else min(repeats)
        self._orders: dict[frozenset[int], Order | None] = {}

    def without(self, kinds: frozenset[int]) -> Order | None:
        """The order that skips these kinds wherever it may. None if some link would then get no green."""
        if kinds not in self._orders:
            following, unwanted = self.in_order.following.copy(), {i for kind in kinds for i in self.kinds[kind]}
            for stage, ways in self.ways.items():
                following[stage] = next((ways[then] for then in ways if then not in unwanted), following[stage])
            order = Order(kinds, following, _repeating(following.tolist()))
            self._orders[kinds] = order if self._greens(order) == self._greens(self.in_order) else None
        return self._orders[kinds]

    def _greens(self, order: Order) -> set[int]:
        states = (self.states[state] for state in set(self.steps.state[order.steps].tolist()))
        return {link for state in states for link, letter in enumerate(state) if letter in GREEN}


def _repeating(following: list[int]) -> list[int]:
    """The steps of the loop into which step 0 leads."""
    step, visited = 0, dict[int, int]()
    while step not in visited:
        visited[step] = len(visited)
        step = following[step]
    return list(visited)[visited[step] :]


@formula
def schedule_from(
    steps: Steps, timing: Timing, step: int, remaining_s: int, then: int, late_s: float, seconds: int
) -> np.ndarray:
    """The state of each second, when this step runs `remaining_s` more, step `then` follows, and the timing after it.

    The stages make up `late_s` as far as their limits allow.
    """
    schedule = np.empty(seconds, np.int64)
    for t in range(seconds):
        while remaining_s <= 0:
            step, then = then, timing.following[then]
            remaining_s = max(steps.shortest_s[step], min(round(timing.seconds[step] - late_s), steps.longest_s[step]))
            late_s += remaining_s - timing.seconds[step]
        schedule[t] = steps.state[step]
        remaining_s -= 1
    return schedule
