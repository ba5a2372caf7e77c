"""Makes of any estimator's queues, or of the truth, the whole belief that a controller needs."""

import math

import numpy as np

from controller.domain.belief import LaneBelief, blank_beliefs
from controller.domain.frame import TrueQueues
from controller.domain.traffic import ApproachTraffic, LaneTraffic, NetworkTraffic
from controller.parameters.rsu import RsuSettings
from controller.support.compiled import kernel
from controller.support.records import Array, copy_of


def true_belief(truth: TrueQueues) -> Array[LaneBelief]:
    beliefs = blank_beliefs(len(truth.halted))
    beliefs["mean"] = beliefs["low"] = beliefs["high"] = truth.halted
    beliefs["back_m"], beliefs["waiting"], beliefs["waiting_variance"] = truth.back_m, truth.waiting, 0.0
    return beliefs


@kernel
def _complete(
    headway_s: float,
    waiting: np.ndarray,
    approaches: Array[ApproachTraffic],
    lanes: Array[LaneTraffic],
    given: Array[LaneBelief],
    beliefs: Array[LaneBelief],
) -> None:
    for i in range(len(approaches)):
        for k in range(approaches[i].first, approaches[i].last):
            beliefs[k] = given[k]
            belief, is_red = beliefs[k], lanes[k].red_s > 0
            if math.isnan(belief.waiting):
                flow = approaches[i].arrival_rate * lanes[k].share - (0.0 if is_red else 1 / headway_s)
                belief.waiting = max(waiting[k] + flow, 0.0)
                if not math.isnan(belief.mean):
                    belief.waiting = belief.mean if is_red else max(belief.waiting, belief.mean)
            waiting[k] = belief.waiting
            if math.isnan(belief.mean):
                belief.mean = belief.waiting
            if math.isnan(belief.back_m):
                belief.back_m = belief.waiting * approaches[i].spacing.spacing_m
            if math.isnan(belief.demand_ratio):
                belief.demand_ratio = 1.0


class Completion:
    """Most estimators count only the halted vehicles, and the paper's only in red. A fluid queue bridges the rest.

        waiting(t) = max(waiting(t − 1) + λ × share − (1 / headway, outside red), 0)

    In red, an estimator's mean replaces that. Outside red, it can only raise it.
    """

    def __init__(self, lanes: int, settings: RsuSettings) -> None:
        self._headway_s = settings.driving.headway_s
        self._waiting, self._blank = np.zeros(lanes), blank_beliefs(lanes)

    def restart(self, lanes: slice) -> None:
        self._waiting[lanes] = 0

    def complete(self, given: Array[LaneBelief], traffic: NetworkTraffic) -> Array[LaneBelief]:
        beliefs = copy_of(self._blank)
        _complete(self._headway_s, self._waiting, traffic.approaches, traffic.lanes, given, beliefs)
        return beliefs
