"""Our controller: a plan for the learned flows, and a forecast each second on whether to end the green."""

from collections.abc import Iterator, Sequence

import numpy as np

from controller.control.coordination import Coordination
from controller.control.forecast import OPEN, SHUT, YIELDING, schedule_from
from controller.control.model import LONGEST_S, JunctionModel
from controller.control.outlook import look_ahead
from controller.control.planner import improve
from controller.control.sequencer import Sequencer
from controller.control.strain import Strain
from controller.domain.belief import Belief
from controller.domain.command import Advice, Command
from controller.domain.junction import JunctionMap
from controller.domain.signal import Signal
from controller.domain.stages import left_alone, stages_of, why_not_adapted
from controller.domain.tuning import RsuSettings

HALF_TRUST_PROBES = 40.0  # after so many, a green may move halfway from the plan in place to its limits
SURE = 0.2  # leaving the learned plan must gain this many standard deviations over the futures
EXTENSIONS_S = (2, 5, 10, 18)
HORIZON_CYCLES, SHORTEST_HORIZON_S = 2.5, 180
MOST_LATE_S = 12  # against the common clock, while in a green wave
ADVICE_GAP = 8.0  # vehicles; drivers close a smaller gap by themselves


class Adaptive:
    needs = ("tracker",)

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._approaches = junction.approaches
        self._newest = 0
        self._advising: set[int] = set()
        obstacle = why_not_adapted(junction, settings)
        self.notes = left_alone(junction, obstacle)
        self._model: JunctionModel | None = None
        if obstacle:
            return
        stages = stages_of(junction, settings)
        self._model = model = JunctionModel(junction, stages)
        self._sequencer = Sequencer(stages)
        self._strain = Strain(len(junction.approaches), int(model.plan.sum()))
        self._coordination = Coordination(model)
        self._in_step = self._alone = model.plan
        self._origin: float | None = None  # a time at which the plan in place starts its first stage
        self._planned_at = self._think_at = -np.inf

    @property
    def durations(self) -> np.ndarray:
        """The learned plan."""
        return self._in_step if self._coordination.locked else self._alone

    def decide(self, time: float, signal: Signal, beliefs: Sequence[Belief]) -> Iterator[Command]:
        model = self._model
        if model is None:
            return
        sequencer = self._sequencer
        sequencer.follow(signal)
        if sequencer.stage is None:
            return
        if self._origin is None:
            self._origin = sequencer.since - model.plan[: sequencer.stage].sum()
        self._note_arrivals(time - self._origin, beliefs)
        if not self._newest:
            return  # no probe yet: the plan in place runs untouched
        cycle_s = int(self.durations.sum())
        self._strain.update(beliefs, cycle_s)
        stage = model.stages[sequencer.stage]
        if not (stage.is_flexible or sequencer.in_charge):
            return
        end = False
        if stage.is_flexible and stage.min_s <= time - sequencer.since < stage.max_s:
            if time >= self._planned_at + cycle_s:
                self._plan(model, time, beliefs)
            end = self._should_end(model, time, sequencer.stage, time - sequencer.since, beliefs)
        yield from sequencer.step(time, end)
        if model.flows:
            yield from self._advise(model, beliefs)

    def _note_arrivals(self, clock_s: float, beliefs: Sequence[Belief]) -> None:
        newest = self._newest
        for i, belief in enumerate(beliefs):
            for probe in belief.observation.probes:
                if probe.id > newest:
                    self._newest = max(self._newest, probe.id)
                    self._coordination.expect(i, clock_s + probe.distance_m / self._approaches[i].speed_limit)

    def _plan(self, model: JunctionModel, time: float, beliefs: Sequence[Belief]) -> None:
        self._planned_at = time
        model.refresh(beliefs, self._strain.vehicles)
        self._alone = improve(model, self._alone, 2, keep_cycle=False)
        if model.junction.coordinated:
            self._coordination.refresh()
            self._in_step = improve(model, self._in_step, 1, True, self._coordination.profile)
            self._coordination.review(self._in_step, self._alone)

    def _should_end(
        self, model: JunctionModel, time: float, stage: int, shown_s: float, beliefs: Sequence[Belief]
    ) -> bool:
        assert self._origin is not None
        durations, locked, cycle_s = self.durations, self._coordination.locked, int(model.plan.sum())
        trust = (1 - self._strain.overload) * model.probes_seen / (model.probes_seen + HALF_TRUST_PROBES)
        least_s, most_s = (model.plan[stage] + trust * (model.limits[:, stage] - model.plan[stage])).round()
        due_s = durations[stage] - shown_s  # until the learned plan would end this stage
        if locked:
            due_s = (self._origin + durations[: stage + 1].sum() - time + cycle_s / 4) % cycle_s - cycle_s / 4
            due_s -= cycle_s * (due_s + shown_s > durations[stage] + cycle_s / 2)
        if shown_s >= most_s or (locked and due_s <= -MOST_LATE_S and shown_s >= least_s):
            return True
        if shown_s < least_s or time < self._think_at:
            return False

        seconds = int(min(max(HORIZON_CYCLES * durations.sum(), SHORTEST_HORIZON_S), LONGEST_S))
        shape = np.ones((seconds, len(model.rates)))
        if locked:
            shape = self._coordination.profile[(np.arange(seconds) + int(time - self._origin)) % cycle_s]
        outlook = look_ahead(model, beliefs, shape, stage, shown_s)
        # Later seconds count for less, and fade out, so that it matters little where in a cycle the forecast stops.
        weights = (np.cos(np.arange(seconds) * (np.pi / 2 / seconds)) ** 2).astype(np.float32)

        def delays(remaining_s: int) -> np.ndarray:
            late_s = float(remaining_s - due_s) if locked else 0.0
            return model.delay(
                schedule_from(stage, remaining_s, durations, model.limits, late_s, seconds), *outlook, weights
            )

        now = delays(0)
        options = [round(due_s)] if due_s >= 1 else []
        for remaining_s in dict.fromkeys(min(each, int(most_s - shown_s)) for each in (*options, *EXTENSIONS_S)):
            gain = now - delays(max(remaining_s, 1))
            if gain.mean() > (-SURE if options else SURE) * gain.std():
                self._think_at = time + min(1 + remaining_s // 5, 3)
                return False
        return True

    def _advise(self, model: JunctionModel, beliefs: Sequence[Belief]) -> Iterator[Advice]:
        """Point to the shorter lane only where it surely is, and will discharge freely."""
        for i, (approach, belief) in enumerate(zip(self._approaches, beliefs)):
            if not approach.has_lane_choice or (tracker := belief.estimates["tracker"]) is None:
                continue
            shorter = int(tracker.mean[1] < tracker.mean[0])
            share = None
            if abs(tracker.mean[0] - tracker.mean[1]) > ADVICE_GAP and tracker.high[shorter] < tracker.low[1 - shorter]:
                service = model.service[:, np.flatnonzero(model.approach_of == i)[shorter]]
                if (
                    all(belief.observation.red_s)
                    and not service[:, YIELDING].any()
                    and not ((service[:, SHUT] > 0) & (service[:, OPEN] > 0)).any()
                ):
                    share = float(shorter)
            if share != belief.traffic.advice and (share is not None or i in self._advising):
                self._advising = self._advising | {i} if share is not None else self._advising - {i}
                yield Advice(approach.id, share)
