"""The one rule by which `adaptive` departs from a plan, be it the one in place or the one that it has learned."""

import numpy as np

from controller.rsu.control.adaptive.forecast import SCENARIOS
from controller.support.compiled import formula


@formula
def safe_gain(usual: np.ndarray, other: np.ndarray, loss_weight: float) -> float:
    """Return the mean gain of a change over the scenarios, where each loss counts `loss_weight` times.

        gain = mean(max(usual − other, 0)) − loss_weight × mean(max(other − usual, 0))

    `usual` has each scenario's delay without the change, and `other` with it. A change is made only if this is above 0.
    """
    total = 0.0
    for s in range(SCENARIOS):
        gain = usual[s] - other[s]
        total += gain if gain > 0 else loss_weight * gain
    return total / SCENARIOS
