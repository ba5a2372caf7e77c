import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from controller import InputError, queue_posterior

MU = (41 / 6, 41 / 8)


@pytest.mark.parametrize(
    ("last", "probes", "paper", "exact"),
    [
        (9, 8, (8.5312, 5.8176), (8.5425, 5.8622)),
        (6, 7, (6.0261, 5.2301), (6.0855, 5.3490)),
        (5, 3, (4.9946, 3.6817), (5.0636, 3.8479)),
        (4, 4, (4.4269, 3.7049), (4.5172, 3.8691)),
        (7, 2, (6.6255, 3.5736), (6.6352, 3.6144)),
        (0, 0, (3.075, 2.30625), (3.075, 2.30625)),
    ],
)
def test_reference_values(last, probes, paper, exact):
    for method, expected in (("paper", paper), ("exact", exact)):
        assert queue_posterior(MU, 0.55, last, probes, method).mean == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("mu", [(5.0,), (4.0, 2.5), (3.0, 1.0, 2.0)])
def test_exact_agrees_with_monte_carlo(mu):
    random = np.random.default_rng(1)
    queues = random.poisson(mu, (200_000, len(mu)))
    places = np.arange(1, 21)
    is_probe = (random.random((*queues.shape, 20)) < 0.4) & (places <= queues[..., None])
    last, probes = (is_probe * places).max(axis=(1, 2)), is_probe.sum(axis=(1, 2))
    for seen in [(0, 0), (1, 1), (3, 2), (4, 3), (5, 2), (5, 4)]:
        cases = queues[(last == seen[0]) & (probes == seen[1])]
        assert len(cases) > 1000
        error = cases.std(axis=0) / math.sqrt(len(cases))
        assert (abs(queue_posterior(mu, 0.4, *seen).mean - cases.mean(axis=0)) < 4 * error).all()


def test_the_papers_joint_is_proposition_2():
    joint = queue_posterior(MU, 0.55, 6, 7, "paper").joint
    expected = np.zeros(joint.shape)
    for n, m in itertools.product(*map(range, joint.shape)):
        if max(n, m) >= 6 and n + m >= 7:
            prior = poisson.pmf(n, MU[0]) * poisson.pmf(m, MU[1])
            expected[n, m] = math.comb(5 + min(6, n, m), 6) * 0.45 ** (n + m) * prior
    assert joint == pytest.approx(expected / expected.sum(), abs=1e-12)


@given(st.lists(st.floats(0, 30), min_size=1, max_size=3), st.floats(0, 1), st.integers(0, 15), st.integers(0, 40))
def test_any_observation_has_a_distribution_with_the_same_mean(mu, p, last, probes):
    posterior = queue_posterior(mu, p, last, probes)
    joint = posterior.joint
    assert joint.sum() == pytest.approx(1)
    assert [(joint * queue).sum() for queue in np.indices(joint.shape)] == pytest.approx(posterior.mean, abs=1e-6)
    assert sum(posterior.mean) >= probes - 1e-6


@pytest.mark.parametrize("method", ["paper", "exact"])
def test_limits(method):
    assert queue_posterior((3, 2), 0, 0, 0, method).mean == (3, 2)
    assert sum(queue_posterior((3, 2), 1, 4, 6, method).mean) == pytest.approx(6)
    assert sum(queue_posterior((3, 2), 1, 9, 2, method).mean) == pytest.approx(9)  # a gap at p = 1
    assert queue_posterior((0, 0), 0.5, 4, 1, method).mean == pytest.approx((2, 2))
    assert queue_posterior((5, 0), 0.5, 200, 90, method).mean == pytest.approx((200, 0), abs=0.1)
    assert queue_posterior((200, 200), 0.5, 200, 200, method).mean[0] == pytest.approx(190, abs=10)
    assert queue_posterior((5000,), 0.1, 3, 1, method).mean == pytest.approx((4500,))


@pytest.mark.parametrize(
    "arguments",
    [((), 0.5, 1, 1), ((-1,), 0.5, 1, 1), ((math.nan,), 0.5, 1, 1), ((1,), 2, 1, 1), ((1,), 0.5, 1.5, 1),
     ((1, 1, 1), 0.5, 1, 1, "paper"), ((1,), 0.5, 1, 1, "exakt")],
)  # fmt: skip
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        queue_posterior(*arguments)
