import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import junction_of, run

from controller import InputError, replay
from controller.domain.events import Sighting
from controller.domain.traffic import Spacing
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.neural import Network
from controller.rsu.estimation.paper.formulas import biased_p, paper_p
from controller.rsu.estimation.penetration import likelihood
from controller.rsu.estimation.penetration.favour import Favour
from controller.rsu.estimation.penetration.grid import GRID
from controller.rsu.estimation.penetration.posterior import evidence_of, of_junction, of_network, shared
from controller.rsu.estimation.penetration.reds import ApproachQueues

SETTINGS, SPACING = RsuSettings(), Spacing(7.5, 5.0, 0.0, 1.0)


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


def learned(scenario, queues, p, seed=1, spacing_sd=0.0, ways=None, repeats=1):
    """From the queues [red, lane] of the scenario's first approach. `ways` has each lane's exit."""
    approach, random = junction_of(scenario).approaches[0], np.random.default_rng(seed)
    own, names, lanes = ApproachQueues(approach, SETTINGS), itertools.count(1), len(approach.lanes)
    for red in queues:
        places = sorted((place, k) for k, length in enumerate(red) for place in range(length) if random.random() < p)
        probes = [Sighting(next(names), 1 + 7.5 * place, 0.0, 5.0, 0.0) for place, _ in places]
        for _ in range(repeats):
            own.end_red(0, probes, [45] * lanes, [0] * lanes)
        for probe, (_, k) in zip(probes, places):
            own.see_off(0, probe.id, ways[k] if ways else approach.turns.index("straight"))
    evidence = evidence_of(own.log_likelihoods(SPACING))
    return of_network(SETTINGS, [evidence], spacing_sd)


def poisson_queues(mu, count, seed=3):
    return np.random.default_rng(seed).poisson(mu, (count, len(mu)))


@pytest.mark.parametrize("p", [0.05, 0.5, 0.9])
def test_pooling_poisson_queues_over_cycles_removes_the_bias(p):
    found = [learned("S3", poisson_queues((8.4, 8.4), 300, seed), p, seed).p for seed in range(10)]
    assert np.mean(found) == pytest.approx(p, rel=0.07)


def test_p_closes_in_on_the_truth_although_demand_is_nothing_like_the_model_s():
    queues = poisson_queues((8, 8), 4000) * (np.arange(4000) % 3 == 0)[:, None]  # two reds in three are empty
    few, many = learned("S3", queues[:60], 0.1), learned("S3", queues, 0.1)
    assert many.p == pytest.approx(0.1, rel=0.15) and many.log_sd < 0.12 < 0.25 < few.log_sd


def test_the_interval_holds_the_truth_and_is_wide_where_queues_are_short():
    found = [learned("S3", poisson_queues((3, 2), 40, seed), 0.2, seed) for seed in range(40)]
    assert np.mean([each.low < 0.2 < each.high for each in found]) >= 0.85
    short = learned("S3", poisson_queues((0.3, 0.1), 40), 0.2)
    assert short.low < 0.2 < short.high and short.log_sd > 2 * np.mean([each.log_sd for each in found])


def test_an_error_in_the_spacing_does_not_average_out():
    sure, unsure = (learned("S3", poisson_queues((8, 8), 1000), 0.1, spacing_sd=sd) for sd in (0, 0.2))
    assert unsure.log_sd > 0.16 > sure.log_sd


def test_a_probe_that_stands_through_several_reds_counts_once():
    once, thrice = (learned("S3", poisson_queues((8, 8), 30), 0.1, repeats=n) for n in (1, 3))
    assert thrice.log_sd == pytest.approx(once.log_sd, rel=0.15)


def test_an_empty_turn_lane_is_no_lane_of_non_probes():
    approach = junction_of("three-lanes").approaches[0]
    (turn,), straight = (approach.lanes_to[approach.turns.index(name)] for name in ("left", "straight"))
    assert turn not in straight
    mu = [6 * (k in straight) for k in range(3)]
    found = learned("three-lanes", poisson_queues(mu, 400), 0.2, ways=[approach.turns.index("straight")] * 3)
    assert found.p == pytest.approx(0.2, rel=0.12)


def test_the_two_factors_are_the_probability_of_a_red_by_monte_carlo():
    random, at, depth, fill = np.random.default_rng(0), 70, 4, 5
    p, (table, logits) = GRID[at], likelihood._rows(2, 1.0, depth, 1e-9, 0.5)
    lengths = likelihood._queue_lengths(depth)[30]
    rows = np.arange(depth) < random.choice(depth + 1, (400_000, 1), p=lengths)
    probes = rows * (random.random((*rows.shape, 2)) < [p, p * likelihood._USES[fill]]).sum(axis=2)
    one, two, next_to, after_one, *_ = table[:, fill, at]
    last_rows = [
        np.interp(logits[fill, at], likelihood.LOGITS[::2], each[:, 30]) for each in likelihood._last_rows(depth)
    ]
    expected = {
        (0, 0, 0, 0): last_rows[0],
        (0, 1, 0, 0): after_one + last_rows[2],
        (2, 0, 1, 0): two + next_to + after_one + last_rows[3],
        (1, 1, 0, 0): one + 2 * next_to + last_rows[2],
    }
    is_last = (probes > 0) & (probes[:, ::-1].cumsum(axis=1)[:, ::-1] == probes)
    probes[is_last] = 1  # how many stand in the last row is not used
    for pattern, log in expected.items():
        assert (probes == pattern).all(axis=1).mean() == pytest.approx(math.exp(log), rel=0.08)


def test_many_counts_give_the_binomial_posterior():
    found, sd = of_network(SETTINGS, [evidence_of((), (1000, 200))], 0.1), math.sqrt(0.2 * 0.8 / 1000)
    assert (found.p, found.sd) == pytest.approx((0.2, sd), abs=1e-3)
    assert (found.low, found.high) == pytest.approx((0.2 - 1.96 * sd, 0.2 + 1.96 * sd), abs=0.005)


def test_junctions_share_p_as_far_as_they_agree():
    def pooled(*counts):
        own = [evidence_of((), each) for each in counts]
        given = np.array([shared(SETTINGS, each) for each in own])
        return [of_junction(SETTINGS, mine, others, 0).p for mine, others in zip(own, given.sum(axis=0) - given)]

    *_, thin, different = pooled(*[(600, 30)] * 6, (6, 2), (600, 300))
    assert pooled((6, 2))[0] > 0.25 > 0.2 > thin and different == pytest.approx(0.5, abs=0.02)
    assert pooled(*[(600, 30)] * 6, (6, 2))[-1] < 0.07


def test_every_summary_has_the_interval_of_p():
    holds = []
    for seed in range(1, 7):
        summary = run("crossing", p=0.3, control="none", duration=900, estimators=[], seed=seed).summary
        for each in (summary, *summary["junctions"]):
            low, p, high = (each[f"p_estimate{end}"] for end in ("_low", "", "_high"))
            assert low < p < high < 2.5 * low
        holds.append(low < 0.3 < high)
    assert sum(holds) >= 4


def test_a_stored_config_with_retired_parameters_opens():
    stored = {"penetration": {"junction_sds": [0.1]}, "retiming": {"queues": {"spacing_sds": 3}}}
    assert RsuSettings(**stored) == SETTINGS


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


@pytest.mark.parametrize("answer_s", [math.inf, 8])
def test_the_favour_to_probes_is_their_share_of_the_waiting_against_monte_carlo(answer_s):
    """A red lasts 60 s, or ends `answer_s` after its first probe has come. Each green lasts 20 s."""
    chance, p, rate = np.random.default_rng(1), 0.2, 0.2
    favour, began, waited_s = Favour(junction_of("S3"), SETTINGS.penetration), 0.0, np.zeros(2)
    for _ in range(3000):
        times = np.cumsum(chance.exponential(1 / rate, 60))
        is_probe = chance.random(60) < p
        red_s = min(times[is_probe].min(initial=60) + answer_s, 60)
        for time in times[is_probe & (times < red_s + 20)]:
            favour.arrive(0, began + time, Sighting(0, 0.0, 0.0, 5.0, 0.0))
        favour.end_red(0, began + red_s, p * rate, [1.0], [red_s])
        waited_s += [(red_s - times[own]).clip(0).sum() for own in (is_probe, ~is_probe)]
        began += red_s + 20
    favour.applies, share = True, waited_s[0] / waited_s.sum()
    assert (share < 0.12) == (answer_s < 60)
    assert GRID[favour.corrected(-((GRID - share) ** 2)).argmax()] == pytest.approx(p, abs=0.015)
