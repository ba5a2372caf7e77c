"""The posterior of p: of one junction, given what the others have seen, and of a whole network."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.penetration.grid import GRID, LOGITS, log_sum, widened

_LOG_PRIOR = -0.5 * ((LOGITS + 0.8) / 1.9) ** 2  # it gives 95% to a p from 0.01 to 0.95
_LOG_P, _LOG_NOT_P = np.log(GRID), np.log1p(-GRID)
# The rows of a table of evidence, each a function of p. The evidence of several junctions adds up.
ROWS, LAST_ROWS, COUNTS, PROBES, EXPECTED = range(5)


class PenetrationEstimate(NamedTuple):
    p: float  # the posterior median
    low: float  # its 95% interval
    high: float
    sd: float

    @property
    def log_sd(self) -> float:
        """The standard deviation of log p, as its interval has it."""
        return math.log(self.high / self.low) / (2 * 1.96)


def evidence_of(
    queues: Iterable[tuple[np.ndarray, np.ndarray]],
    counted: tuple[float, float] = (0.0, 0.0),
    probes: float = 0.0,
    usual_vehicles: float = 0.0,
) -> np.ndarray:
    """Return a junction's table of evidence.

    `queues` has the two factors of each lane group, and `counted` the vehicles that loops have counted with the probes
    among them. So many `probes` have come, in a time in which the usual flow would have brought `usual_vehicles`.
    """
    evidence = np.zeros((5, len(GRID)))
    for factors in queues:
        evidence[[ROWS, LAST_ROWS]] += factors
    evidence[COUNTS] = counted[1] * _LOG_P + (counted[0] - counted[1]) * _LOG_NOT_P
    evidence[PROBES], evidence[EXPECTED] = probes, usual_vehicles * GRID
    return evidence


def _log_posterior(settings: RsuSettings, evidence: np.ndarray, spacing_sd: float) -> np.ndarray:
    """prior × the queues' likelihood × that of the loops' counts and of a history × that of the number of probes

    Two errors are common to all queues, and so do not average out. Arrivals may be more uneven than the second factor
    allows. And a spacing that is wrong by some share makes the odds of a probe wrong by that share.

    The number of probes is Poisson, at a flow that has an exponential prior around the usual one. That guess keeps
    a quiet start from looking like an empty street. It fades as probes come, since a street may well be nearly empty.
    But no p is so low that the lanes would have to carry more than their saturation flow.
    """
    params, probes, expected = settings.penetration, evidence[PROBES], evidence[EXPECTED]
    queues = evidence[ROWS] + widened(evidence[LAST_ROWS], params.arrivals_sd)
    flow = probes * np.log(expected + 1e-9) - (probes + 1) * np.log1p(expected)
    flow *= np.exp(-probes / params.first_probes)
    most = expected / (settings.demand.usual_lane_rate * settings.driving.headway_s)
    flow -= np.maximum(probes - most, 0.0) ** 2 / (2 * probes + 1)
    return _LOG_PRIOR + widened(queues, math.hypot(spacing_sd, params.count_sd)) + evidence[COUNTS] + flow


def _estimate(log_posterior: np.ndarray) -> PenetrationEstimate:
    weights = np.exp(log_posterior - log_sum(log_posterior))
    p, low, high = np.interp((0.5, 0.025, 0.975), np.cumsum(weights) - weights / 2, GRID).tolist()
    return PenetrationEstimate(p, low, high, math.sqrt(weights @ (GRID - weights @ GRID) ** 2))


def shared(settings: RsuSettings, evidence: np.ndarray) -> np.ndarray:
    """Return a junction's evidence as it counts for the others, which is little if it contradicts them all."""
    evidence, rows = evidence.copy(), [ROWS, COUNTS]
    logs = evidence[rows] - evidence[rows].max(axis=1, keepdims=True)
    evidence[rows] = np.logaddexp(logs, math.log(settings.penetration.own_p) - settings.penetration.own_p_sd)
    return evidence


def of_junction(
    settings: RsuSettings, own: np.ndarray, others: np.ndarray | None, spacing_sd: float
) -> PenetrationEstimate:
    """A junction has the same p as the `others`, or with the probability `own_p` one that only lies near theirs."""
    alone, params = _log_posterior(settings, own, spacing_sd), settings.penetration
    if others is None:
        return _estimate(alone)
    theirs, together = _log_posterior(settings, others, spacing_sd), _log_posterior(settings, own + others, spacing_sd)
    apart = alone - _LOG_PRIOR + widened(theirs, params.own_p_sd)
    return _estimate(np.logaddexp(together + math.log1p(-params.own_p), apart + math.log(params.own_p)))


def of_network(settings: RsuSettings, junctions: Sequence[np.ndarray], spacing_sd: float) -> PenetrationEstimate:
    """Return the one p that best explains all these junctions."""
    return _estimate(_log_posterior(settings, np.sum(junctions, axis=0), spacing_sd))
