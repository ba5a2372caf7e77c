"""The share p of probes: the paper's one-cycle formulas, and an estimate that pools cycles by likelihood."""

import math
from collections.abc import Sequence

import numpy as np

from controller.domain.compiled import compiled

GRID = 1 / (1 + np.exp(-np.linspace(-5.25, 5.25, 71)))
FACTORS = 1.6 ** np.arange(-5.0, 4.0)  # on one cycle's demand
VARIANCES = (0.01, 0.15, 0.5, 1.2)  # of that factor
MOST_LANES = 7  # the likelihood visits every subset of the lanes
# One cycle counts for no more than this against any p, so that a misplaced probe cannot rule the truth out.
MOST_EVIDENCE = 10.0


def paper_p(last_probe: int, probes: int, mu: Sequence[float]) -> float | None:
    """The paper's p̂ for one or two lanes, or None where it is undefined. On two lanes it is biased."""
    if last_probe <= 1 or len(mu) > 2 or max(mu) <= 0 or probes < len(mu):
        return None
    return (probes * max(mu) / sum(mu) - 1) / (last_probe - 1)


def biased_p(last_probe: int, probes: int, mu: Sequence[float]) -> float | None:
    """c_p / l_p, the baseline that the paper improves on. On two lanes c_p is divided by 1 + κ."""
    if last_probe < 1 or max(mu) <= 0:
        return None
    return probes * max(mu) / sum(mu) / last_probe


@compiled
def places_log_likelihood(counts: np.ndarray, expected_probes: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """log P(counts | p) + Σ expected_probes over a grid of p, for Poisson lanes with μ = expected_probes / p.

    `counts[j]` probes stand at place j + 1. The sum over all queue lengths walks back place by place, keeping
    the weight of each set of lanes that still has a vehicle there.
    """
    lanes, depth = len(expected_probes), len(counts)
    sets = 1 << lanes
    ways = np.zeros((sets, lanes + 1))
    for members in range(sets):
        size = 0
        for k in range(lanes):
            size += members >> k & 1
        ways[members, 0] = 1.0
        for c in range(1, size + 1):
            ways[members, c] = ways[members, c - 1] * (size - c + 1) / c
    result = np.empty(len(grid))
    stops = np.empty((lanes, depth + 1))  # P(n = j | n ≥ j)
    weight = np.empty(sets)
    for g, p in enumerate(grid):
        for k in range(lanes):
            hidden = max(expected_probes[k], 1e-9) * (1 - p) / p
            rest = 1.0  # P(n ≥ j) / P(n = j), by a recursion that is stable downward
            for j in range(depth + 20 + int(2 * min(hidden, 1000.0)), -1, -1):
                rest = min(1 + rest * hidden / (j + 1), 1e200)
                if j <= depth:
                    stops[k, j] = 1 / rest
        weight[:] = 0.0
        weight[sets - 1] = 1.0
        total = 0.0
        for j in range(depth):
            for k in range(lanes):
                for members in range(sets):
                    if members >> k & 1:
                        weight[members ^ (1 << k)] += weight[members] * stops[k, j]
                        weight[members] *= 1 - stops[k, j]
            mass = 1e-300
            for members in range(sets):
                weight[members] *= ways[members, counts[j]]
                mass += weight[members]
            for members in range(sets):
                weight[members] /= mass
            total += math.log(mass) + counts[j] * math.log(p / (1 - p))
        result[g] = total
    return result


def counts_by_place(places: Sequence[int], lanes: int) -> np.ndarray:
    """Probes at each place. Where more stand abreast than there are lanes, the extra ones move back."""
    spread: list[int] = []
    for i, place in enumerate(places):
        spread.append(max(place, spread[i - lanes] + 1) if i >= lanes else place)
    return np.bincount(spread)[1:]


def _factor_chances(variance: float) -> np.ndarray:
    """A gamma distribution with mean 1, on the grid of demand factors."""
    chances = FACTORS ** (1 / variance) * np.exp((1 - FACTORS) / variance)
    return chances / chances.sum()


class PooledPenetration:
    """A posterior over p for a whole junction, from where the probes stand at the end of each red.

    Demand may vary from cycle to cycle, by an amount that is weighed along with p. Without that, one long queue on
    a quiet street could only mean a small p.
    """

    def __init__(self, lanes: int, memory_s: float) -> None:
        self._factor_chances = np.array([_factor_chances(variance) for variance in VARIANCES])
        self._log_weight = np.zeros((len(VARIANCES), len(GRID)))
        self._usual_rate = 0.06 * lanes
        self._memory_s = memory_s
        self._time: float | None = None
        self.mean = self.sd = 0.0
        self.refresh(0.0, 0.0)

    def add(self, time: float, places: Sequence[int], expected_probes: Sequence[float]) -> None:
        if len(expected_probes) > MOST_LANES:
            return
        evidence = -FACTORS[:, None] * sum(expected_probes)  # the same for every p, until a probe is queued
        if places:
            counts = counts_by_place(places, len(expected_probes))
            expected = FACTORS[:, None] * np.array(expected_probes)
            evidence = evidence + np.array([places_log_likelihood(counts, each, GRID) for each in expected])
        likelihood = self._factor_chances @ np.exp(evidence - evidence.max())
        if self._time is not None:
            self._log_weight *= math.exp((self._time - time) / self._memory_s)
        self._time = time
        self._log_weight += np.log(likelihood / likelihood.max() + math.exp(-MOST_EVIDENCE))

    def refresh(self, probes: float, elapsed_s: float) -> None:
        """Update the estimate. A vague prior on the flow makes a long silence mean few probes, not no traffic."""
        shape, exposure_s = 1.5, 1.5 / self._usual_rate
        seen_s = GRID * elapsed_s
        log_weight = self._log_weight + probes * np.log(GRID) - (shape + probes) * np.log(exposure_s + seen_s)
        weight = np.exp(log_weight - log_weight.max()).sum(axis=0) * GRID * (1 - GRID)  # uniform in p
        weight /= weight.sum()
        self.mean = float(weight @ GRID)
        self.sd = math.sqrt(weight @ (GRID - self.mean) ** 2)
