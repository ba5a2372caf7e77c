"""Whether the green now showing should go on, and if not, which stage should follow."""

import math
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from controller.domain.belief import Beliefs
from controller.rsu.control.adaptive.forecast import LONGEST_S, SCENARIOS, Layout, Outlook, delay
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.neighbours import Neighbours
from controller.rsu.control.adaptive.outlook import look_ahead
from controller.rsu.control.adaptive.steps import Timing, schedule_from
from controller.support.compiled import formula, kernel


@dataclass(slots=True)
class GreenTarget:
    """What the learned plan wants of the stage now showing."""

    stage: int
    timing: Timing
    cycle_s: int
    due_s: float  # until it should end
    spare_s: int  # until it must
    oversaturation: float
    may_skip: bool
    profile: np.ndarray | None = None  # in a green wave: the cyclic profile of arrivals, and the common clock
    clock_s: int = 0


@formula
def _is_worthwhile(ending: np.ndarray, other: np.ndarray, margin: float) -> bool:
    """mean(gain) > margin × sd(gain) over the scenarios, where gain = the delay of ending now − that of the other."""
    mean = square = 0.0
    for s in range(SCENARIOS):
        gain = ending[s] - other[s]
        mean += gain / SCENARIOS
        square += gain * gain / SCENARIOS
    return mean > margin * math.sqrt(max(square - mean * mean, 0.0))


class _Choice(NamedTuple):
    """A GreenTarget as the kernel takes it, with what may be done."""

    stage: int
    timing: Timing
    due_s: float  # NaN outside a green wave. In one, later stages make up for an end that is early or late
    ways: np.ndarray  # the first step toward each stage that can come next
    extensions_s: np.ndarray
    extension_margin: float
    way_margin: float


@formula
def _delays(layout: Layout, outlook: Outlook, choice: _Choice, remaining_s: int, way: int) -> np.ndarray:
    late_s, seconds = 0.0 if math.isnan(choice.due_s) else remaining_s - choice.due_s, len(outlook.weights)
    schedule = schedule_from(layout.steps, choice.timing, choice.stage, remaining_s, way, late_s, seconds)
    return delay(layout, outlook, schedule)


@kernel
def _choose(layout: Layout, outlook: Outlook, choice: _Choice) -> tuple[int, int]:
    """The best way on if the green ends now, and the first extension that is worthwhile against that, or -1."""
    best = usual = choice.timing.following[choice.stage]
    ending = _delays(layout, outlook, choice, 0, usual)
    for way in choice.ways:
        if way != usual:
            other = _delays(layout, outlook, choice, 0, way)
            if _is_worthwhile(ending, other, choice.way_margin):
                best, ending = way, other
    for extension_s in choice.extensions_s:
        for way in (best, usual):
            if _is_worthwhile(ending, _delays(layout, outlook, choice, extension_s, way), choice.extension_margin):
                return best, extension_s
            if best == usual:
                break
    return best, -1


class GreenEnd:
    def __init__(self, model: JunctionModel, neighbours: Neighbours) -> None:
        self._model, self._neighbours, self._params = model, neighbours, model.params.green_end
        self.think_at = -math.inf  # until then its last answer stands

    def bounds(self, stage: int, freedom: float) -> tuple[int, int]:
        """The shortest and longest green: the plan's at a freedom of 0, and the stage's limits at 1."""
        plan, planned_s = self._model.plan, self._model.plan.planned_s[stage]
        least_s, most_s = plan.min_s[stage], plan.max_s[stage]
        return round(planned_s + freedom * (least_s - planned_s)), round(planned_s + freedom * (most_s - planned_s))

    def _margin(self, p: float, oversaturation: float, is_planned: bool) -> float:
        """What going on must gain, in standard deviations. Leaving the learned plan, either way, needs a clear gain.

        The bar rises where few vehicles are seen, because the forecast's own faults then outweigh what probes add.
        It doubles past capacity, where those faults are greatest.
        """
        blind = self._params.sure_when_blind * (1 + oversaturation) * (1 - p) ** self._params.blind_power
        return -self._params.sure_to_end - blind if is_planned else self._params.sure_to_extend + blind

    def next_stage(self, beliefs: Beliefs, target: GreenTarget) -> int | None:
        """The stage to change to, or None if some more green beats that. A clear answer stands for a few seconds."""
        model, params, time = self._model, self._params, beliefs.time
        forecast, ways = model.params.forecast, model.graph.ways[target.stage]
        ways = ways if target.may_skip else dict(islice(ways.items(), 1))
        if target.spare_s <= 0 and len(ways) == 1:
            return next(iter(ways))
        seconds = int(min(max(forecast.horizon_cycles * target.cycle_s, forecast.shortest_horizon_s), LONGEST_S))
        outlook = look_ahead(model, self._neighbours, beliefs, seconds, target.stage, target.profile, target.clock_s)
        planned_s = [round(target.due_s)] if target.due_s >= 1 else []
        extensions_s = dict.fromkeys(min(each, target.spare_s) for each in (*planned_s, *params.extensions_s))
        choice = _Choice(
            target.stage,
            target.timing,
            math.nan if target.profile is None else float(target.due_s),
            np.array(list(ways.values())),
            np.array([each for each in extensions_s if each > 0], int),
            self._margin(beliefs.p, target.oversaturation, bool(planned_s)),
            params.sure_to_restage,
        )
        way, extension_s = _choose(model.layout, outlook, choice)
        if extension_s < 0:
            return next(stage for stage, first in ways.items() if first == way)
        self.think_at = time + min(1 + extension_s // params.rethink_per_s, params.longest_rethink_s)
        return None
