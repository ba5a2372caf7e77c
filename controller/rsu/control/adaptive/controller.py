"""Joins the parts of `adaptive`. docs/adaptive.md has the method."""

import math
from collections.abc import Iterator

import numpy as np

from controller.domain.belief import Beliefs, SignalStatus
from controller.domain.notes import left_alone
from controller.domain.request import EndStage, Request, RequestStage
from controller.domain.signal import Signal
from controller.rsu.control.adaptive.advice import LaneAdvisor
from controller.rsu.control.adaptive.check import ForecastCheck
from controller.rsu.control.adaptive.coordination import Coordination
from controller.rsu.control.adaptive.gap_out import gap_out_in_s
from controller.rsu.control.adaptive.green_end import GreenEnd, GreenTarget
from controller.rsu.control.adaptive.left_alone import why_left_alone
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.neighbours import Neighbours
from controller.rsu.control.adaptive.planner import Planner, plan_in_place
from controller.rsu.control.adaptive.record import Recorder
from controller.rsu.control.adaptive.unseen import UnseenQueues
from controller.rsu.signals.plan import Plan


class Adaptive:
    """It decides when each stage of junction j ends and, if it may skip stages, which comes next.

    It has no `model` where it must leave the signal alone. `recorder` and `neighbours` serve the whole network.
    """

    reads_queues = takes_detectors = True

    def __init__(
        self, j: int, plan: Plan, model: JunctionModel | None, recorder: Recorder, neighbours: Neighbours
    ) -> None:
        self._j, self._plan, self._params = j, plan, plan.settings.adaptive
        self.notes, self.has_flows = left_alone(plan.junction.id, why_left_alone(plan)), False
        if model is None:
            return
        self._model, self._recorder, self._neighbours = model, recorder, neighbours
        self._check, self._unseen = ForecastCheck(model), UnseenQueues(j, model, recorder)
        self.coordination = Coordination(model)
        self._green_end = GreenEnd(model, self._neighbours, self._unseen)
        self._advisor = LaneAdvisor(model)
        # The learned plans: on the common cycle, on a cycle of its own, and the one in use.
        self._in_step = self._alone = self._learned = plan_in_place(model.graph)
        self._cycle_s = model.base_cycle_s
        self._plan_at = -math.inf
        self._stage: int | None = None  # the one that showed a second ago

    def has_decision(self, time: float, status: SignalStatus) -> bool:
        """Return whether there is anything to decide. There is not within a minimum green."""
        if self.notes or status.cycle_start is None or not self._recorder.has_heard[self._j]:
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
        shown_s, coordination, protection = beliefs.stage_s, self.coordination, self._model.protection
        if shown_s < self._plan.min_s[stage]:
            return None
        if beliefs.time >= self._plan_at:
            self._revise_plan(beliefs)
        timing, spare_s = self._learned.timing, int(beliefs.status.longest_s - shown_s)
        due_s = timing.seconds.item(stage) - shown_s
        loss_weight = self._params.loss_weight
        if coordination.in_wave:
            due_s = coordination.due_in_s(timing.seconds, stage, shown_s, clock_s)
            spare_s = 0 if due_s <= -self._params.coordination.most_late_s else spare_s
        elif (gap_s := gap_out_in_s(self._model, beliefs, stage)) is not None:
            due_s = math.ceil(gap_s)
            loss_weight = loss_weight if due_s >= 1 else self._params.gap_out_loss_weight
        spare_s = protection.spare_s(stage, due_s, spare_s)
        if spare_s > 0 and (beliefs.time < self._green_end.think_at or protection.holds(stage, due_s)):
            return None
        target = GreenTarget(stage, timing, self._cycle_s, due_s, spare_s, loss_weight)
        if coordination.in_wave:
            target.profile, target.clock_s = coordination.profile, int(clock_s)
        return self._green_end.next_stage(beliefs, target)

    def _learn(self, beliefs: Beliefs) -> None:
        """Check the last forecast against what has happened since, and bring the model up to date."""
        schedule = self._unseen.catch_up(beliefs) if self.has_flows else None
        period = self._recorder.take(self._j)
        if schedule is not None:
            self._model.posterior.learn(self._check.findings(beliefs, schedule, period))
            self._model.left_over = self._check.left_over()
        self._model.refresh(beliefs)
        self._unseen.begin(beliefs)
        self._check.begin(np.maximum(self._unseen.queues, beliefs.control_queues["waiting"][:, None]))
        self._model.protection.update(beliefs.time)
        self._neighbours.take_flows(self._j, self._model)
        self.has_flows = True

    def _revise_plan(self, beliefs: Beliefs) -> None:
        model, params, coordination = self._model, self._params.planner, self.coordination
        self._learn(beliefs)
        planner = Planner(model)
        start = min(self._alone, plan_in_place(model.graph), key=planner.cost)
        self._alone = planner.retimed(start, params.rounds, keep_cycle=False)
        for kind in range(len(model.graph.kinds)):
            self._alone = planner.restaged(self._alone, kind)
        if model.junction.coordinated:
            coordination.refresh()
            in_wave = Planner(model, coordination.profile)
            start = min(self._in_step, plan_in_place(model.graph), key=in_wave.cost)
            self._in_step = in_wave.retimed(start, 1, keep_cycle=True)
            coordination.review(planner, in_wave, self._in_step, self._alone)
        self._learned = self._in_step if coordination.in_wave else self._alone
        self._cycle_s = self._learned.cycle_s(model.graph)
        self._plan_at = beliefs.time + params.revise_s
