"""Errors on the rows for which every estimator has a value. Only those rank estimators fairly."""

from typing import NamedTuple

import numpy as np


class CommonErrors(NamedTuple):
    rows: int
    mae: np.ndarray  # by estimator; NaN for one that never has a value
    zero: float  # the error of always saying zero


class CommonRows:
    """Which estimators will ever have a value is known only at the end, so sums are kept for each set that has one."""

    def __init__(self, lanes: int, estimators: int) -> None:
        self._shape = lanes, estimators + 2  # their errors, then the true queue and the rows
        self._sums: dict[int, np.ndarray] = {}  # by the set, as bits

    def add(self, errors: np.ndarray, true: np.ndarray, rows: np.ndarray) -> None:
        """`errors` is shaped [second, lane, estimator], and the other two [second, lane]."""
        has_value = ~np.isnan(errors)
        sets = np.where(rows & ~np.isnan(true), has_value @ (1 << np.arange(errors.shape[-1])), -1)
        values = np.nan_to_num(np.dstack([abs(errors), true, np.ones_like(true)]))
        for bits in np.unique(sets[sets >= 0]).tolist():
            sums = self._sums.setdefault(bits, np.zeros(self._shape))
            sums += np.einsum("sl,slv->lv", (sets == bits).astype(float), values)

    def over(self, lanes: slice) -> CommonErrors:
        everyone = int(np.bitwise_or.reduce([0, *self._sums]))
        *errors, true, rows = self._sums.get(everyone, np.zeros(self._shape))[lanes].sum(axis=0).tolist()
        mae = [error / rows if rows and everyone >> e & 1 else np.nan for e, error in enumerate(errors)]
        return CommonErrors(int(rows), np.array(mae), true / rows if rows else np.nan)
