"""Joins the parts of `adaptive`. docs/adaptive.md has the method."""

import math
from collections.abc import Iterator

from controller.control.adaptive.advice import LaneAdvisor
from controller.control.adaptive.coordination import Coordination
from controller.control.adaptive.green_end import GreenEnd, GreenTarget
from controller.control.adaptive.model import JunctionModel
from controller.control.adaptive.oversaturation import OversaturationGuard
from controller.control.adaptive.planner import improve
from controller.domain.belief import Beliefs
from controller.domain.junction import JunctionMap
from controller.domain.request import EndStage, Request, RequestStage
from controller.domain.signal import Signal, left_alone
from controller.parameters.rsu import RsuSettings
from controller.signals.plan import Plan


class Adaptive:
    """It serves every stage in the plan's order, and decides only when each ends."""

    reads_queues = True

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._plan, self._params = Plan(junction, settings), settings.adaptive
        self.notes = left_alone(junction.id, self._plan.why_not_adapted)
        if self.notes:
            return
        self._model = model = JunctionModel(self._plan)
        self.guard = OversaturationGuard(self._params.oversaturation, len(junction.approaches), model.base_cycle_s)
        self.coordination = Coordination(model)
        self._green_end = GreenEnd(model)
        self._advisor = LaneAdvisor(model)
        # The learned plans, as seconds per interval: on the common cycle, on a cycle of its own, and the one in use.
        self._in_step = self._alone = self._durations = model.base_plan
        self._cycle_s = model.base_cycle_s
        self._plan_at = -math.inf
        self._has_heard = False
        self._stage: int | None = None  # the one that showed a second ago

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Request]:
        status = beliefs.status
        if self.notes or status.cycle_start is None:
            return
        clock_s = time - status.cycle_start  # on the common clock, which is that of the plan in place
        if self._plan.junction.coordinated:
            self.coordination.count(beliefs.events, clock_s)
        self._has_heard = self._has_heard or any(seen.probes for seen in beliefs.events.approaches.values())
        if not self._has_heard:
            return  # the plan in place runs untouched
        self.guard.update(beliefs.events, beliefs.traffic.p, self._cycle_s)
        if status.stage is not None and self._should_end(beliefs, status.stage, clock_s):
            yield EndStage()
        elif status.stage is not None and status.stage != self._stage:
            yield RequestStage(status.stage)  # which holds it until we end it
        self._stage = status.stage
        if self._advisor.approaches and self._model.flows:
            yield from self._advisor.advise(beliefs)

    def _should_end(self, beliefs: Beliefs, stage: int, clock_s: float) -> bool:
        interval, shown_s, time = self._plan.stages[stage], beliefs.stage_s, beliefs.events.time
        if not self._plan.min_s[interval] <= shown_s < beliefs.status.longest_s:
            return False  # the signal machine's limits leave no choice
        if time >= self._plan_at:
            self._revise_plan(time, beliefs)
        least_s, most_s = self._green_end.bounds(interval, self.guard.level)
        if not least_s <= shown_s < most_s:
            return shown_s >= most_s
        spare_s = int(min(most_s, beliefs.status.longest_s) - shown_s)
        if not self.coordination.in_wave:
            target = GreenTarget(interval, self._durations, self._durations.item(interval) - shown_s, spare_s)
            return not self._green_end.is_worth_more(beliefs, target)
        due_s = self.coordination.due_in_s(self._durations, interval, shown_s, clock_s)
        if due_s <= -self._params.coordination.most_late_s:
            return True
        target = GreenTarget(interval, self._durations, due_s, spare_s, self.coordination.profile, int(clock_s))
        return not self._green_end.is_worth_more(beliefs, target)

    def _revise_plan(self, time: float, beliefs: Beliefs) -> None:
        model, params, before = self._model, self._params.planner, self._durations
        model.refresh(beliefs, self.guard.demand_factors())
        self._alone = improve(model, self._alone, params.rounds, keep_cycle=False)
        if model.junction.coordinated:
            self.coordination.refresh()
            self._in_step = improve(model, self._in_step, 1, keep_cycle=True, profile=self.coordination.profile)
            self.coordination.review(self._in_step, self._alone)
        self._durations = self._in_step if self.coordination.in_wave else self._alone
        self._cycle_s = int(self._durations.sum())
        moved_s = abs(self._durations - before).sum()
        settled = moved_s <= params.step_s and max(self.guard.overdue) < params.settled_overdue
        self._plan_at = time + self._cycle_s * (params.settled_cycles if settled else 1)
