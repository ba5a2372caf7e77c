"""The stages, cycle and splits for the learned flows."""

import math
from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from controller.rsu.control.adaptive.forecast import LONGEST_S, SCENARIOS, Layout, Outlook, delay
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.steps import Order, StageGraph, Timing, schedule_from
from controller.support.compiled import kernel


class LearnedPlan(NamedTuple):
    order: Order
    seconds: np.ndarray  # of every step

    @property
    def timing(self) -> Timing:
        return Timing(self.seconds, self.order.following)

    def cycle_s(self, graph: StageGraph) -> int:
        """The mean time in which the stages come round, also in a plan that is written out over many cycles."""
        return max(round(self.seconds[self.order.steps].sum() / graph.cycles), 1)


def plan_in_place(graph: StageGraph) -> LearnedPlan:
    return LearnedPlan(graph.in_order, graph.planned_s)


@kernel
def _steady_delay(
    scored_s: float, layout: Layout, rates: np.ndarray, timing: Timing, first: int, cycle_s: int
) -> float:
    """From empty lanes: one cycle to fill the queues, and then at least two that are scored."""
    lanes = rates.shape[1]
    seconds = min(cycle_s * (1 + max(round(scored_s / cycle_s), 2)), LONGEST_S)
    unscored_s = cycle_s if cycle_s < seconds else 0
    weights, ones = np.zeros(seconds, np.float32), np.ones(lanes, np.float32)
    weights[unscored_s:] = 1 / (seconds - unscored_s)
    nobody = np.zeros((seconds, lanes), np.float32), np.zeros((lanes, SCENARIOS), np.float32)
    outlook = Outlook(rates, *nobody, ones, ones, weights)
    schedule = schedule_from(layout.steps, timing, first, 0, first, 0.0, seconds)
    return delay(layout, outlook, schedule).sum() / SCENARIOS


class Planner:
    """It judges timings on the model's present flows. `profile[second, lane]` shapes their arrivals."""

    def __init__(self, model: JunctionModel, profile: np.ndarray | None = None) -> None:
        self._model, self._graph, self._params = model, model.graph, model.params.planner
        cycle = model.rates[None] if profile is None else profile * model.rates
        self._rates = np.tile(cycle.astype(np.float32), (math.ceil(LONGEST_S / len(cycle)), 1))
        self._costs: dict[tuple[frozenset[int], bytes], float] = {}

    def steady_delay(self, plan: LearnedPlan) -> float:
        """The mean number of waiting vehicles under a fixed plan."""
        first, cycle_s = plan.order.steps[0], plan.cycle_s(self._graph)
        return _steady_delay(self._params.scored_s, self._model.layout, self._rates, plan.timing, first, cycle_s)

    def cost(self, plan: LearnedPlan) -> float:
        """waiting × (1 + regularisation × Σ log²(new / planned) / probes seen), over the kinds of stage.

        So the pull toward the plan in place fades as probes are seen.
        """
        key = plan.order.skipped, plan.seconds.tobytes()
        if key not in self._costs:
            ratios = (plan.seconds / self._graph.planned_s).tolist()
            away = sum([math.log(ratios[stages[0]]) ** 2 for stages in self._graph.kinds])
            pull = self._params.regularisation * away / (self._model.probes_seen + 0.1)
            self._costs[key] = self.steady_delay(plan) * (1 + pull)
        return self._costs[key]

    def _moves(self, plan: LearnedPlan, keep_cycle: bool) -> Iterator[tuple[list[int], list[int]]]:
        """Each gives the stages that gain a step of time, and those that lose one."""
        _, shortest_s, longest_s = self._graph.steps
        served = set(plan.order.steps)
        kinds = [[i for i in stages if i in served and shortest_s[i] < longest_s[i]] for stages in self._graph.kinds]
        kinds = list(filter(None, kinds))
        if keep_cycle:
            yield from permutations(kinds, 2)
            return
        long = [i for stages in kinds for i in stages if plan.seconds[i] > shortest_s[i] + self._params.step_s]
        for stages in (long, *kinds):
            yield from (([], stages), (stages, []))

    def _moved(self, plan: LearnedPlan, gains: list[int], loses: list[int], keep_cycle: bool) -> LearnedPlan:
        """As far as the stages' limits allow."""
        seconds, (_, shortest_s, longest_s) = plan.seconds.copy(), self._graph.steps
        seconds[gains] += self._params.step_s
        seconds[loses] -= self._params.step_s
        seconds = np.minimum(np.maximum(seconds, shortest_s), longest_s)
        return plan if keep_cycle and seconds.sum() != plan.seconds.sum() else LearnedPlan(plan.order, seconds)

    def retimed(self, plan: LearnedPlan, rounds: int, *, keep_cycle: bool) -> LearnedPlan:
        """A local search. Each round tries every small move, and repeats it for as long as that lowers the cost."""
        for _ in range(rounds):
            before = plan
            for move in self._moves(plan, keep_cycle):
                while self.cost(moved := self._moved(plan, *move, keep_cycle)) < self.cost(plan):
                    plan = moved
            if plan is before:
                break
        return plan

    def restaged(self, plan: LearnedPlan, kind: int) -> LearnedPlan:
        """With this kind of stage left out, or put back, if that is better once the greens are fitted to it."""
        order = self._graph.without(plan.order.skipped ^ {kind})
        if order is None or set(order.steps) == set(plan.order.steps):
            return plan
        other = self.retimed(LearnedPlan(order, plan.seconds), self._params.rounds, keep_cycle=False)
        return min(plan, other, key=self.cost)
