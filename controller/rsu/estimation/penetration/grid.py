"""The grid of logit p on which every likelihood of p is kept, and the widening of one by an error in logit p."""

from functools import lru_cache

import numpy as np

LOGITS = np.linspace(-6.0, 6.0, 161)
GRID = 1 / (1 + np.exp(-LOGITS))
_STEP = float(LOGITS[1] - LOGITS[0])
_DEGREES = 4  # of freedom of the error, which follows Student's t, so that strong evidence can overrule it


@lru_cache(maxsize=64)
def _errors(sd: float) -> np.ndarray:
    weights = (1 + ((LOGITS[:, None] - LOGITS) / sd) ** 2 / (_DEGREES - 2)) ** (-(_DEGREES + 1) / 2)
    return weights / weights.sum(axis=0)


def widened(log_likelihood: np.ndarray, sd: float) -> np.ndarray:
    """Return log ∫ L(logit p + e) density(e) de, for an unknown error e of this standard deviation."""
    top = log_likelihood.max(axis=-1, keepdims=True)
    return top + np.log(np.exp(log_likelihood - top) @ _errors(round(max(sd, _STEP / 4), 2)))


def log_sum(logs: np.ndarray, axis: int = -1) -> np.ndarray:
    top = logs.max(axis=axis, keepdims=True)
    return top.squeeze(axis) + np.log(np.exp(logs - top).sum(axis=axis))
