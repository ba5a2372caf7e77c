"""The posterior of a junction's p on a grid, and the pooling of it over a network."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from controller.parameters.estimation import PenetrationParameters
from controller.rsu.estimation.penetration.queues import QueueEvidence

LOGITS = np.linspace(-6.0, 6.0, 161)
GRID = 1 / (1 + np.exp(-LOGITS))
_STEP = LOGITS[1] - LOGITS[0]
# The normal distribution of logit p that is nearest to that of the training worlds, which the networks take as prior.
PRIOR_MEAN, PRIOR_SD = -0.8, 1.9


def _log_normal(mean: float, sd: float) -> np.ndarray:
    return -0.5 * ((LOGITS - mean) / max(sd, _STEP / 2)) ** 2


def _weights(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


class Penetration:
    """posterior ∝ what the queues say × the likelihood of the loops' counts × what the other junctions say"""

    def __init__(self, lanes: int, memory_s: float) -> None:
        self.queues = QueueEvidence(memory_s)
        self._lanes, self._memory_s = lanes, memory_s
        self._vehicles = self._probes = self._counted_at = 0.0
        self._log_own = self._log_others = np.zeros(len(GRID))
        self.mean = self.sd = 0.0
        self.refresh(0.0, 0.0)

    def count(self, time: float, vehicles: int, probes: int) -> None:
        """Loops have counted these vehicles, and the probes among them."""
        keep, self._counted_at = math.exp((self._counted_at - time) / self._memory_s), time
        self._vehicles, self._probes = self._vehicles * keep + vehicles, self._probes * keep + probes

    def refresh(self, probes: float, elapsed_s: float) -> None:
        """Update the estimate, after so many probes have entered the approaches in this time."""
        self._log_own = _log_normal(*self.queues.logit(probes / max(elapsed_s, 1.0) / self._lanes, elapsed_s))
        self._log_own += self._probes * np.log(GRID) + (self._vehicles - self._probes) * np.log1p(-GRID)
        weights = _weights(self._log_own + self._log_others)
        self.mean = float((weights * GRID).sum())
        self.sd = math.sqrt((weights * (GRID - self.mean) ** 2).sum())

    @property
    def log_likelihood(self) -> np.ndarray:
        """Of its own evidence, without the prior."""
        return np.minimum(self._log_own - self._log_own.max() - _log_normal(PRIOR_MEAN, PRIOR_SD), 10.0)

    def borrow(self, prior: np.ndarray) -> None:
        """Use this prior in place of the usual one, from the next refresh on."""
        self._log_others = np.log(prior + 1e-300) - _log_normal(PRIOR_MEAN, PRIOR_SD)


@cache
def _near(spreads: tuple[float, ...]) -> np.ndarray:
    """[spread, the network's logit p, the junction's]: the probability of the last."""
    return _weights(-0.5 * ((LOGITS[:, None] - LOGITS) / np.array(spreads)[:, None, None]) ** 2)


def pool(params: PenetrationParameters, junctions: Sequence[Penetration]) -> None:
    """Give each junction the prior that the others imply.

    A junction's logit p is normal around the network's, by a spread that is weighed along with that. So junctions
    that agree come to share one p, and one with enough evidence of its own may differ.
    """
    near = _near(params.junction_sds)
    likelihoods = _weights(np.array([each.log_likelihood for each in junctions]))
    each_says = np.log(np.einsum("snj,kj->ksn", near, likelihoods) + 1e-12)  # [junction, spread, the network's]
    others_say = each_says.sum(axis=0) - each_says + _log_normal(PRIOR_MEAN, PRIOR_SD)
    networks = _weights(others_say.reshape(len(junctions), -1)).reshape(others_say.shape)
    for junction, prior in zip(junctions, np.einsum("ksn,snj->kj", networks, near)):
        junction.borrow(prior)
