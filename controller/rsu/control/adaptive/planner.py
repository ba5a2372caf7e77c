"""The stages, cycle and splits for the learned flows."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from controller.rsu.control.adaptive.forecast import Layout, Outlook, delay
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.risk import safe_gain
from controller.rsu.control.adaptive.steps import Order, StageGraph, Timing, schedule_from
from controller.support.compiled import kernel

_FORBIDDEN = 1e12
_SCALES, _LONG_STEP = (0.5, 0.8, 1.25), 4  # the coarse moves of the search: factors on all greens, and steps at once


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


_safe_gain = kernel(safe_gain)


@kernel
def _steady_delays(layout: Layout, outlook: Outlook, timing: Timing, first: int) -> np.ndarray:
    return delay(layout, outlook, schedule_from(layout.steps, timing, first, 0, first, 0.0, len(outlook.weights)))


class Planner:
    """It judges timings on the model's present flows. `profile[second, lane]` shapes their arrivals.

    A forecast weighs its seconds by sin²(π t / T), so that no cycle is cut short. It starts from the overflow queues,
    because the flow that enters a full approach is only what its green lets through, and so hides the lack of green.
    """

    def __init__(self, model: JunctionModel, profile: np.ndarray | None = None) -> None:
        self._model, self._graph, self._params = model, model.graph, model.params.planner
        seconds = self._params.scored_s
        weights = np.sin(np.arange(seconds, dtype=np.float32) * np.pi / seconds) ** 2 * 2 / seconds
        self._outlook = model.steady_outlook(seconds)._replace(weights=weights)
        self._outlook.start[:] = model.left_over[:, None]
        if profile is not None:
            self._outlook.rates[:] *= np.resize(profile, self._outlook.rates.shape)
        self._in_place = self.delays(plan_in_place(model.graph))
        self._costs: dict[tuple[frozenset[int], bytes], float] = {}

    def delays(self, plan: LearnedPlan) -> np.ndarray:
        """Return, for each scenario, the mean number of waiting vehicles under a fixed plan."""
        return _steady_delays(self._model.layout, self._outlook, plan.timing, plan.order.steps[0])

    def steady_delay(self, plan: LearnedPlan) -> float:
        return float(self.delays(plan).mean())

    def cost(self, plan: LearnedPlan) -> float:
        """Return the safe gain over the plan in place, with its sign turned.

        A plan that fails a protected lane costs more than any other, and the more the further it fails.
        """
        key, model = (plan.order.skipped, plan.seconds.tobytes()), self._model
        if key not in self._costs:
            if shortfall := model.protection.shortfall(*plan):
                self._costs[key] = _FORBIDDEN * (1 + shortfall)
            else:
                self._costs[key] = -_safe_gain(self._in_place, self.delays(plan), model.params.loss_weight)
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

    def _moved(
        self, plan: LearnedPlan, gains: list[int], loses: list[int], step_s: int, keep_cycle: bool
    ) -> LearnedPlan:
        """As far as the stages' limits allow."""
        seconds, (_, shortest_s, longest_s) = plan.seconds.copy(), self._graph.steps
        seconds[gains] += step_s
        seconds[loses] -= step_s
        seconds = np.minimum(np.maximum(seconds, shortest_s), longest_s)
        return plan if keep_cycle and seconds.sum() != plan.seconds.sum() else LearnedPlan(plan.order, seconds)

    def retimed(self, plan: LearnedPlan, rounds: int, *, keep_cycle: bool) -> LearnedPlan:
        """A local search. Each round tries every move, and repeats it for as long as that lowers the cost.

        A small move from the plan in place gains less than chance makes it lose in some scenarios. So the search also
        scales all greens at once, and takes long steps for as long as it has found no gain.
        """
        for _ in range(rounds):
            before = plan
            for factor in () if keep_cycle else _SCALES:
                seconds = np.clip(np.round(plan.seconds * factor).astype(int), *self._graph.steps[1:])
                plan = min(plan, plan._replace(seconds=seconds), key=self.cost)
            for steps in (_LONG_STEP, 1) if self.cost(plan) >= 0 else (1,):
                for gains, loses in self._moves(plan, keep_cycle):
                    move = gains, loses, steps * self._params.step_s, keep_cycle
                    while self.cost(moved := self._moved(plan, *move)) < self.cost(plan):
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
