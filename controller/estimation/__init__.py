"""The mathematics of queues, p, rates and turn shares."""

from collections.abc import Callable, Sequence

import numpy as np

from controller.domain.board import Board
from controller.domain.compiled import bound
from controller.domain.errors import InputError, suggest
from controller.estimation import baselines, snapshot
from controller.estimation.tracker.tracker import Tracker

# Given a junction's board and an array with a place for each lane, it returns what fills the array each second.
Estimator = Callable[[Board, np.ndarray], Callable[[], None]]


def _stateless(kernel: Callable[[np.ndarray, np.ndarray, np.ndarray], None]) -> Estimator:
    return lambda board, means: bound(kernel, board.approaches, board.lanes, means)


ESTIMATORS: dict[str, Estimator] = {
    "prior": _stateless(snapshot.prior),
    "paper": _stateless(snapshot.paper),
    "last_probe": _stateless(snapshot.last_probe),
    "exact": _stateless(snapshot.exact),
    "tracker": Tracker,
    "probe_count": _stateless(baselines.probe_count),
    "shockwave": baselines.shockwave,
    "kalman": baselines.kalman,
}


def estimator_names(chosen: Sequence[str] | None) -> tuple[str, ...]:
    """The chosen estimators, checked, or all of them."""
    for name in chosen or ():
        if name not in ESTIMATORS:
            raise InputError(f"--estimators: '{name}' is unknown. {suggest(name, ESTIMATORS)}")
    return tuple(ESTIMATORS if chosen is None else chosen)
