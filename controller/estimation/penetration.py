"""The penetration rate p, pooled over a junction's cycles by likelihood."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from controller.domain.compiled import formula, kernel
from controller.parameters.rsu import RsuSettings

# The grids on which the posterior is worked out: of p, and of a factor on one cycle's demand.
GRID = 1 / (1 + np.exp(-np.linspace(-5.25, 5.25, 71)))
FACTORS = 1.6 ** np.arange(-5.0, 4.0)
MOST_LANES = 7  # the likelihood visits every subset of the lanes


@formula
def _fill_hazards(mean: float, hazards: np.ndarray) -> None:
    """hazards[j] = P(n = j | n ≥ j) for a Poisson n.

    Below the mean that is a plain quotient. Beyond it the tail is tiny, and the inverse R needs a recursion downward:

        R(j) = 1 + R(j + 1) mean / (j + 1)
    """
    if mean >= len(hazards):
        mass, tail = math.exp(-mean), 1.0
        for j in range(len(hazards)):
            hazards[j] = mass / tail
            mass, tail = mass * mean / (j + 1), tail - mass
        return
    ratio = 1.0
    for j in range(len(hazards) + 19 + int(2 * mean), -1, -1):  # from far enough for the start to be forgotten
        ratio = 1 + ratio * mean / (j + 1)
        if j < len(hazards):
            hazards[j] = 1 / ratio


@formula
def _walk_back(counts: np.ndarray, hazards: np.ndarray, ways: np.ndarray, weights: np.ndarray) -> float:
    """log Σ over all queue lengths of Π_j C(lanes that have a vehicle at place j, counts[j]), by the forward algorithm.

    The state is the set of lanes that still have a vehicle, as the bits of an index into `weights`.
    """
    sets, total = len(weights), 0.0
    for members in range(sets):
        weights[members] = members == sets - 1
    for j in range(len(counts)):
        for k in range(len(hazards)):
            for members in range(sets):
                if members >> k & 1:
                    weights[members ^ (1 << k)] += weights[members] * hazards[k, j]
                    weights[members] *= 1 - hazards[k, j]
        mass = 1e-300
        for members in range(sets):
            weights[members] *= ways[members, counts[j]]
            mass += weights[members]
        for members in range(sets):
            weights[members] /= mass
        total += math.log(mass)
    return total


@kernel
def _fill_log_likelihood(counts: np.ndarray, non_probes: np.ndarray, ways: np.ndarray, result: np.ndarray) -> None:
    """`non_probes[case, lane]` has the Poisson means."""
    hazards, weights = np.empty((non_probes.shape[1], len(counts))), np.empty(len(ways))
    for case in range(len(result)):
        for k in range(len(hazards)):
            _fill_hazards(non_probes[case, k], hazards[k])
        result[case] = _walk_back(counts, hazards, ways, weights)


@cache
def _ways(lanes: int) -> np.ndarray:
    """[set of lanes, c]: the ways to choose c of them."""
    return np.array([[math.comb(each.bit_count(), c) for c in range(lanes + 1)] for each in range(2**lanes)], float)


def places_log_likelihood(counts: np.ndarray, expected_probes: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """log P(counts | p) + Σ expected_probes over a grid of p, for Poisson lanes with μ = expected_probes / p.

    `counts[j]` probes stand at place j + 1, and `expected_probes` ends in an axis of lanes.
    With c probes in all, and n ~ Poisson(μ (1 − p)) on each lane,

        P(counts | p) = exp(−Σ μ p) (p / (1 − p))^c E[Π_j C(lanes with n ≥ j + 1, counts[j])]
    """
    non_probes = np.maximum(expected_probes, 1e-9)[..., None, :] * ((1 - grid) / grid)[:, None]
    lanes, result = non_probes.shape[-1], np.empty(non_probes.shape[:-1])
    _fill_log_likelihood(counts, non_probes.reshape(-1, lanes), _ways(lanes), result.reshape(-1))
    return result + counts.sum() * np.log(grid / (1 - grid))


def counts_by_place(places: Sequence[int], lanes: int) -> np.ndarray:
    """Probes at each place. Where more stand abreast than there are lanes, the extra ones move back."""
    spread: list[int] = []
    for i, place in enumerate(places):
        spread.append(max(place, spread[i - lanes] + 1) if i >= lanes else place)
    return np.bincount(spread)[1:]


def _factor_probabilities(variance: float) -> np.ndarray:
    """A gamma distribution with mean 1, on the grid of demand factors."""
    weights = FACTORS ** (1 / variance) * np.exp((1 - FACTORS) / variance)
    return weights / weights.sum()


class PooledPenetration:
    """A posterior over p for a whole junction, from where the probes stand at the end of each red.

    Demand may vary from cycle to cycle, by an amount that is weighed along with p. Without that, one long queue on
    a quiet street could only mean a small p.
    """

    def __init__(self, lanes: int, settings: RsuSettings) -> None:
        self._params = settings.penetration
        variances = self._params.demand_variances
        self._factor_probabilities = np.array([_factor_probabilities(variance) for variance in variances])
        self._log_weight = np.zeros((len(variances), len(GRID)))
        self._usual_rate = settings.demand.usual_lane_rate * lanes
        self._memory_s = settings.memory_s
        self._time: float | None = None
        self.mean = self.sd = 0.0
        self.refresh(0.0, 0.0)

    def add(self, time: float, places: Sequence[int], expected_probes: Sequence[float]) -> None:
        """Weigh in one red. Its evidence is capped, so that a misplaced probe cannot rule the truth out.

        Older evidence fades only as a red with probes replaces it. So a quiet night leaves p as it was.
        """
        if len(expected_probes) > MOST_LANES:
            return
        evidence = -FACTORS[:, None] * sum(expected_probes)  # the same for every p, until a probe is queued
        if places:
            counts = counts_by_place(places, len(expected_probes))
            expected = FACTORS[:, None] * np.array(expected_probes)
            evidence = evidence + places_log_likelihood(counts, expected, GRID)
        likelihood = self._factor_probabilities @ np.exp(evidence - evidence.max())
        if places and self._time is not None:
            self._log_weight *= math.exp((self._time - time) / self._memory_s)
        self._time = time
        self._log_weight += np.log(likelihood / likelihood.max() + math.exp(-self._params.most_evidence))

    def refresh(self, probes: float, elapsed_s: float) -> None:
        """Update the estimate. A vague prior on the flow makes a long silence mean few probes, not no traffic."""
        shape = self._params.flow_prior_probes
        exposure_s = shape / self._usual_rate
        seen_s = GRID * elapsed_s
        log_weight = self._log_weight + probes * np.log(GRID) - (shape + probes) * np.log(exposure_s + seen_s)
        weight = np.exp(log_weight - log_weight.max()).sum(axis=0) * GRID * (1 - GRID)  # uniform in p
        weight /= weight.sum()
        self.mean = float(weight @ GRID)
        self.sd = math.sqrt(weight @ (GRID - self.mean) ** 2)
