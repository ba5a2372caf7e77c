"""Whether the green now showing should go on, and if not, which stage should follow."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.domain.belief import Beliefs
from controller.rsu.control.adaptive.forecast import LONGEST_S, Layout, Outlook, delay
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.neighbours import Neighbours
from controller.rsu.control.adaptive.outlook import look_ahead
from controller.rsu.control.adaptive.risk import safe_gain
from controller.rsu.control.adaptive.steps import Timing, schedule_from
from controller.rsu.control.adaptive.unseen import UnseenQueues
from controller.support.compiled import formula, kernel


@dataclass(slots=True)
class GreenTarget:
    """What the learned plan wants of the stage now showing."""

    stage: int
    timing: Timing
    cycle_s: int
    due_s: float  # until it should end
    spare_s: int  # until it must
    loss_weight: float
    profile: np.ndarray | None = None  # in a green wave: the cyclic profile of arrivals, and the common clock
    clock_s: int = 0


class _Choice(NamedTuple):
    """A GreenTarget as the kernel takes it, with what may be done."""

    stage: int
    timing: Timing
    due_s: float  # NaN outside a green wave. In one, later stages make up for an end that is early or late
    ways: np.ndarray  # the first step toward each stage that can come next
    extensions_s: np.ndarray
    is_planned: bool  # the green should still go on, so that to end it is the change
    loss_weight: float


@formula
def _delays(layout: Layout, outlook: Outlook, choice: _Choice, remaining_s: int, way: int) -> np.ndarray:
    late_s, seconds = 0.0 if math.isnan(choice.due_s) else remaining_s - choice.due_s, len(outlook.weights)
    schedule = schedule_from(layout.steps, choice.timing, choice.stage, remaining_s, way, late_s, seconds)
    return delay(layout, outlook, schedule)


@kernel
def _choose(layout: Layout, outlook: Outlook, choice: _Choice) -> tuple[int, int]:
    """Return the best way on if the green ends now, and the first extension that is to be preferred to that, or -1.

    Before the planned end, the green goes on unless ending it has a safe gain. After that, going on needs one.
    """
    best = usual = choice.timing.following[choice.stage]
    ending = _delays(layout, outlook, choice, 0, usual)
    for way in choice.ways:
        if way != usual:
            other = _delays(layout, outlook, choice, 0, way)
            if safe_gain(ending, other, choice.loss_weight) > 0:
                best, ending = way, other
    for extension_s in choice.extensions_s:
        for way in (best, usual):
            going_on = _delays(layout, outlook, choice, extension_s, way)
            usual_delays, changed = (going_on, ending) if choice.is_planned else (ending, going_on)
            if (safe_gain(usual_delays, changed, choice.loss_weight) > 0) != choice.is_planned:
                return best, extension_s
            if best == usual:
                break
    return best, -1


class GreenEnd:
    def __init__(self, model: JunctionModel, neighbours: Neighbours, unseen: UnseenQueues) -> None:
        self._model, self._neighbours, self._unseen, self._params = model, neighbours, unseen, model.params.green_end
        self.think_at = -math.inf  # until then its last answer stands

    def next_stage(self, beliefs: Beliefs, target: GreenTarget) -> int | None:
        """Return the stage to change to, or None if some more green beats that.

        A clear answer stands for a few seconds, but never beyond the time at which the green is due to end.
        """
        model, params, time = self._model, self._params, beliefs.time
        forecast, ways = model.params.forecast, model.graph.ways[target.stage]
        if model.protection.lanes:  # only the learned plan's order is sure to serve them
            ways = {then: way for then, way in ways.items() if way == target.timing.following[target.stage]}
        if target.spare_s <= 0 and len(ways) == 1:
            return next(iter(ways))
        seconds = int(min(max(forecast.horizon_cycles * target.cycle_s, forecast.shortest_horizon_s), LONGEST_S))
        unseen = self._unseen.now(beliefs)
        outlook = look_ahead(
            model, self._neighbours, beliefs, unseen, seconds, target.stage, target.profile, target.clock_s
        )
        planned_s = [round(target.due_s)] if target.due_s >= 1 else []
        extensions_s = dict.fromkeys(min(each, target.spare_s) for each in (*planned_s, *params.extensions_s))
        choice = _Choice(
            target.stage,
            target.timing,
            math.nan if target.profile is None else float(target.due_s),
            np.array(list(ways.values())),
            np.array([each for each in extensions_s if each > 0], int),
            bool(planned_s),
            target.loss_weight,
        )
        way, extension_s = _choose(model.layout, outlook, choice)
        if extension_s < 0:
            return next(stage for stage, first in ways.items() if first == way)
        self.think_at = time + min(1 + extension_s // params.rethink_per_s, params.longest_rethink_s, *planned_s)
        return None
