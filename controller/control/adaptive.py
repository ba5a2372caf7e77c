"""Our controller: a plan for the learned flows, and a forecast each second on whether to end the green."""

import math
from collections.abc import Iterator

import numpy as np

from controller.control.coordination import Coordination
from controller.control.forecast import OPEN, SHUT, YIELDING, Layout, Outlook, delay, schedule_from
from controller.control.model import LONGEST_S, JunctionModel
from controller.control.outlook import look_ahead
from controller.control.planner import STEP_S, improve
from controller.control.sequencer import Sequencer
from controller.control.strain import Strain
from controller.domain.board import Beliefs
from controller.domain.command import Advice, Command
from controller.domain.compiled import compiled
from controller.domain.junction import JunctionMap
from controller.domain.signal import Signal
from controller.domain.stages import left_alone, stages_of, why_not_adapted
from controller.domain.tuning import RsuSettings

HALF_TRUST_PROBES = 40.0  # after so many, a green may move halfway from the plan in place to its limits
# To leave the learned plan, a green's early end or extension must gain this many standard deviations over the futures.
# The bar rises where few vehicles are seen: the forecast's own faults then outweigh what the probes add.
SURE_TO_END, SURE_TO_EXTEND, SURE_WHEN_BLIND = 0.2, 0.5, 0.9
EXTENSIONS_S = (2, 5, 10, 18)
HORIZON_CYCLES, SHORTEST_HORIZON_S = 2.5, 180
SETTLED_CYCLES, SETTLED_STRAIN = 2, 0.1  # a plan that has hardly moved, under less strain, is revised less often
MOST_LATE_S = 12  # against the common clock, while in a green wave
ADVICE_GAP = 8.0  # vehicles; drivers close a smaller gap by themselves


@compiled
def _first_worth_it(
    stage: int, options: np.ndarray, margin: float, durations: np.ndarray, due_s: float, *arrays: np.ndarray
) -> int:
    """The first of these extensions that gains `margin` standard deviations over ending the stage now, or -1.

    `due_s` is when the common clock wants it ended; NaN outside a green wave.
    """
    layout, outlook = Layout(*arrays[:6]), Outlook(*arrays[6:])

    def delays(remaining_s: int) -> np.ndarray:
        late_s = 0.0 if math.isnan(due_s) else remaining_s - due_s
        schedule = schedule_from(stage, remaining_s, durations, layout.limits, late_s, len(outlook.weights))
        return delay(schedule, layout, outlook)

    now = delays(0)
    for remaining_s in options:
        later = delays(max(remaining_s, 1))
        mean = square = 0.0
        for future in range(len(now)):
            mean += (now[future] - later[future]) / len(now)
            square += (now[future] - later[future]) ** 2 / len(now)
        if mean > margin * math.sqrt(max(square - mean * mean, 0.0)):
            return remaining_s
    return -1


class Adaptive:
    needs = ("tracker",)

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._approaches = junction.approaches
        self._newest = 0
        self._advisable = [i for i, approach in enumerate(junction.approaches) if approach.has_lane_choice]
        self._advising: set[int] = set()
        obstacle = why_not_adapted(junction, settings)
        self.notes = left_alone(junction, obstacle)
        self._model: JunctionModel | None = None
        if obstacle:
            return
        stages = stages_of(junction, settings)
        self._model = model = JunctionModel(junction, stages)
        self._sequencer = Sequencer(stages)
        self._plan_s, self._plan_cycle_s = model.plan.tolist(), int(model.plan.sum())
        self._strain = Strain(len(junction.approaches), self._plan_cycle_s)
        self._coordination = Coordination(model)
        self._in_step = self._alone = model.plan
        self._durations, self._ends_s = model.plan, model.plan.cumsum().tolist()  # the learned plan
        self._origin: float | None = None  # a time at which the plan in place starts its first stage
        self._plan_at = self._think_at = -math.inf

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Command]:
        model = self._model
        if model is None:
            return
        sequencer = self._sequencer
        sequencer.follow(signal)
        if sequencer.stage is None:
            return
        if self._origin is None:
            self._origin = sequencer.since - sum(self._plan_s[: sequencer.stage])
        self._note_arrivals(time - self._origin, beliefs)
        if not self._newest:
            return  # no probe yet: the plan in place runs untouched
        cycle_s = self._ends_s[-1]
        self._strain.update(beliefs, cycle_s)
        stage = model.stages[sequencer.stage]
        if not (stage.is_flexible or sequencer.in_charge):
            return
        end = False
        if stage.is_flexible and stage.min_s <= time - sequencer.since < stage.max_s:
            if time >= self._plan_at:
                self._plan(model, time, beliefs)
            end = self._should_end(model, time, sequencer.stage, time - sequencer.since, time - self._origin, beliefs)
        yield from sequencer.step(time, end)
        if self._advisable and model.flows:
            yield from self._advise(model, beliefs)

    def _note_arrivals(self, clock_s: float, beliefs: Beliefs) -> None:
        newest = self._newest
        for i, seen in beliefs.seen.items():
            for probe in seen.probes:
                if probe.id > newest:
                    self._newest = max(self._newest, probe.id)
                    self._coordination.expect(i, clock_s + probe.distance_m / self._approaches[i].speed_limit)

    def _plan(self, model: JunctionModel, time: float, beliefs: Beliefs) -> None:
        before = self._durations
        model.refresh(beliefs, self._strain.vehicles)
        self._alone = improve(model, self._alone, 2, keep_cycle=False)
        if model.junction.coordinated:
            self._coordination.refresh()
            self._in_step = improve(model, self._in_step, 1, True, self._coordination.profile)
            self._coordination.review(self._in_step, self._alone)
        self._durations = self._in_step if self._coordination.locked else self._alone
        self._ends_s = self._durations.cumsum().tolist()
        settled = abs(self._durations - before).sum() <= STEP_S and max(self._strain.vehicles) < SETTLED_STRAIN
        self._plan_at = time + self._ends_s[-1] * (SETTLED_CYCLES if settled else 1)

    def _due_s(self, stage: int, shown_s: float, clock_s: float) -> float:
        """The time until the learned plan would end this stage, which in a green wave goes by the common clock."""
        duration_s, cycle_s = self._durations.item(stage), self._plan_cycle_s
        if not self._coordination.locked:
            return duration_s - shown_s
        due_s = (self._ends_s[stage] - clock_s + cycle_s / 4) % cycle_s - cycle_s / 4
        return due_s - cycle_s * (due_s + shown_s > duration_s + cycle_s / 2)

    def _should_end(
        self, model: JunctionModel, time: float, stage: int, shown_s: float, clock_s: float, beliefs: Beliefs
    ) -> bool:
        trust = (1 - self._strain.overload) * model.probes_seen / (model.probes_seen + HALF_TRUST_PROBES)
        planned_s, limits = self._plan_s[stage], model.stages[stage]
        least_s = round(planned_s + trust * (limits.min_s - planned_s))
        most_s = round(planned_s + trust * (limits.max_s - planned_s))
        if shown_s >= most_s or shown_s < least_s:
            return shown_s >= most_s
        locked, due_s = self._coordination.locked, self._due_s(stage, shown_s, clock_s)
        if locked and due_s <= -MOST_LATE_S:
            return True
        if time < self._think_at:
            return False

        seconds = int(min(max(HORIZON_CYCLES * self._ends_s[-1], SHORTEST_HORIZON_S), LONGEST_S))
        profile = self._coordination.profile if locked else None
        outlook = look_ahead(model, beliefs, seconds, stage, shown_s, profile, int(clock_s))
        planned = [round(due_s)] if due_s >= 1 else []
        options = np.array(list(dict.fromkeys(min(each, int(most_s - shown_s)) for each in (*planned, *EXTENSIONS_S))))
        blind = SURE_WHEN_BLIND * (1 - float(beliefs.approaches["p"][0])) ** 4
        margin = -SURE_TO_END - blind if planned else SURE_TO_EXTEND + blind
        due_s = float(due_s) if locked else math.nan
        remaining_s = _first_worth_it(stage, options, margin, self._durations, due_s, *model.layout, *outlook)
        if remaining_s >= 0:
            self._think_at = time + min(1 + remaining_s // 5, 3)
        return remaining_s < 0

    def _advise(self, model: JunctionModel, beliefs: Beliefs) -> Iterator[Advice]:
        """Point to the shorter lane only where it surely is, and will discharge freely."""
        lanes = beliefs.lanes
        for i in self._advisable:
            own, share = beliefs.spans[i], None
            kerb, outer = lanes["tracked"][own].tolist()
            shorter = int(outer < kerb)
            if abs(kerb - outer) > ADVICE_GAP and lanes["high"][own][shorter] < lanes["low"][own][1 - shorter]:
                service = model.service[:, own.start + shorter]
                if (
                    lanes["red_s"][own].all()
                    and not service[:, YIELDING].any()
                    and not ((service[:, SHUT] > 0) & (service[:, OPEN] > 0)).any()
                ):
                    share = float(shorter)
            if (share is not None or i in self._advising) and share != beliefs[i].traffic.advice:
                self._advising = self._advising | {i} if share is not None else self._advising - {i}
                yield Advice(self._approaches[i].id, share)
