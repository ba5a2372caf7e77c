"""What one second is worth at each junction. Each built-in reward is minus a number of halted vehicles."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from controller.domain.belief import Beliefs, NetworkBeliefs
from controller.domain.frame import TrueQueues
from controller.domain.names import TRUTH
from controller.rsu.control.agent.observation import COUNTS

Reward = Callable[[Beliefs, TrueQueues], float]  # a user's, for one junction
Rewards = Callable[[NetworkBeliefs, TrueQueues, Sequence[int]], Sequence[float]]  # for each of these junctions


def _halted(choice: str, beliefs: NetworkBeliefs, truth: TrueQueues, junctions: Sequence[int]) -> list[float]:
    """A lane on which an estimator is silent counts as empty."""
    spans = beliefs.network.junction_approaches if choice == COUNTS else beliefs.network.junction_lanes
    if choice == COUNTS:
        counts = beliefs.traffic.approaches["queued"].tolist()
    elif choice == TRUTH:
        counts = truth.halted
    else:
        means = beliefs.estimates["mean"][beliefs.estimators.index(choice)]
        counts = np.where(np.isnan(means), 0.0, means).tolist()
    return [-sum(counts[spans[j]]) for j in junctions]


def _each(reward: Reward, beliefs: NetworkBeliefs, truth: TrueQueues, junctions: Sequence[int]) -> list[float]:
    return [float(reward(Beliefs(beliefs, j), truth.of_lanes(beliefs.network.junction_lanes[j]))) for j in junctions]


def reward_of(choice: str | Reward) -> Rewards:
    return partial(_halted, choice) if isinstance(choice, str) else partial(_each, choice)
