"""Lane queues given the last probe's place and the number of queued probes (Propositions 1 and 2).

With S = Σ min(n_k, l_p) and j lanes that reach l_p, the exact likelihood C(S, c_p) − C(S − j, c_p) equals
Σ_{i=1..j} C(S − i, c_p − 1), which needs no subtraction. The paper's formula is its first term. Neither depends on
how far a lane goes past l_p, so each tail is summed in closed form and nothing is truncated.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from controller.domain.compiled import compiled, lean
from controller.domain.errors import InputError, suggest

METHODS = ("paper", "exact")
# μ = 0 and p = 1 are taken as limits, so an observation that they forbid gets its least unlikely explanation.
TINY = 1e-12
MOST_JOINT_CELLS = 30_000_000


@compiled
def _log_likelihood(filled: int, reaching: int, probes: int, exact: bool) -> float:
    total = -np.inf
    for i in range(1, (reaching if exact else min(reaching, 1)) + 1):
        n = filled - i
        if n >= probes - 1:
            total = np.logaddexp(total, math.lgamma(n + 1) - math.lgamma(probes) - math.lgamma(n - probes + 2))
    return total


@compiled
def _log_tail(rate: float, start: int) -> float:
    """log Σ rate^n / n! over n ≥ start."""
    if rate < start:
        term, total, n = 1.0, 1.0, start
        while term > 1e-17 * total:
            n += 1
            term *= rate / n
            total += term
        return start * math.log(rate) - math.lgamma(start + 1) + math.log(total)
    below = 0.0
    for n in range(start):
        below += math.exp(n * math.log(rate) - math.lgamma(n + 1) - rate)
    return rate + math.log1p(-below)


@compiled
def _with_lane(table: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Add a lane to log weights indexed by (lanes that reach l_p, vehicles in the others)."""
    last = len(weights) - 1
    grown = np.full((table.shape[0] + 1, table.shape[1] + last - 1), -np.inf)
    for j in range(table.shape[0]):
        for s in range(table.shape[1]):
            if table[j, s] > -np.inf:
                grown[j + 1, s] = np.logaddexp(grown[j + 1, s], table[j, s] + weights[last])
                for n in range(last):
                    grown[j, s + n] = np.logaddexp(grown[j, s + n], table[j, s] + weights[n])
    return grown


@compiled
def _means(hidden: np.ndarray, last: int, probes: int, exact: bool) -> np.ndarray:
    lanes = len(hidden)
    if lanes == 1:
        return hidden * math.exp(_log_tail(hidden[0], last - 1) - _log_tail(hidden[0], last))
    weights = np.empty((lanes, last + 1))
    for k in range(lanes):
        for n in range(last):
            weights[k, n] = n * math.log(hidden[k]) - math.lgamma(n + 1)
        weights[k, last] = _log_tail(hidden[k], last)
    likelihood = np.full((lanes + 1, lanes * last + 1), -np.inf)
    for j in range(1, lanes + 1):
        for s in range((lanes - j) * (last - 1) + 1):
            likelihood[j, s] = _log_likelihood(j * last + s, j, probes, exact)
    means = np.empty(lanes)
    for k in range(lanes):
        others = np.zeros((1, 1))
        for other in range(lanes):
            if other != k:
                others = _with_lane(others, weights[other])
        own = np.full(last + 1, -np.inf)
        for j in range(others.shape[0]):
            for s in range(others.shape[1]):
                if others[j, s] > -np.inf:
                    own[last] = np.logaddexp(own[last], others[j, s] + likelihood[j + 1, s])
                    for n in range(last if j else 0):
                        own[n] = np.logaddexp(own[n], others[j, s] + likelihood[j, s + n])
        own += weights[k]
        top = own.max()
        mass = math.exp(own[last] - top)
        moment = mass * hidden[k] * math.exp(_log_tail(hidden[k], last - 1) - weights[k, last])
        for n in range(last):
            mass += math.exp(own[n] - top)
            moment += n * math.exp(own[n] - top)
        means[k] = moment / mass
    return means


def _hidden(mu: Sequence[float], p: float) -> np.ndarray:
    return np.maximum(mu, TINY) * max(1 - p, TINY)


@lean
def _possible_place(last_probe: int, probes: int, lanes: int) -> int:
    """More probes than places means that the last one stands farther back than it seemed."""
    return max(last_probe, -(-probes // lanes))


@compiled
def condition(means: np.ndarray, p: float, last_probe: int, probes: int, exact: bool) -> None:
    """Turn each lane's prior mean into its posterior mean, in place, for arguments already checked."""
    for k in range(len(means)):
        means[k] = max(means[k], TINY) * max(1 - p, TINY) if probes else means[k] * (1 - p)
    if probes:
        found = _means(means, _possible_place(last_probe, probes, len(means)), probes, exact)
        for k in range(len(means)):
            means[k] = found[k]


@dataclass(frozen=True)
class QueuePosterior:
    """The queues of one approach at one instant."""

    mu: tuple[float, ...]
    p: float
    last_probe: int
    probes: int
    method: str

    @property
    def mean(self) -> tuple[float, ...]:
        """The expected queue of each lane."""
        means = np.array(self.mu)
        condition(means, self.p, self.last_probe, self.probes, self.method == "exact")
        return tuple(means.tolist())

    @property
    def joint(self) -> np.ndarray:
        """P(queues), one axis per lane. Each axis is long enough to leave out less than 1e-12."""
        hidden = _hidden(self.mu, self.p)
        last = _possible_place(self.last_probe, self.probes, len(hidden)) if self.probes else 0
        sizes = [int(max(last, rate) + 8 * math.sqrt(rate) + 12) for rate in hidden]
        if math.prod(sizes) > MOST_JOINT_CELLS:
            raise InputError(f"The joint distribution would have {math.prod(sizes):,} cells. Use `mean` instead.")
        queues = np.ix_(*map(range, sizes))
        log_factorial = np.cumsum(np.log(np.maximum(np.arange(max(sizes)), 1)))
        log_weight = reduce(np.add, [n * math.log(rate) - log_factorial[n] for n, rate in zip(queues, hidden)])
        if self.probes:
            table = [
                [_log_likelihood(filled, j, self.probes, self.method == "exact") for j in range(len(sizes) + 1)]
                for filled in range(len(sizes) * last + 1)
            ]
            filled = sum(np.minimum(n, last) for n in queues)
            log_weight = log_weight + np.array(table)[filled, sum((n >= last).astype(int) for n in queues)]
        weight = np.exp(log_weight - log_weight.max())
        return weight / weight.sum()


def queue_posterior(
    mu: Sequence[float], p: float, last_probe: int, probes: int, method: str = "exact"
) -> QueuePosterior:
    """The queues on lanes whose prior means are `mu`, given the paper's l_p (`last_probe`) and c_p (`probes`).

    `last_probe=0, probes=0` means that no probe is queued. With `p=0` as well, the result is the prior.
    """
    means = tuple(map(float, mu))
    if method not in METHODS:
        raise InputError(f"method '{method}' is unknown. {suggest(method, METHODS)}")
    if not means or not all(0 <= m < math.inf for m in means):
        raise InputError(f"mu needs one finite value of 0 or more for each lane, not {means}.")
    if method == "paper" and len(means) > 2:
        raise InputError("The paper's formula covers one or two lanes. Use method='exact'.")
    if not 0 <= p <= 1:
        raise InputError(f"p must be from 0 to 1, not {p}.")
    if not all(count >= 0 and float(count).is_integer() for count in (last_probe, probes)):
        raise InputError("last_probe and probes must be whole numbers of 0 or more.")
    return QueuePosterior(means, float(p), int(last_probe), int(probes), method)
