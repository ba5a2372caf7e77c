"""Whether the green now showing should go on."""

import math
from dataclasses import dataclass

import numpy as np

from controller.control.adaptive.forecast import LONGEST_S, SCENARIOS, Layout, Outlook, delay, schedule_from
from controller.control.adaptive.model import JunctionModel
from controller.control.adaptive.outlook import look_ahead
from controller.domain.belief import Beliefs
from controller.domain.compiled import formula, kernel


@dataclass(slots=True)
class GreenTarget:
    """What the learned plan wants of the stage now showing."""

    interval: int
    durations: np.ndarray  # of every interval
    due_s: float  # until it should end
    spare_s: int  # until it must
    profile: np.ndarray | None = None  # in a green wave: the cyclic profile of arrivals, and the common clock
    clock_s: int = 0


@formula
def _is_worthwhile(ending: np.ndarray, extending: np.ndarray, margin: float) -> bool:
    """mean(gain) > margin × sd(gain) over the scenarios, where gain = the delay of ending now − that of going on."""
    mean = square = 0.0
    for s in range(SCENARIOS):
        gain = ending[s] - extending[s]
        mean += gain / SCENARIOS
        square += gain * gain / SCENARIOS
    return mean > margin * math.sqrt(max(square - mean * mean, 0.0))


@kernel
def _first_worthwhile(
    layout: Layout,
    outlook: Outlook,
    interval: int,
    durations: np.ndarray,
    due_s: float,
    extensions_s: np.ndarray,
    margin: float,
) -> int:
    """The first of these extensions that is worthwhile, or -1. In a green wave, later stages make up for `due_s`."""

    def delays(remaining_s: int) -> np.ndarray:
        late_s = 0.0 if math.isnan(due_s) else remaining_s - due_s
        schedule = schedule_from(interval, remaining_s, durations, layout.limits, late_s, len(outlook.weights))
        return delay(layout, outlook, schedule)

    ending = delays(0)
    for extension_s in extensions_s:
        if _is_worthwhile(ending, delays(max(extension_s, 1)), margin):
            return extension_s
    return -1


class GreenEnd:
    def __init__(self, model: JunctionModel) -> None:
        self._model, self._params = model, model.params.green_end
        self._think_at = -math.inf

    def bounds(self, interval: int, oversaturation: float) -> tuple[int, int]:
        """The shortest and longest green. They move from the plan's toward the limits as n probes are seen.

        freedom = (1 − oversaturation) × n / (n + half_trust_probes)
        """
        plan, probes, planned_s = self._model.plan, self._model.probes_seen, self._model.plan.planned_s[interval]
        freedom = (1 - oversaturation) * probes / (probes + self._params.half_trust_probes)
        least_s, most_s = plan.min_s[interval], plan.max_s[interval]
        return round(planned_s + freedom * (least_s - planned_s)), round(planned_s + freedom * (most_s - planned_s))

    def _margin(self, p: float, is_planned: bool) -> float:
        """What going on must gain, in standard deviations. Leaving the learned plan, either way, needs a clear gain.

        The bar rises where few vehicles are seen, because the forecast's own faults then outweigh what probes add.
        """
        blind = self._params.sure_when_blind * (1 - p) ** self._params.blind_power
        return -self._params.sure_to_end - blind if is_planned else self._params.sure_to_extend + blind

    def is_worth_more(self, beliefs: Beliefs, target: GreenTarget) -> bool:
        """Whether some more green beats ending it now. A clear answer stands for a second or two."""
        model, params, time = self._model, self._params, beliefs.events.time
        if time < self._think_at:
            return True
        forecast = model.params.forecast
        seconds = int(
            min(max(forecast.horizon_cycles * sum(target.durations.tolist()), forecast.shortest_horizon_s), LONGEST_S)
        )
        outlook = look_ahead(model, beliefs, seconds, target.interval, target.profile, target.clock_s)
        planned_s = [round(target.due_s)] if target.due_s >= 1 else []
        extensions_s = dict.fromkeys(min(each, target.spare_s) for each in (*planned_s, *params.extensions_s))
        extension_s = _first_worthwhile(
            model.layout,
            outlook,
            target.interval,
            target.durations,
            math.nan if target.profile is None else float(target.due_s),
            np.array(list(extensions_s)),
            self._margin(beliefs.traffic.p, bool(planned_s)),
        )
        if extension_s >= 0:
            self._think_at = time + min(1 + extension_s // params.rethink_per_s, params.longest_rethink_s)
        return extension_s >= 0
