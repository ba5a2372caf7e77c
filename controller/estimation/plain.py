"""Runs an estimator that is written in plain Python for one approach, as a plugin's is."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from controller.domain.belief import Estimate, Observation, Traffic
from controller.domain.board import Beliefs, Board
from controller.domain.errors import InputError
from controller.domain.junction import Approach
from controller.domain.tuning import RsuSettings


class PlainEstimator(Protocol):
    """Made once per approach, then called once a second."""

    def estimate(self, observation: Observation, traffic: Traffic) -> Estimate | None: ...


class EachApproach:
    def __init__(
        self, name: str, make: Callable[[Approach, RsuSettings], PlainEstimator], board: Board, means: np.ndarray
    ) -> None:
        self._name = name
        self._board = board
        self._own = [make(approach, board.settings) for approach in board.junction.approaches]
        self._means = [means[span] for span in board.spans]

    def __call__(self) -> None:
        beliefs = Beliefs(self._board)
        for i, (estimator, means) in enumerate(zip(self._own, self._means)):
            estimate = estimator.estimate(*beliefs.inputs(i))
            if estimate is not None and not (isinstance(estimate, Estimate) and np.shape(estimate.mean) == means.shape):
                raise InputError(
                    f"The estimator {self._name} gave {estimate!r} for {self._board.junction.approaches[i].id}. "
                    f"It needs None, or an Estimate with a mean for each of the {len(means)} lanes."
                )
            means[:] = np.nan if estimate is None else estimate.mean
