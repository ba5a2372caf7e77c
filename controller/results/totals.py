"""Errors in the total queue of each approach, which do not depend on telling its lanes apart."""

from collections.abc import Sequence

import numpy as np


def approach_totals(
    first_lanes: Sequence[int], errors: np.ndarray, true: np.ndarray, red: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sum the errors and the true queues over the red lanes of each approach.

    `errors` is shaped [second, lane, estimator], and `true` and `red` are shaped [second, lane]. The same three are
    returned with approaches in place of lanes, where an approach counts as red if any of its lanes is. A sum is NaN
    where one of its lanes has no value.
    """
    return (
        np.add.reduceat(np.where(red[..., None], errors, 0.0), first_lanes, axis=1),
        np.add.reduceat(np.where(red, true, 0.0), first_lanes, axis=1),
        np.logical_or.reduceat(red, first_lanes, axis=1),
    )
