"""What the places of the probes in a lane group's queues say of p. docs/penetration.md derives it.

A queue is a series of rows, each one place long. The longest lane has a vehicle in every row, and each other lane has
one with the probability f, the fill. So a row holds no probe with the probability

    1 − π = (1 − p) (1 − f p)^(lanes − 1)

The likelihood of a red is a product of two factors. The first is that of the probes in the rows ahead of the last
probe's, given which row that is. It holds for any arrivals. The second is that of this last row, and needs the
distribution of the queue's length. It says much more where probes are few, but is only as good as that distribution.
"""

from functools import lru_cache
from math import ceil, comb
from typing import NamedTuple

import numpy as np
from scipy import special

from controller.parameters.estimation import PenetrationParameters
from controller.rsu.estimation.penetration.grid import GRID, LOGITS, log_sum, widened

# The fill, as a share of what even lanes would give, is taken in steps that are finest where lanes are nearly even.
_USE_STEPS = 1 - np.linspace(1, 0, 11) ** 1.5
_USES = (_USE_STEPS[1:] + _USE_STEPS[:-1]) / 2
_MEAN_QUEUES = np.geomspace(0.05, 40, 20)
_SHAPES = (100, 10, 3, 1)  # of the negative binomial distribution of a queue: from Poisson's to a geometric one
_COARSE = slice(None, None, 2)  # the second factor is smooth, and is worked out on this part of the grid
_ODD = 1e-3  # no observation is less likely than about this, over the chance of its probes


class Tally(NamedTuple):
    """Counts over the reds of a lane group. Rows count from 1, as far as the group is watched."""

    by_probes: np.ndarray  # [m − 1]: the rows ahead of the last probe's that held m probes
    by_run: np.ndarray  # [e]: the rows with a probe that came after a run of e without one
    by_last: np.ndarray  # [spell of steady demand, l]: the reds whose last probe stood in row l, or 0 for none
    mean_place: float  # of the probes


@lru_cache(maxsize=64)
def _rows(lanes: int, evenness: float, depth: int, hole: float, hole_goes_on: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the first factor's logarithm for each kind of count, as [count, fill, p]; and logit π, as [fill, p].

    With the probability `hole`, a run of rows without a probe includes some without a vehicle.
    """
    beside = (evenness * _USES if lanes > 1 else np.zeros(1))[:, None] * GRID
    others = [comb(lanes - 1, m) * beside**m * (1 - beside) ** (lanes - 1 - m) for m in range(lanes)]
    none, *some = ((1 - GRID) * same + GRID * fewer for same, fewer in zip([*others, 0], [0, *others]))
    holes = np.append(1 - hole, hole * (1 - hole_goes_on) * hole_goes_on ** np.arange(depth))
    runs = [sum(holes[h] * none ** (run - h) for h in range(run + 1)) for run in range(depth)]
    counts = [*(each + _ODD * GRID * (1 - none) for each in some), *runs]
    return np.log(counts), np.log((1 - none) / none)


def _queue_lengths(depth: int) -> np.ndarray:
    """Return [distribution, q]: the probability of q rows, where `depth` stands for that many or more.

    The distributions are a binomial one, for regular arrivals, and the negative binomial ones, each with every mean.
    """
    q, mean = np.arange(depth), _MEAN_QUEUES[:, None]
    trials = np.array([[ceil(2 * each)] for each in _MEAN_QUEUES])
    regular = special.comb(trials, q) * (mean / trials) ** q * (1 - mean / trials) ** (trials - q)
    uneven = [special.binom(q + a - 1, q) * (a / (a + mean)) ** a * (mean / (a + mean)) ** q for a in _SHAPES]
    shorter = np.vstack([regular, *uneven])
    return np.hstack([shorter, (1 - shorter.sum(axis=1, keepdims=True)).clip(0)])


@lru_cache(maxsize=32)
def _last_rows(depth: int) -> np.ndarray:
    """Return [l, π, distribution]: log P(l) = log (π Σ_{q ≥ l} P(q) (1 − π)^(q − l)), without the first π for l = 0."""
    row, chance = np.arange(depth + 1), GRID[_COARSE, None, None]
    behind = row - row[:, None]
    unseen = np.einsum("dq,plq->lpd", _queue_lengths(depth), (behind >= 0) * (1 - chance) ** behind.clip(0))
    return np.log((unseen + _ODD / 10) * chance[:, 0] ** (row > 0)[:, None, None]).astype(np.float32)


def _of_last_rows(params: PenetrationParameters, by_last: np.ndarray) -> np.ndarray:
    """Return the second factor's logarithm by logit π, with the distribution of the queue integrated out."""
    prior = -0.5 * (np.log(_MEAN_QUEUES / params.usual_queue) / params.usual_queue_sd) ** 2
    each = np.tensordot(by_last.astype(np.float32), _last_rows(len(by_last) - 1), 1) + np.tile(prior, len(_SHAPES) + 1)
    logs = widened(np.interp(LOGITS, LOGITS[_COARSE], log_sum(each)), params.arrivals_sd)
    return np.logaddexp(logs - logs.max(), np.log(_ODD))


def log_likelihoods(
    params: PenetrationParameters, lanes: int, evenness: float, tally: Tally, weight: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the logarithms of the two factors on the grid of p, with the fill and the holes integrated out.

    The fill is `evenness` × a use that has a beta prior. Drivers use the other lanes more as a queue grows, so its mean
    is lane_use × Q / (Q + lane_lead), for the queue Q that a probe meets. Each count is worth `weight`.
    """
    depth = len(tally.by_run)
    counts = weight * np.concatenate([tally.by_probes, tally.by_run])
    tables, (logits, *_) = zip(
        *(_rows(lanes, round(evenness, 1), depth, each, params.hole_goes_on) for each in params.holes)
    )
    first = log_sum(np.array([np.tensordot(counts, table, 1) for table in tables]), axis=0)
    if lanes > 1:
        queue = 2 * tally.mean_place - 1
        use = params.lane_use * queue / (queue + params.lane_lead)
        below = special.betainc(params.lane_use_weight * use, params.lane_use_weight * (1 - use), _USE_STEPS)
        first += np.log(np.diff(below) + _ODD)[:, None]
    alone = log_sum(first, axis=0)
    if not (spells := [each for each in tally.by_last if each[0] and each[1:].any()]):
        return alone, np.zeros(len(GRID))  # it needs reds with a probe, and reds without
    second = np.interp(logits, LOGITS, sum(_of_last_rows(params, weight * each) for each in spells))
    return alone, log_sum(first + second, axis=0) - alone
