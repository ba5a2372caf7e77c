"""What one second at one junction is worth. Each built-in reward is minus a number of halted vehicles."""

import math
from collections.abc import Callable
from functools import partial

from controller.control.agent.observation import COUNTS
from controller.domain.belief import Beliefs
from controller.domain.frame import TrueQueues
from controller.domain.names import TRUTH

Reward = Callable[[Beliefs, TrueQueues], float]


def _halted_probes(beliefs: Beliefs, truth: TrueQueues) -> float:
    return -sum(map(len, beliefs.traffic.places.values()))


def _true_queues(beliefs: Beliefs, truth: TrueQueues) -> float:
    return -sum(truth.halted)


def _estimated_queues(estimator: str, beliefs: Beliefs, truth: TrueQueues) -> float:
    """A lane on which the estimator is silent counts as empty."""
    means = beliefs.estimates["mean"][beliefs.estimators.index(estimator)].tolist()
    return -sum(mean for mean in means if not math.isnan(mean))


def reward_of(choice: str | Reward) -> Reward:
    if not isinstance(choice, str):
        return choice
    return {COUNTS: _halted_probes, TRUTH: _true_queues}.get(choice) or partial(_estimated_queues, choice)
