"""How the movements of an approach share its lanes."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from controller.trips.movements import Movement

ROUNDS = 50


def lanes_in_use(movements: Sequence[Movement], flows: np.ndarray) -> np.ndarray:
    """How many lanes' worth each movement has, if drivers even out the flows of the lanes that they may use.

    A movement that makes up half of one lane's flow and all of another's has 1.5. Every flow must be above 0.
    """
    worth = np.empty(len(movements))
    for _, group in groupby(range(len(movements)), lambda m: movements[m].approach.id):
        own = list(group)
        approach = movements[own[0]].approach
        shares = np.array([[k in lanes for k in range(len(approach.lanes))] for lanes in approach.lanes_to], float)
        loads = np.ones(len(approach.lanes))
        for _ in range(ROUNDS):
            shares /= loads
            shares /= shares.sum(axis=1, keepdims=True)
            loads = np.maximum(flows[own] @ shares, 1e-12)
        worth[own] = flows[own] * (shares / loads).sum(axis=1)
    return worth
