"""A baseline: Webster's cycle and splits (Traffic Signal Settings, 1958), from the flows that `adaptive` starts from.

    cycle = (1.5 L + 5) / (1 − Y)        green of a stage = (cycle − L) × y / Y

y is a stage's critical flow ratio, Y their sum, and L the time lost in a cycle.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from controller.domain.belief import Beliefs, SignalStatus
from controller.domain.junction import JunctionMap
from controller.domain.notes import left_alone
from controller.domain.request import EndStage, Request, RequestStage
from controller.domain.signal import Signal
from controller.parameters.rsu import RsuSettings
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.signals.plan import Plan

_START_LOSS_S = 1.0  # of each green, as in the forecast of `adaptive`


def flow_ratios(model: JunctionModel) -> np.ndarray:
    """Return each kind of stage's critical flow ratio: the least shares of time that together serve every lane.

    A vehicle that must give way counts as `yielder_weight` others. A lane is not served where most of its traffic has
    a red arrow, unless it is served nowhere better.
    """
    graph = model.graph
    service = np.asarray(model.service)[graph.steps.state[[stages[0] for stages in graph.kinds]]]
    going = service["is_open"] * (1 - service["shut"].mean(axis=-1))
    going *= going >= np.minimum(going.max(axis=0), 0.5)
    flows = (
        model.capacities * going / (1 + (model.params.forecast.yielder_weight - 1) * service["yielding"].mean(axis=-1))
    )
    is_served = flows.max(axis=0) > 1e-6
    return np.asarray(linprog(np.ones(len(flows)), -flows.T[is_served], -model.rates[is_served]).x)


def webster_greens(
    ratios: np.ndarray, lost_s: float, least_s: np.ndarray, most_s: np.ndarray, most_load: float
) -> np.ndarray:
    """Return the effective greens. A stage that needs less than its minimum gets that, and counts as lost time."""
    is_critical, greens_s = ratios > 0, least_s
    while is_critical.any():
        load, all_lost_s = ratios[is_critical].sum(), lost_s + least_s[~is_critical].sum()
        cycle_s = (1.5 * all_lost_s + 5) / (1 - min(load, most_load))
        greens_s = np.where(is_critical, (cycle_s - all_lost_s) * ratios / load, least_s)
        if (greens_s >= least_s).all():
            break
        is_critical[np.argmin(greens_s / least_s)] = False
    return np.clip(greens_s / max((greens_s / most_s)[is_critical].max(initial=0), 1), least_s, most_s)


class Webster:
    """It serves every stage in the plan's order, for a fixed time that it revises now and then. It keeps no offset."""

    takes_detectors = True

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._plan, self._params = Plan(junction, settings), settings.webster
        self.notes = left_alone(junction.id, self._plan.why_not_adapted)
        self._model = None if self.notes else JunctionModel(self._plan)
        self._seconds, self._plan_at = np.array(self._plan.planned_s), -math.inf
        self._stage: int | None = None  # the one that showed a second ago

    def has_decision(self, time: float, status: SignalStatus) -> bool:
        return self._model is not None and status.stage is not None

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Request]:
        stage, is_new = beliefs.stage, beliefs.stage != self._stage
        assert stage is not None
        if time >= self._plan_at and self._knows_flows(beliefs):
            self._revise(beliefs)
        if self._plan_at == -math.inf:
            return
        if beliefs.stage_s >= self._seconds[self._plan.stages[stage]]:
            self._stage = None
            yield EndStage()
        elif is_new:
            self._stage = stage
            yield RequestStage(stage)

    def _knows_flows(self, beliefs: Beliefs) -> bool:
        """As for any plan that we advise, it waits for enough probes, of today or of a history."""
        rows = beliefs.traffic.approaches
        probes = rows["arrival_rate"] @ np.minimum(rows["exposure_s"], 1e9)
        return bool(probes >= self._plan.settings.measures.least_junction_probes)

    def _revise(self, beliefs: Beliefs) -> None:
        model, plan = self._model, self._plan
        assert model is not None
        model.refresh(beliefs)
        kinds, cycles = model.graph.kinds, model.graph.cycles
        repeats = np.array([len(stages) / cycles for stages in kinds])  # in a cycle
        least_s, most_s = (np.array([limits[stages[0]] for stages in kinds]) for limits in (plan.min_s, plan.max_s))
        between_s = sum(seconds for i, seconds in enumerate(plan.planned_s) if i not in plan.stage_of) / cycles
        least_s, most_s = (np.maximum(each - _START_LOSS_S, 0.5) * repeats for each in (least_s, most_s))
        lost_s = between_s + _START_LOSS_S * repeats.sum()
        greens_s = webster_greens(flow_ratios(model), lost_s, least_s, most_s, self._params.most_load)
        for stages, seconds in zip(kinds, greens_s / repeats + _START_LOSS_S):
            self._seconds[stages] = round(seconds)
        self._plan_at = beliefs.time + self._params.revise_s
