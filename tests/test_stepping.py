"""An RSU under late, shuffled and missing input; copied, pickled and uncompiled; and the engine, second by second."""

import copy
import math
import os
import pickle
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from feeds import mean_queue, recorded, replay_of, tables
from helpers import ROOT, command, junction_of, run

from controller import InputError, Report, Rsu, Signal, read_network
from controller.parameters.rsu import Hearing
from controller.settings.run import run_settings
from controller.study.loop import prepared, simulated

SECONDS = 540


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """The reports of each second, with position noise, and the signal shown up to it."""
    options = {"control": "none", "gps_noise": 2, "record": True, "duration": SECONDS}
    folder = run("S1", out=tmp_path_factory.mktemp("street"), **options).folder
    rows = [Report(*row) for row in pd.read_csv(folder / "reports.csv").itertuples(index=False)]
    changes = [Signal(row.state, row.time) for row in pd.read_csv(folder / "signals.csv").itertuples()]
    times = range(SECONDS + 1)
    signals = [next((each for each in reversed(changes) if each.since < time), None) for time in times]
    return [[row for row in rows if row.time == time] for time in times], signals


def means(street, heard, every=1, name="tracker"):
    """By the time of each step. `heard(time)` gives its reports."""
    rsu = Rsu(junction_of("S1"))
    updates = (rsu.step(time, heard(time), street[1][time]) for time in range(1, SECONDS + 1, every))
    return {update.time: sum(update.beliefs[0].estimates[name].mean) for update in updates}


def test_an_old_report_changes_nothing_whenever_it_comes(street):
    reports, chance = street[0], random.Random(1)

    def with_echoes(time):
        heard = [*reports[time], *reports[max(time - 3, 0)], *reports[max(time - 50, 0)]]
        return chance.sample(heard, len(heard))

    assert means(street, with_echoes) == means(street, reports.__getitem__)


def test_reports_that_are_late_by_chance_cost_little(street):
    chance, arriving = random.Random(2), [[] for _ in range(SECONDS + 4)]
    for report in (report for second in street[0] for report in second):
        arriving[int(report.time) + chance.choice([0, 0, 0, 1, 3])].append(report)
    late, on_time = (np.array([*means(street, heard.__getitem__).values()]) for heard in (arriving, street[0]))
    assert late.mean() == pytest.approx(on_time.mean(), rel=0.06) and np.corrcoef(late, on_time)[0, 1] > 0.97


def test_a_stray_time_stamp_does_not_silence_its_probe(street):
    def heard(time):
        return [report._replace(time=1e9) if time % 50 == 0 else report for report in street[0][time]]

    assert means(street, heard) == means(street, street[0].__getitem__)


@pytest.mark.parametrize("name", ["tracker", "kalman", "shockwave"])
def test_stepping_less_often_gives_the_same_queues(street, name):
    reports = street[0]
    each_second = means(street, reports.__getitem__, name=name)
    all_reports = means(street, lambda time: reports[time - 1] + reports[time], 2, name)
    assert all_reports == {time: each_second[time] for time in all_reports}
    only_fresh = means(street, reports.__getitem__, 2, name)
    assert sum(only_fresh.values()) == pytest.approx(sum(all_reports.values()), rel=0.08)


def test_time_may_stand_still_or_jump_but_not_go_back(street):
    rsu, (reports, signals) = Rsu(junction_of("S1")), street
    for tenth in range(1, 4401):
        time = int(np.ceil(tenth / 10))
        update = rsu.step(tenth * 0.1, reports[time] if tenth % 10 == 0 else [], signals[time])  # 0.1 is inexact
        assert (update is None) == bool(tenth % 10)
    assert sum(update.beliefs[0].estimates["tracker"].mean) == means(street, reports.__getitem__)[440] > 5
    assert rsu.step(440, [], signals[440]).beliefs is update.beliefs
    learned_p, next_day = rsu.p_estimate, rsu.step(86_401, [], Signal("rrrr", 86_399)).beliefs[0]
    assert rsu.p_estimate == learned_p and next_day.observation.red_s == (2, 2)
    assert all(sum(estimate.mean) < 1 for estimate in next_day.estimates.values())
    with pytest.raises(InputError, match="cannot go back"):
        rsu.step(5, [], signals[5])


@pytest.mark.parametrize("control", ["balance", "adaptive", "max-pressure"])
def test_a_copy_and_a_pickle_go_on_as_the_original(street, control):
    def go_on(rsu, times):
        return [repr(rsu.step(time, street[0][time], street[1][time])) for time in times]

    rsu = Rsu(junction_of("S1"), control=control)
    go_on(rsu, range(1, 260))
    twins = [copy.deepcopy(rsu), pickle.loads(pickle.dumps(rsu))]
    expected = go_on(rsu, range(260, 400))
    assert all(go_on(twin, range(260, 400)) == expected for twin in twins)
    assert len(set(expected)) == 140 and (control == "balance" or "ShowState(" in "".join(expected))


def test_the_engine_steps_a_second_at_a_time():
    settings = run_settings(scenario="S3", control="adaptive", duration=200, step_length=0.5)
    with prepared(settings) as site, simulated(site, [settings]) as (engine, _):
        (listener,) = engine.listeners
        stepped = [
            (second.time, listener.last_beliefs(0)[0].estimates["tracker"].mean[0]) for second in engine.seconds()
        ]
    whole = run("S3", control="adaptive", duration=200, step_length=0.5).to_pandas().query("lane == 'west_0'")
    assert np.array(stepped) == pytest.approx(whole[["time", "tracker"]].to_numpy(), abs=1e-3)


def test_a_junctions_rows_depend_only_on_what_its_own_rsu_hears():
    """Each junction of a network, against an RSU of its own that gets only the reports within its radio range."""
    corridor = ROOT / "scenarios" / "corridor" / "corridor.sumocfg"
    options = {"p": 0.6, "gps_noise": 1, "lane_accuracy": 1, "radio_range": 150, "rsu.penetration.pool_s": 1000}
    settings, compared = run_settings(sumocfg=corridor, control="none", duration=200, **options), 0
    with prepared(settings) as site, simulated(site, [settings]) as (engine, _):
        (listener,), signals, hearing = engine.listeners, {}, Hearing(radio_range=150, lane_accuracy=1)
        alone = [Rsu(junction, settings.rsu, hearing=hearing) for junction in site.junctions]
        for second in engine.seconds():
            signals.update(second.changes)
            for j, rsu in enumerate(alone):
                near = [each for each in listener.heard if math.dist((each.x, each.y), rsu.junction.position) <= 150]
                beliefs = rsu.step(second.time, near, signals[j]).beliefs
                if second.time % 20 == 0:
                    assert repr(beliefs) == repr(listener.last_beliefs(j))
                    compared += sum(len(belief.observation.probes) for belief in beliefs)
    assert len(alone) > 2 and compared > 100


def test_it_runs_without_compiling_as_in_a_debugger():
    words = ["--scenario", "S2", "--control", "adaptive", "--duration", "100", "--no-report", "--no-compare"]
    done = command(*words, "--out", "plain", env={**os.environ, "NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "error"})
    assert (done.returncode, done.stderr) == (0, "")
    plain, compiled = pd.read_csv("plain/queues.csv"), run("S2", control="adaptive", duration=100).to_pandas()
    pd.testing.assert_frame_equal(
        plain.drop(columns=["low", "high"]), compiled.drop(columns=["low", "high"]), atol=0.11
    )


def test_an_edit_to_what_a_kernel_calls_is_never_served_from_the_cache():
    shutil.copytree(ROOT / "controller", "controller", ignore=shutil.ignore_patterns("__pycache__"))
    Path("controller/domain/callee.py").write_text(
        "from ..support.compiled import formula\n@formula\ndef value(): return 1"
    )
    Path("controller/rsu/sensing/caller.py").write_text(
        "from ...support.compiled import kernel\nfrom ...domain.callee import value\n@kernel\ndef call(): return value()"
    )

    def result():
        code = "from controller.rsu.sensing.caller import call; print(call())"
        done = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True, check=True)
        return int(done.stdout), "Compiling" in done.stderr

    assert [result(), result()] == [(1, True), (1, False)]
    Path("controller/domain/callee.py").write_text(
        "from ..support.compiled import formula\n@formula\ndef value(): return 2"
    )
    assert result() == (2, True) and len(list(Path("controller/__pycache__").glob("kernels-sensing-*"))) == 1


def test_an_rsu_that_is_fed_directly_sees_through_a_floor_under_the_speeds_as_a_replay_does():
    rows, signals = tables()
    rows = rows.assign(speed=rows["speed"].clip(0.3))
    rsu, queues = Rsu(read_network(recorded().folder / "net.xml").junctions[0], estimators=["tracker"]), []
    for time in range(1, 901):
        reports = rows.loc[rows["time"] == time, list(Report._fields)].itertuples(index=False)
        shown = signals[signals["time"] < time].iloc[-1]
        (belief,) = rsu.step(time, map(Report._make, reports), Signal(shown["state"], shown["time"])).beliefs
        queues += [mean for mean, red_s in zip(belief.estimates["tracker"].mean, belief.observation.red_s) if red_s]
    assert sum(queues) / len(queues) == pytest.approx(mean_queue(replay_of(rows, signals)), rel=0.05)
