"""The environments, on real SUMO."""

import copy
import re
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import psutil
import pytest
from cities import configured, grid
from gymnasium.utils.env_checker import check_env
from helpers import ROOT, run
from pettingzoo.test import parallel_api_test, parallel_seed_test

import probequeue
from probequeue import InputError, Policy, RunError, load_run, parallel_env, sweep

SETTINGS = {"scenario": "crossing", "p": 0.3, "duration": 300}


@pytest.fixture
def make():
    made = []

    def signal(**options):
        made.append(gymnasium.make("probequeue/Signal-v0", **SETTINGS | options))
        return made[-1]

    yield signal
    for env in made:
        env.close()


def by_sum(observation, mask):
    """A policy that any change in what it observes leads astray."""
    allowed = np.flatnonzero(mask)
    return allowed[int(100 * float(np.sum(observation))) % len(allowed)]


def episode(env, act=by_sum, seed=3):
    """The observations, the rewards and the last info."""
    observation, info = env.reset(seed=seed)
    observations, rewards, ended = [observation], [], False
    while not ended:
        observation, reward, terminated, truncated, info = env.step(act(observation, info["action_mask"]))
        assert observation in env.observation_space and info["action_mask"].any()
        ended = terminated or truncated
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), np.array(rewards), info


@pytest.mark.parametrize("observation", ["counts", "tracker"])
def test_gymnasiums_checker_passes_without_a_warning(make, observation):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        check_env(make(observation=observation, duration=60).unwrapped)


def test_pettingzoos_checkers_pass():
    new = partial(parallel_env, sumocfg=configured(grid(), end=120), p=0.5)
    env = new()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        parallel_api_test(env, num_cycles=50)
    env.close()
    parallel_seed_test(new, num_cycles=12)
    assert env.possible_agents == ["A0", "B0"]


@pytest.mark.parametrize(
    "rules",
    [
        {"observation": "counts", "decision_s": 1},
        {"observation": "tracker", "gps_noise": 3, "latency": 1, "detectors": "advance", "step_length": 0.5},
        {"observation": "truth", "skip_stages": False, "decision_s": 7},
        {"observation": lambda beliefs: [each.waiting[0] for each in beliefs.queues], "control_from": "shockwave"},
    ],
)
def test_an_episode_is_the_run_of_its_policy(make, rules):
    env = make(**rules)
    summary = episode(env)[2]["summary"]
    data = {key: value for key, value in rules.items() if key in ("gps_noise", "latency", "detectors", "step_length")}
    ran = run(**SETTINGS, **data, seed=3, control=env.unwrapped.policy(by_sum, "agent"), estimators=[]).summary
    for approach in ran["approaches"]:
        approach["movements"] = []  # an episode measures them only with `out`
    assert summary == ran and ran["delay_s"] != run(**SETTINGS, seed=3, control="none").summary["delay_s"]


def test_it_repeats_by_seed_and_draws_new_seeds_from_it(make):
    env = make(duration=150, seed=8)
    assert env.reset()[1]["seed"] == 8
    drawn = env.reset()[1]["seed"]
    first, again, other = (episode(env, seed=seed) for seed in (8, 8, 9))
    assert np.array_equal(first[0], again[0]) and first[2]["summary"] == again[2]["summary"]
    assert not np.array_equal(first[0], other[0])
    env.reset(seed=8)
    assert env.reset()[1]["seed"] == drawn >= 10_000


@pytest.mark.parametrize("skip_stages", [False, True])
def test_no_action_is_unsafe_masked_or_not(make, skip_stages):
    random, env = (
        np.random.default_rng(1),
        make(duration=400, decision_s=1, observation="counts", skip_stages=skip_stages),
    )
    stages = env.action_space.n
    for act in (lambda *_: random.integers(stages), lambda *_: 0, lambda *_: stages - 1):
        assert episode(env, act)[2]["summary"]["safety"]["violations"] == 0


@pytest.mark.parametrize("skip_stages", [False, True])
def test_the_mask_says_what_a_request_can_do(skip_stages):
    config = configured(grid("city", "--tls.layout", "incoming", columns=1), end=700)
    env = gymnasium.make(
        "probequeue/Signal-v0", sumocfg=config, observation="counts", decision_s=1, skip_stages=skip_stages
    )
    random, steps, stages = np.random.default_rng(2), set(), env.action_space.n
    observation, info = env.reset(seed=1)
    while "summary" not in info:
        mask, (*coming, is_showing, shown_s) = info["action_mask"], observation[-stages - 2 :]
        assert np.array_equal(mask, env.unwrapped.action_masks())
        action = random.choice(np.flatnonzero(mask))
        observation, *_, info = env.step(action)
        if is_showing and "summary" not in info:
            before, after = np.argmax(coming), np.argmax(observation[-stages - 2 : -2])
            assert (mask.sum() == 1) == (shown_s < 5) and (after == before) == (action == before)
            steps.add((after - before) % stages)
    assert steps == ({0, 1, 2, 3} if skip_stages else {0, 1})


def test_observations_and_rewards_are_what_the_files_hold(make):
    def from_file(**options):
        observations, rewards, _ = episode(make(out="out", overwrite=True, report=False, **options), lambda *_: 1)
        return observations, rewards, load_run("out/episode-1-seed3")

    for name, column in (("tracker", "tracker"), ("truth", "true")):
        observations, rewards, result = from_file(observation=name)
        queues = result.to_pandas().pivot(index="time", columns="lane", values=column)
        queues = queues[[lane["lane"] for lane in result.summary["lanes"]]]
        assert observations[:-1, : 4 * queues.shape[1] : 4] == pytest.approx(queues.to_numpy()[::5], abs=1e-3)
        by_step = queues.sum(axis=1).iloc[1:].groupby(np.arange(299) // 5).mean()
        assert -rewards == pytest.approx(by_step.to_numpy(), abs=0.01) and by_step.max() > 5
        assert result.summary["control_from"] == name
    observations, rewards, result = from_file(observation="counts")
    halted = result.to_pandas("approaches")["queued_probes"].to_numpy().reshape(300, 4)
    assert np.array_equal(observations[:-1, :8:2], halted[::5]) and -rewards[-2] == halted[291:296].sum() / 5 > 0
    assert result.summary["mae"] == {}


def test_without_probes_only_the_truth_shows_traffic(make):
    for seen, is_blind in (("counts", True), ("tracker", True), ("truth", False)):
        env = make(p=0, observation=seen, duration=200)
        first, second = (episode(env, lambda *_: 0, seed) for seed in (1, 2))
        assert np.array_equal(first[0], second[0]) == np.array_equal(first[1], second[1]) == is_blind


def test_own_functions(make):
    env = make(
        observation=lambda beliefs: {"stage": beliefs.stage or 0},
        observation_space=gymnasium.spaces.Dict({"stage": gymnasium.spaces.Discrete(4)}),
        reward=lambda beliefs, truth: max(truth.halted),
        against=["adaptive"],
        duration=100,
    )
    _, rewards, info = episode(env, lambda *_: 0)
    assert rewards.max() > 1 and [each["control"] for each in info["summary"]["compared"]] == ["adaptive"]


def test_two_in_one_process_give_what_each_gives_alone(make):
    plugin = {"plugins": [ROOT / "examples" / "my_plugin.py"], "observation": "halfway", "duration": 100}
    first, second = make(**plugin), make(**plugin)
    alone = episode(second)
    first.reset(seed=1)
    beside = episode(second)
    assert np.array_equal(alone[0], beside[0]) and alone[2]["summary"] == beside[2]["summary"]
    with pytest.raises(RunError, match="use --backend traci, or use another process"):
        make(backend="libsumo").reset()
    first.step(0)
    assert episode(copy.deepcopy(second.unwrapped))[2]["summary"] == alone[2]["summary"]


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments(make, mode):
    settings = SETTINGS | {"duration": 100, "observation": "counts"}
    expected = episode(make(**settings), lambda *_: 0, seed=6)[2]["summary"]["delay_s"]
    envs = gymnasium.make_vec("probequeue/Signal-v0", 2, vectorization_mode=mode, **settings)
    envs.reset(seed=5)
    infos = [envs.step(np.zeros(2, int))[4] for _ in range(23)]
    envs.close()
    assert infos[19]["summary"]["delay_s"][1] == expected and list(infos[22]["time"]) == [11, 11]


def test_a_reset_reads_no_network_and_an_end_leaves_nothing(monkeypatch):
    Path("scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(Path("scratch").resolve()))
    env = parallel_env(sumocfg=configured(grid(), end=None), observation="counts", decision_s=30)
    monkeypatch.setattr("controller.study.loop.read_network", None)
    env.reset(seed=1)
    env.reset(seed=2)
    while env.agents:
        *_, terminated, truncated, infos = env.step({"A0": 1})
    assert all(terminated.values()) and not any(truncated.values()) and infos["B0"]["summary"]["seed"] == 2
    with pytest.raises(RunError, match=r"Call reset\(\)"):
        env.step({})
    env.reset()
    del env
    assert not list(Path("scratch").iterdir())


def test_policies_run_in_a_sweep_beside_the_baselines(simulated):
    config = configured(grid(), end=150)
    controls = [Policy({"A0": by_sum}, "counts", name="one"), Policy(by_sum, "truth"), "adaptive", "none"]
    result = sweep(sumocfg=config, control=controls, p=0.5, seeds=1, estimators=[], report=False, out="out")
    runs = result.to_pandas("runs").fillna({"control_from": ""})
    assert list(runs["control_from"]) == ["", "truth", "tracker", ""] and runs["delay_s"].nunique() == 4
    assert "policy given the true queues" in set(result.to_pandas("means")["control"])
    assert any("Signal B0 kept its timing, because the policy has no function for it" in note for note in result.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observation": "count"}, "observation: 'count' is unknown. Did you mean 'counts'"),
        ({"reward": 3}, "reward: 3 is unknown"),
        ({"decision_s": 0.5}, "decision_s: should be a whole number"),
        ({"control": "adaptive"}, "the agent is the control"),
        ({"record": True}, "need `out`"),
        ({"gps_noise": -1}, "^--gps-noise: should be"),
        ({"observation": lambda beliefs: {}}, "Give its observation_space"),
    ],
)
def test_bad_arguments_are_named(make, options, message):
    with pytest.raises(InputError, match=message):
        make(**options)


def test_bad_uses_are_named(make):
    with pytest.raises(InputError, match=r"2 signals. Choose one with junctions.*A0, B0"):
        make(scenario=None, sumocfg=configured(grid()))
    env = make(scenario=None, sumocfg="city/city.sumocfg", junctions=["B0"])
    env.reset()
    env.step(np.array(0))
    for action in (2, -1, 0.5, None, [0, 1]):
        with pytest.raises(InputError, match=r"is no stage\. B0 has 0 to 1"):
            env.step(action)


def test_the_rest_works_without_the_extra():
    code = (
        "import sys; sys.modules['gymnasium'] = None; import importlib.util as u; u.find_spec = lambda name: None\n"
        "import probequeue; probequeue.parallel_env('S3')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stderr.endswith('pip install ".[rl]"\n') and "parallel_env" in probequeue.__all__


def test_memory_does_not_grow_with_the_resets(shared):
    env, used = parallel_env(sumocfg=shared / "networks" / "cologne8" / "cologne8.sumocfg"), []
    for _ in range(45):
        env.reset()
        used.append(psutil.Process().memory_info().rss / 2**20)
    env.close()
    assert used[-1] - used[4] < 10


def test_the_examples_in_the_docs_run(simulated):
    space = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "learning.md").read_text("utf-8"), re.DOTALL):
        exec(code, space)
    assert space["truncated"] and space["result"].done == 6
