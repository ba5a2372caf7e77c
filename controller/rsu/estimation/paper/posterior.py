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

from controller.support.compiled import formula, kernel
from controller.support.errors import InputError, suggest

METHODS = ("paper", "exact")
# μ = 0 and p = 1 are taken as limits, so an observation that they forbid gets its least unlikely explanation.
TINY = 1e-12
MOST_JOINT_CELLS = 30_000_000


@formula
def _log_add(a: float, b: float) -> float:
    """log(e^a + e^b)."""
    if a < b:
        a, b = b, a
    return a if b == -math.inf else a + math.log1p(math.exp(b - a))


@formula
def log_likelihood(filled: int, reaching: int, probes: int, exact: bool) -> float:
    """log Σ C(S − i, c_p − 1) over i = 1..j, with S = `filled` and j = `reaching`. The paper's has only i = 1."""
    total = -math.inf
    for i in range(1, (reaching if exact else min(reaching, 1)) + 1):
        n = filled - i
        if n >= probes - 1:
            total = _log_add(total, math.lgamma(n + 1.0) - math.lgamma(float(probes)) - math.lgamma(n - probes + 2.0))
    return total


@formula
def _log_tail(rate: float, start: int) -> float:
    """log Σ rate^n / n! over n ≥ start."""
    if rate < start:
        term, total, n = 1.0, 1.0, start
        while term > 1e-17 * total:
            n += 1
            term *= rate / n
            total += term
        return start * math.log(rate) - math.lgamma(start + 1.0) + math.log(total)
    below = 0.0
    for n in range(start):
        below += math.exp(n * math.log(rate) - math.lgamma(n + 1.0) - rate)
    return rate + math.log1p(-below)


@formula
def _log_prior(rate: float, n: int, last: int) -> float:
    """log(rate^n / n!), where n = l_p stands for all the queues that reach l_p. The rate is μ (1 − p)."""
    return _log_tail(rate, last) if n == last else n * math.log(rate) - math.lgamma(n + 1.0)


@formula
def _with_lane(table: np.ndarray, rate: float, last: int) -> np.ndarray:
    """Convolve one more lane into a table of log prior weights, indexed by [j, S]."""
    grown = np.full((table.shape[0] + 1, table.shape[1] + last), -math.inf)
    for n in range(last + 1):
        prior, reaches = _log_prior(rate, n, last), int(n == last)
        for j in range(table.shape[0]):
            for filled in range(j * last, table.shape[1]):
                if table[j, filled] > -math.inf:
                    grown[j + reaches, filled + n] = _log_add(grown[j + reaches, filled + n], table[j, filled] + prior)
    return grown


@formula
def _lane_mean(others: np.ndarray, likelihood: np.ndarray, rate: float, last: int) -> float:
    """Σ n prior(n) L(n) / Σ prior(n) L(n), where L(n) sums the likelihood over the table of the other lanes."""
    mass = moment = -math.inf
    for n in range(last + 1):
        evidence, reaches = -math.inf, int(n == last)
        for j in range(others.shape[0]):
            for filled in range(j * last, others.shape[1]):
                evidence = _log_add(evidence, others[j, filled] + likelihood[j + reaches, filled + n])
        mass = _log_add(mass, evidence + _log_prior(rate, n, last))
        if n:  # n rate^n / n! = rate × rate^(n − 1) / (n − 1)!, which also holds term by term in the tail
            moment = _log_add(moment, evidence + math.log(rate) + _log_prior(rate, n - 1, last - reaches))
    return math.exp(moment - mass)


@formula
def _possible_place(last_probe: int, probes: int, lanes: int) -> int:
    """More probes than places means that the last one stands farther back than it seemed."""
    return max(last_probe, -(-probes // lanes))


@formula
def _non_probes(mu: float, p: float) -> float:
    return max(mu, TINY) * max(1 - p, TINY)


@formula
def condition(means: np.ndarray, p: float, last_probe: int, probes: int, exact: bool) -> None:
    """Turn each lane's prior mean μ into its posterior mean, in place. With no queued probe, that is μ (1 − p)."""
    lanes = len(means)
    if not probes:
        for k in range(lanes):
            means[k] *= 1 - p
        return
    last, rates = _possible_place(last_probe, probes, lanes), np.empty(lanes)
    likelihood = np.full((lanes + 1, lanes * last + 1), -math.inf)
    for j in range(1, lanes + 1):
        rates[j - 1] = _non_probes(means[j - 1], p)
        for filled in range(j * last, lanes * (last - 1) + j + 1):
            likelihood[j, filled] = log_likelihood(filled, j, probes, exact)
    for k in range(lanes):
        others = np.full((1, 1), 0.0)
        for other in range(lanes):
            if other != k:
                others = _with_lane(others, rates[other], last)
        means[k] = _lane_mean(others, likelihood, rates[k], last)


_condition = kernel(condition)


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
        _condition(means, self.p, self.last_probe, self.probes, self.method == "exact")
        return tuple(means.tolist())

    @property
    def joint(self) -> np.ndarray:
        """P(queues), one axis per lane. Each axis is long enough to leave out less than 1e-12."""
        rates = [_non_probes(mu, self.p) for mu in self.mu]
        last = _possible_place(self.last_probe, self.probes, len(rates)) if self.probes else 0
        sizes = [int(max(last, rate) + 8 * math.sqrt(rate) + 12) for rate in rates]
        if math.prod(sizes) > MOST_JOINT_CELLS:
            raise InputError(f"The joint distribution would have {math.prod(sizes):,} cells. Use `mean` instead.")
        queues = np.ix_(*map(range, sizes))
        log_factorial = np.cumsum(np.log(np.maximum(np.arange(max(sizes)), 1)))
        log_weight = reduce(np.add, [n * math.log(rate) - log_factorial[n] for n, rate in zip(queues, rates)])
        if self.probes:
            table = [
                [log_likelihood(filled, j, self.probes, self.method == "exact") for j in range(len(sizes) + 1)]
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
