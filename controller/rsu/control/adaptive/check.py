"""Checks the forecast against the probes' measured delay.

The last forecast is played again under the states that the signal really showed. A probe that halted in red then tells
two things, and neither depends on p. Its place says how many vehicles had come before it, and its delay says how much
green those needed.
"""

from typing import NamedTuple

import numpy as np

from controller.domain.belief import Beliefs
from controller.domain.keep_clear import along_queue
from controller.rsu.control.adaptive.forecast import LONGEST_S, SCENARIOS, course
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.posterior import Findings
from controller.rsu.control.adaptive.record import Period, Wait


class _Past(NamedTuple):
    """The forecast of the last seconds, each as [second, lane]."""

    queue: np.ndarray
    rate: np.ndarray  # that it assumed
    could_serve: np.ndarray  # vehicles, at the saturation flow that the estimator has timed
    is_open: np.ndarray


class ForecastCheck:
    def __init__(self, model: JunctionModel) -> None:
        self._model, lanes = model, len(model.junction.lanes)
        self._past = _Past(*np.zeros((4, 0, lanes)))
        self._queues = np.zeros((lanes, SCENARIOS), np.float32)

    def begin(self, queues: np.ndarray) -> None:
        """Take the queues from which a forecast starts now, as [lane, scenario]."""
        self._queues[:] = queues

    def findings(self, beliefs: Beliefs, schedule: np.ndarray, period: Period) -> Findings:
        """Return what the seconds of this schedule have shown. Call it before the model is refreshed."""
        model, seconds = self._model, len(schedule)
        outlook = model.steady_outlook(seconds)._replace(start=self._queues)
        queues, could_serve = course(model.layout, outlook, schedule)
        new = queues, outlook.rates, could_serve / model.flows.discharge, model.service["is_open"][schedule]
        self._past = _Past(*(np.vstack(each)[-LONGEST_S:] for each in zip(self._past, new)))
        found = Findings.nothing(model.junction, seconds)
        found.arrivals[:], found.held_up_s[:] = np.maximum(period.probes, 0) + period.counted, period.held_up_s
        found.heard_s[:], found.counted_s[:] = seconds, period.counted_s[model.posterior.approach_of]
        np.add.at(found.spilled_s, model.approach_of, np.maximum(queues - model.room, 0).sum(axis=0))
        for wait in period.waits:
            self._compare(wait, beliefs, found)
        self._protect(beliefs, period, seconds)
        return found

    def left_over(self) -> np.ndarray:
        """Return each lane's overflow queue: its shortest queue over the last two cycles of the plan in place."""
        return self._past.queue[-2 * self._model.base_cycle_s :].min(axis=0)

    def _protect(self, beliefs: Beliefs, period: Period, seconds: int) -> None:
        """Protect the lanes whose queues outlast a cycle of the plan in place, if they have had less green than in it.

        A probe's own wait shows such a queue. So do more vehicles on a blocked side road than that cycle could serve.
        """
        model, junction = self._model, self._model.junction
        least_shares, is_late = model.protection.least_shares, np.zeros(len(junction.lanes), bool)
        for wait in period.waits:
            if wait.crossed - min(wait.halts.values()) > model.base_cycle_s:
                is_late[junction.lane_spans[wait.approach]][
                    list(junction.approaches[wait.approach].lanes_to[wait.exit])
                ] = True
        held_up = period.held_up_s[model.approach_of] / max(seconds * beliefs.p, 1e-9)
        is_late |= held_up > least_shares * model.base_cycle_s * model.capacities
        model.protection.protect(is_late & (self._past.is_open.mean(axis=0) < least_shares), beliefs.time)

    def _compare(self, wait: Wait, beliefs: Beliefs, found: Findings) -> None:
        """Add a probe's first halt in red to the findings. Each lane that leads to its exit counts in part."""
        model, past, params, i = self._model, self._past, self._model.params.posterior, wait.approach
        approach, lanes, flows = model.junction.approaches[i], model.junction.lane_spans[i], model.lane_flows[i]
        parts, spacing = flows[wait.exit] / flows[wait.exit].sum(), beliefs.whole.traffic.spacings[beliefs.j]
        began = beliefs.time - len(past.queue)
        crossed = int(wait.crossed - began)
        halts = ((distance_m, int(time - began)) for distance_m, time in wait.halts.items())
        in_red = (halt for halt in halts if 0 <= halt[1] < crossed and past.is_open[halt[1], lanes] @ parts < 0.5)
        if (halt := next(in_red, None)) is None:
            return
        distance_m, halted = halt
        # Its delay runs from when it would have reached the line, and is measured in the vehicles that could have left.
        due = min(halted + int(distance_m / approach.speed_limit), crossed - 1)
        could_serve = past.could_serve[due:crossed, lanes].sum(axis=0) @ parts
        place = max(along_queue(distance_m, approach.keep_clear, spacing) - spacing.first_gap_m, 0) / spacing.spacing_m
        ahead = min(place, could_serve + 1)  # a probe that drove on to the line at once had not been in the queue
        found.served[lanes] += parts * ahead
        found.could_serve[lanes] += parts * could_serve

        expected = min(past.queue[halted, lanes] @ parts, approach.reach_m / spacing.spacing_m) + params.company
        # Earlier probes have told of some of those vehicles, and the forecast has an error of its own.
        weight = (1 - beliefs.p) / (1 + (beliefs.p + params.queue_variance) * (3 * expected + ahead) / 4)
        own, seconds = model.movement_spans[i], expected / (past.rate[halted, lanes] @ parts)
        found.ahead[own] += weight * ahead * (flows / flows.sum(axis=0)) @ parts
        found.ahead_s[own] += weight * seconds * (flows / flows.sum(axis=1, keepdims=True)) @ parts
