import itertools
import math

import numpy as np
import pytest
from scipy.stats import poisson

from controller.estimation.paper.formulas import biased_p, paper_p
from controller.estimation.penetration import PooledPenetration, places_log_likelihood
from controller.parameters.rsu import RsuSettings


def reds(mu, p, count):
    random = np.random.default_rng(3)
    for queues in random.poisson(mu, (count, len(mu))):
        yield sorted(place for n in queues for place in range(1, n + 1) if random.random() < p)


def mean_of(formula, mu, p):
    values = [formula(places[-1], len(places), mu) for places in reds(mu, p, 20_000) if places]
    return np.mean([value for value in values if value is not None])


def test_one_lane_formula_is_unbiased_and_the_baseline_is_not():
    assert mean_of(paper_p, (8.0,), 0.2) == pytest.approx(0.2, abs=0.006)
    assert mean_of(biased_p, (8.0,), 0.2) > 0.35


@pytest.mark.parametrize(("mu", "p", "mean"), [((8.4, 8.4), 0.5, 0.393), ((4, 2), 0.2, 0.266), ((4, 2), 0.9, 0.861)])
def test_two_lane_formula_has_its_known_bias(mu, p, mean):
    assert mean_of(paper_p, mu, p) == pytest.approx(mean, abs=0.012)


def test_likelihood_of_places_against_brute_force():
    counts, expected, grid = [2, 0, 1, 2], np.array([1.5, 0.7, 1.0]), np.array([0.2, 0.3, 0.5, 0.8])
    brute = []
    for p in grid:
        priors = [poisson.pmf(range(32), each / p) for each in expected]
        total = 0.0
        for queues in itertools.product(range(32), repeat=3):
            ways = math.prod(math.comb(sum(n > j for n in queues), c) for j, c in enumerate(counts))
            total += ways * p**5 * (1 - p) ** (sum(queues) - 5) * math.prod(priors[k][n] for k, n in enumerate(queues))
        brute.append(math.log(total))
    assert np.diff(places_log_likelihood(np.array(counts), expected, grid)) == pytest.approx(np.diff(brute), abs=1e-6)


@pytest.mark.parametrize("p", [0.05, 0.5, 0.9])
def test_pooling_removes_the_bias(p):
    pooled = PooledPenetration(2, RsuSettings(memory_s=1e9))
    for places in reds((8.4, 8.4), p, 600):
        pooled.add(0, places, [8.4 * p] * 2)
    pooled.refresh(0, 0)
    assert abs(pooled.mean - p) < 3 * pooled.sd + 0.005 < 0.04
