"""Joins the parts of `adaptive`. docs/adaptive.md has the method."""

import math
from collections.abc import Iterator

from controller.domain.belief import Beliefs, SignalStatus
from controller.domain.notes import left_alone
from controller.domain.request import EndStage, Request, RequestStage
from controller.domain.signal import Signal
from controller.rsu.control.adaptive.advice import LaneAdvisor
from controller.rsu.control.adaptive.congestion import Congestion
from controller.rsu.control.adaptive.coordination import Coordination
from controller.rsu.control.adaptive.green_end import GreenEnd, GreenTarget
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.neighbours import Neighbours
from controller.rsu.control.adaptive.planner import Planner, plan_in_place
from controller.rsu.signals.plan import Plan


class Adaptive:
    """It decides when each stage of junction j ends and, if it may skip stages, which comes next.

    It has no `model` where it must leave the signal alone. `congestion` and `neighbours` serve the whole network.
    """

    reads_queues = True

    def __init__(
        self, j: int, plan: Plan, model: JunctionModel | None, congestion: Congestion, neighbours: Neighbours
    ) -> None:
        self._j, self._plan, self._params = j, plan, plan.settings.adaptive
        self.notes, self.has_flows = left_alone(plan.junction.id, plan.why_not_adapted), False
        if model is None:
            return
        self._model, self._congestion, self._neighbours = model, congestion, neighbours
        congestion.watch(j, model.base_cycle_s, model.room)
        self.coordination = Coordination(model)
        self._green_end = GreenEnd(model, self._neighbours)
        self._advisor = LaneAdvisor(model)
        # The learned plans: on the common cycle, on a cycle of its own, and the one in use.
        self._in_step = self._alone = self._learned = plan_in_place(model.graph)
        self._cycle_s = model.base_cycle_s
        self._plan_at = -math.inf
        self._stage: int | None = None  # the one that showed a second ago

    def _freedom(self, beliefs: Beliefs) -> float:
        """How far it may depart from the plan in place: min(p / sighted_p, 1) ^ sighted_power × (1 − O).

        With few probes, a starved lane goes unnoticed for long. And past capacity (O), moving green only moves the
        queue to a neighbour, if there is one, and can cause gridlock.
        """
        oversaturation = self._congestion.oversaturation[self._j] if self._plan.junction.blocks else 0.0
        return min(beliefs.p / self._params.sighted_p, 1.0) ** self._params.sighted_power * (1 - oversaturation)

    def has_decision(self, time: float, status: SignalStatus) -> bool:
        """Until a probe has come, the plan in place runs untouched. Nor is there a choice within a minimum green."""
        if self.notes or status.cycle_start is None or not self._congestion.has_heard[self._j]:
            return False
        if status.stage != self._stage or self._advisor.approaches:
            return True
        return status.stage is not None and status.shown_s >= self._plan.min_s[self._plan.stages[status.stage]]

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Request]:
        status = beliefs.status
        clock_s = time - (status.cycle_start or 0.0)  # on the common clock, which is that of the plan in place
        if status.stage is not None:
            wanted = self._next_stage(beliefs, self._plan.stages[status.stage], clock_s)
            if wanted is not None:
                then = self._plan.stage_of[wanted]
                yield EndStage() if then == (status.stage + 1) % len(self._plan.stages) else RequestStage(then)
            elif status.stage != self._stage:
                yield RequestStage(status.stage)  # which holds it until we end it
        self._stage = status.stage
        if self._advisor.approaches and self.has_flows:
            yield from self._advisor.advise(beliefs)

    def _next_stage(self, beliefs: Beliefs, stage: int, clock_s: float) -> int | None:
        """The stage to change to now, or None to go on with this one. Stages go by their interval's index."""
        shown_s, longest_s, coordination = beliefs.stage_s, beliefs.status.longest_s, self.coordination
        if shown_s < self._plan.min_s[stage]:
            return None
        freedom = self._freedom(beliefs)
        may_skip = freedom >= self._params.freedom_to_skip
        if beliefs.time >= self._plan_at or (self._learned.order.skipped and not may_skip):
            self._revise_plan(beliefs, may_skip)
        least_s, most_s = self._green_end.bounds(stage, freedom)
        if shown_s < min(least_s, longest_s):
            return None
        timing, spare_s = self._learned.timing, int(min(most_s, longest_s) - shown_s)
        due_s = timing.seconds.item(stage) - shown_s
        if coordination.in_wave:
            due_s = coordination.due_in_s(timing.seconds, stage, shown_s, clock_s)
            spare_s = 0 if due_s <= -self._params.coordination.most_late_s else spare_s
        if spare_s > 0 and beliefs.time < self._green_end.think_at:
            return None
        oversaturation = self._congestion.oversaturation[self._j]
        target = GreenTarget(stage, timing, self._cycle_s, due_s, spare_s, oversaturation, may_skip)
        if coordination.in_wave:
            target.profile, target.clock_s = coordination.profile, int(clock_s)
        return self._green_end.next_stage(beliefs, target)

    def _revise_plan(self, beliefs: Beliefs, may_skip: bool) -> None:
        model, params, coordination, before = self._model, self._params.planner, self.coordination, self._learned
        model.refresh(beliefs, self._congestion.overload(self._j))
        self._neighbours.take_flows(self._j, model)
        self.has_flows = True
        planner = Planner(model)
        start = self._alone if may_skip else self._alone._replace(order=model.graph.in_order)
        self._alone = planner.retimed(start, params.rounds, keep_cycle=False)
        for kind in range(len(model.graph.kinds)) if may_skip else ():
            self._alone = planner.restaged(self._alone, kind)
        if model.junction.coordinated:
            coordination.refresh()
            self._in_step = Planner(model, coordination.profile).retimed(self._in_step, 1, keep_cycle=True)
            coordination.review(self._in_step, self._alone)
        self._learned = self._in_step if coordination.in_wave else self._alone
        self._cycle_s = self._learned.cycle_s(model.graph)
        self._congestion.set_cycle(self._j, self._cycle_s)
        moved_s = abs(self._learned.seconds - before.seconds).sum() / model.graph.cycles
        settled = moved_s <= params.step_s and self._congestion.most_overdue(self._j) < params.settled_overdue
        self._plan_at = beliefs.time + params.revise_s * (params.settled_factor if settled else 1)
