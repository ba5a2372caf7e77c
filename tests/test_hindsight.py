"""The estimator `hindsight`: its smoother, its gain, and that nothing live can read it."""

import numpy as np
import pandas as pd
import pytest
from feeds import later, recorded, replay_of, tables
from helpers import junction_of, run

from controller import InputError, Rsu, sweep
from controller.results.digest import queue_table
from controller.results.naming import Names
from controller.results.outcome import main_estimator
from controller.results.sweep_outcome import sweep_outcome
from controller.rsu.estimation.tracker.smoothing import Link, smoothed
from controller.support.records import zeros


def test_the_smoother_gives_the_exact_posterior_of_a_random_walk():
    seconds, noise = 12, 2.0
    seen = np.random.default_rng(1).normal(0, 3, seconds)
    links, mean, variance = zeros(Link, seconds, 1), 0.0, 0.0
    for link, value in zip(links[:, 0], seen):  # a Kalman filter on the pair of the last step and this one
        pair = np.array([[variance, variance], [variance, variance + 1]])
        gain = pair[1] / (pair[1, 1] + noise)
        (before, mean), pair = mean + gain * (value - mean), pair - np.outer(gain, pair[1])
        link["mean"], link["variance"], link["gain"] = mean, pair[1, 1], pair[0, 1] / pair[1, 1]
        link["mean_before"], link["variance_before"], variance = before, pair[0, 0], pair[1, 1]
    revision, left = smoothed(links, np.ones((seconds, 1), bool))
    prior = np.minimum.outer(*[np.arange(1, seconds + 1)] * 2)
    weights = prior @ np.linalg.inv(prior + noise * np.eye(seconds))
    assert (links["mean"] + revision).ravel() == pytest.approx(weights @ seen)
    assert left.ravel() == pytest.approx(np.diag(prior - weights @ prior))
    assert not smoothed(links, np.zeros((seconds, 1), bool))[0].any()


@pytest.mark.parametrize(("p", "most"), [(0.2, 0.8), (0.5, 0.6), (0.9, 0.45)])
def test_it_errs_far_less_than_the_paper_and_its_interval_holds(p, most):
    options = {"p": p, "known": True, "control": "none", "estimators": ["paper", "tracker", "hindsight"]}
    summaries = [run(name, **options).summary for name in ("S1", "S3")]
    paper, live, ours = (sum(each["mae"][name] for each in summaries) for name in options["estimators"])
    assert ours < most * paper and ours < 0.9 * live
    assert all(each["intervals"]["hindsight"]["coverage"] > 0.85 for each in summaries)


def test_it_changes_no_live_result_and_fills_every_row():
    options = {"p": 0.3, "control": "adaptive", "duration": 400}
    both, alone = (
        run("crossing", estimators=names, out=names[-1], **options).to_pandas()
        for names in (["tracker", "hindsight"], ["tracker"])
    )
    pd.testing.assert_frame_equal(both[alone.columns], alone)
    assert (both["hindsight_low"] <= both["hindsight_high"]).all() and both["hindsight"].notna().all()


def test_no_controller_and_no_live_unit_can_have_it():
    with pytest.raises(InputError, match="--control-from cannot have 'hindsight'"):
        run("crossing", control="adaptive", control_from="hindsight")
    with pytest.raises(InputError, match="An RSU cannot have 'hindsight'"):
        Rsu(junction_of("S3"), estimators=["hindsight"])


def test_a_replay_leads_with_it_and_carries_nothing_over_a_gap():
    rows, signals = tables()
    first = replay_of(rows, signals, estimators=["hindsight"], penetration=0.5, out="first").to_pandas()
    twice = (pd.concat([each, later(each, 9000)]) for each in (rows, signals))
    result = replay_of(*twice, estimators=["tracker", "hindsight"], penetration=0.5)
    assert main_estimator(result.summary) == "hindsight" and main_estimator(recorded().summary) == "tracker"
    assert "hindsight (later)" in queue_table(result.summary, Names(result.summary)).header
    ours = result.to_pandas()["hindsight"][: len(first)]
    assert ours.notna().all() and (ours - first["hindsight"]).abs().mean() < 0.05


def test_a_sweep_does_not_crown_it():
    swept = sweep(["S1"], p=[0.9], seeds=2, duration=400, estimators=["paper", "tracker", "hindsight"], report=False)
    words = " ".join(sweep_outcome(swept))
    assert "Of 2 estimators, `tracker` erred least" in words and "With later knowledge, `hindsight` was off" in words
