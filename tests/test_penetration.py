import math
from pathlib import Path

import numpy as np
import pytest
from helpers import junction_of, run

from controller import InputError, replay
from controller.parameters.estimation import PenetrationParameters
from controller.rsu.estimation.neural import Network
from controller.rsu.estimation.paper.formulas import biased_p, paper_p
from controller.rsu.estimation.penetration.posterior import GRID, Penetration, pool
from controller.rsu.estimation.penetration.queues import RedQueue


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


@pytest.mark.parametrize("p", [0.05, 0.5, 0.9])
def test_pooling_poisson_queues_over_cycles_removes_the_bias(p):
    pooled, approach = Penetration(2, 1e9), junction_of("S3").approaches[0]
    for places in reds((8.4, 8.4), p, 60):
        probes = np.array([(1 + 7.5 * (place - 1), 0, 5, 0) for place in places]).reshape(-1, 4)
        pooled.queues.add(0, RedQueue(approach, probes, (45, 45), (0.5, 0.5)))
    pooled.refresh(0.34 * p * 5400, 5400)
    assert abs(pooled.mean - p) < min(0.05, 3 * pooled.sd)


def counted(vehicles, probes):
    junction = Penetration(2, 1e9)
    junction.count(0, vehicles, probes)
    junction.refresh(0, 0)
    return junction


def test_many_counts_give_the_binomial_posterior():
    junction = counted(1000, 200)
    assert (junction.mean, junction.sd) == pytest.approx((0.2, math.sqrt(0.2 * 0.8 / 1000)), abs=1e-3)
    assert GRID[junction.log_likelihood.argmax()] == pytest.approx(0.2, abs=0.01)


def test_junctions_share_p_as_far_as_they_agree():
    def pooled(*counts):
        junctions = [counted(*each) for each in counts]
        pool(PenetrationParameters(), junctions)
        for junction in junctions:
            junction.refresh(0, 0)
        return [junction.mean for junction in junctions]

    *_, thin, different = pooled(*[(600, 30)] * 6, (6, 2), (600, 300))
    assert counted(6, 2).mean > 0.25 > 0.2 > thin and different == pytest.approx(0.5, abs=0.02)
    assert pooled(*[(600, 30)] * 6, (6, 2))[-1] < 0.07


def test_a_network_runs_as_its_matrices_say():
    random = np.random.default_rng(1)
    first, second, last = (random.normal(size=size).astype(np.float32) for size in ((6, 7), (8, 7), (8, 2)))
    features, limits = random.normal(0, 9, (20, 5)), np.array([[-2] * 5, [2] * 5], np.float32)
    hidden = np.maximum(np.arcsinh(features).clip(-2, 2) @ first[:-1] + first[-1], 0)
    expected = np.maximum(hidden @ second[:-1] + second[-1], 0) @ last[:-1] + last[-1]
    assert Network(limits, first, second, last)(features) == pytest.approx(expected, abs=1e-3)


def test_a_feed_s_share_can_be_stated_without_sampling_it():
    source = run("S1", p=0.4, control="none", duration=200, record=True)
    stated = replay(config=source.folder / "rsu.yaml", penetration=0.25, report=False, out=Path("stated"))
    assert set(stated.to_pandas("approaches")["p"]) == {0.25} and stated.summary["p"] is None
    assert stated.summary["junctions"][0]["probes"] == source.summary["junctions"][0]["probes"]
    with pytest.raises(InputError, match="cannot go with --p"):
        replay(config=source.folder / "rsu.yaml", penetration=0.25, p=0.5)
