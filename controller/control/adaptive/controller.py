"""Joins the parts of `adaptive`. docs/adaptive.md has the method."""

import math
from collections.abc import Iterator

from controller.control.adaptive.advice import LaneAdvisor
from controller.control.adaptive.congestion import Congestion
from controller.control.adaptive.coordination import Coordination
from controller.control.adaptive.green_end import GreenEnd, GreenTarget
from controller.control.adaptive.model import JunctionModel
from controller.control.adaptive.neighbours import Neighbours
from controller.control.adaptive.planner import Planner, plan_in_place
from controller.domain.belief import Beliefs
from controller.domain.junction import JunctionMap
from controller.domain.neighbours import Message
from controller.domain.notes import left_alone
from controller.domain.request import EndStage, Request, RequestStage
from controller.domain.signal import Signal
from controller.parameters.rsu import RsuSettings
from controller.signals.plan import Plan


class Adaptive:
    """It decides when each stage ends and, if it may skip stages, which comes next."""

    reads_queues = True

    def __init__(self, junction: JunctionMap, settings: RsuSettings, skip_stages: bool = False) -> None:
        self._plan, self._params = Plan(junction, settings), settings.adaptive
        self.notes = left_alone(junction.id, self._plan.why_not_adapted)
        if self.notes:
            return
        self._model = model = JunctionModel(self._plan, skip_stages)
        self._congestion = Congestion(self._params.oversaturation, len(junction.approaches), model.base_cycle_s)
        self._coordination = Coordination(model)
        self._neighbours = Neighbours(model)
        self._green_end = GreenEnd(model, self._neighbours)
        self._advisor = LaneAdvisor(model)
        # The learned plans: on the common cycle, on a cycle of its own, and the one in use.
        self._in_step = self._alone = self._learned = plan_in_place(model.graph)
        self._cycle_s = model.base_cycle_s
        self._plan_at = -math.inf
        self._has_heard = False
        self._stage: int | None = None  # the one that showed a second ago

    def _freedom(self, beliefs: Beliefs) -> float:
        """How far it may depart from the plan in place: min(p / sighted_p, 1) ^ sighted_power × (1 − O).

        With few probes, a starved lane goes unnoticed for long. And past capacity (O), moving green only moves the
        queue to a neighbour, if there is one, and can cause gridlock.
        """
        oversaturation = self._congestion.level if self._plan.junction.blocks else 0.0
        return min(beliefs.traffic.p / self._params.sighted_p, 1.0) ** self._params.sighted_power * (1 - oversaturation)

    def hear(self, message: Message) -> None:
        if not self.notes:
            self._neighbours.hear(message)

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Request | Message]:
        status = beliefs.status
        if self.notes or status.cycle_start is None:
            return
        clock_s = time - status.cycle_start  # on the common clock, which is that of the plan in place
        if self._plan.junction.coordinated:
            self._coordination.count(beliefs.events, clock_s)
        self._has_heard = self._has_heard or any(seen.probes for seen in beliefs.events.approaches.values())
        if not self._has_heard:
            return  # the plan in place runs untouched
        self._congestion.update(beliefs.events, beliefs.traffic.p, self._cycle_s)
        if time % self._params.oversaturation.spill_sample_s == 0:
            self._congestion.count_spilled(self._model.spilled(beliefs))
        if status.stage is not None:
            wanted = self._next_stage(beliefs, self._plan.stages[status.stage], clock_s)
            if wanted is not None:
                then = self._plan.stage_of[wanted]
                yield EndStage() if then == (status.stage + 1) % len(self._plan.stages) else RequestStage(then)
            elif status.stage != self._stage:
                yield RequestStage(status.stage)  # which holds it until we end it
        self._stage = status.stage
        if self._plan.junction.blocks and self._model.flows:
            yield from self._neighbours.tell(beliefs)
        if self._advisor.approaches and self._model.flows:
            yield from self._advisor.advise(beliefs)

    def _next_stage(self, beliefs: Beliefs, stage: int, clock_s: float) -> int | None:
        """The stage to change to now, or None to go on with this one. Stages go by their interval's index."""
        shown_s, longest_s, coordination = beliefs.stage_s, beliefs.status.longest_s, self._coordination
        if shown_s < self._plan.min_s[stage]:
            return None
        freedom = self._freedom(beliefs)
        may_skip = freedom >= self._params.freedom_to_skip
        if beliefs.events.time >= self._plan_at or (self._learned.order.skipped and not may_skip):
            self._revise_plan(beliefs, may_skip)
        least_s, most_s = self._green_end.bounds(stage, freedom)
        if shown_s < min(least_s, longest_s):
            return None
        timing, spare_s = self._learned.timing, int(min(most_s, longest_s) - shown_s)
        due_s = timing.seconds.item(stage) - shown_s
        target = GreenTarget(stage, timing, self._cycle_s, due_s, spare_s, self._congestion.level, may_skip)
        if coordination.in_wave:
            target.due_s = coordination.due_in_s(timing.seconds, stage, shown_s, clock_s)
            target.profile, target.clock_s = coordination.profile, int(clock_s)
            if target.due_s <= -self._params.coordination.most_late_s:
                target.spare_s = 0
        return self._green_end.next_stage(beliefs, target)

    def _revise_plan(self, beliefs: Beliefs, may_skip: bool) -> None:
        model, params, coordination, before = self._model, self._params.planner, self._coordination, self._learned
        model.refresh(beliefs, self._congestion.strain())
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
        moved_s = abs(self._learned.seconds - before.seconds).sum() / model.graph.cycles
        settled = moved_s <= params.step_s and max(self._congestion.overdue) < params.settled_overdue
        self._plan_at = beliefs.events.time + params.revise_s * (params.settled_factor if settled else 1)
