import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import COMMAND, ROOT, command, edited, run
from scipy import stats
from sumolib.miscutils import getFreeSocketPort

from controller import InputError, sweep
from controller.results.statistics import paired
from controller.results.sweep_files import QUALITY

SMALL = {"duration": 150, "report": False, "out": "out", "jobs": 1}
WORDS = ["sweep", "--scenario", "S1", "S2", "--p", "0.2", "0.7", "--seeds", "4", "--duration", "300", "--no-report"]
WORDS += ["--jobs", "1", "--estimators", "prior"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def gone(processes):
    return not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in processes)


def stored(folder):
    return list(Path(folder).glob("runs/*.json"))


@contextmanager
def started(*words, **options):
    with subprocess.Popen(words, **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    assert command(*WORDS, "--out", folder).returncode == 0
    return (folder / "results.csv").read_bytes()


def test_shared_traffic_gives_the_results_of_single_runs(simulated):
    result = sweep("S1", p=[0.2, 0.8], gps_noise=[0, 4], control=["none", "balance"], seed=[3], **SMALL)
    assert sorted(len(task.runs) for task in simulated) == [1, 1, 1, 1, 4]
    delays = result.to_pandas("runs").set_index(["p", "gps_noise", "control"])["delay_s"]
    for (p, noise, control), rows in result.to_pandas().groupby(["p", "gps_noise", "control"]):
        single = run("S1", p=p, gps_noise=noise, control=control, seed=3, duration=150).summary
        assert delays[p, noise, control] == single["delay_s"]
        assert list(rows["mae"]) == [each["mae"] for lane in single["lanes"] for each in lane["estimators"].values()]


def test_traffic_that_depends_on_p_without_a_controller_is_not_shared(simulated):
    split = edited("S1", "    counts", "    straight_split: 1\n    counts")
    options = {"drivers": {"probes_only": True}, "duration": 400}
    result = sweep(split, p=[0.1, 0.9], gps_noise=[0, 3], seed=[1], **SMALL | options)
    assert [[run.p for run in task.runs] for task in simulated] == [[0.1, 0.1], [0.9, 0.9]]
    delays = dict(result.to_pandas("runs")[["p", "delay_s"]].to_numpy())
    assert delays[0.1] != delays[0.9] == run(split, p=0.9, control="none", **options).summary["delay_s"]
    assert run(split, p=0.9, control="red", compare=True, **options).summary["compared"][0]["delay_s"] == delays[0.9]


def test_only_what_is_new_runs_and_nothing_stale_is_reused(simulated):
    scenario = edited("S2")
    assert sweep(scenario, p=0.2, seeds=2, **SMALL).reused == 0
    assert sweep(scenario, p=[0.2, 0.5], seeds=3, **SMALL).reused == 2
    assert [len(task.runs) for task in simulated] == [1, 1, 1, 1, 2]
    stored("out")[0].write_text('{"cut sh')
    assert sweep(scenario, p=[0.2, 0.5], seeds=3, **SMALL).reused == 5
    assert sweep(scenario, p=0.2, seeds=1, rsu={"gap_m": 2}, **SMALL).reused == 0
    assert sweep(edited("S2", "left: 125", "left: 126"), p=0.2, seeds=1, **SMALL).reused == 0


def test_a_changed_input_file_is_not_reused(simulated):
    for speed, reused in ((10, 0), (10, 1), (11, 0)):
        Path("extra.xml").write_text(f'<additional><vType id="spare" maxSpeed="{speed}"/></additional>')
        assert sweep("S2", p=0.2, seeds=1, sumo_args="-a extra.xml", **SMALL).reused == reused


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_sweep_resumes_to_the_same_file(stop, undisturbed):
    with started(*COMMAND, *WORDS, "--out", "out") as process:
        wait_until(lambda: len(stored("out")) >= 3)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(stop)
        assert process.wait(60) in (130, -signal.SIGKILL)
    wait_until(lambda: gone(workers))
    kept = len(stored("out"))
    assert kept < 16 and not Path("out/results.csv").exists()
    assert f"{16 - kept} new, {kept} reused" in command(*WORDS, "--out", "out").stdout
    assert Path("out/results.csv").read_bytes() == undisturbed
    assert not list(Path("out").glob(".partial*"))


def test_a_crashed_worker_is_reported_and_the_rest_finish():
    with started(*COMMAND, *WORDS, "--out", "out", stderr=subprocess.PIPE, text=True) as process:
        (worker,) = wait_until(
            lambda: [c for c in psutil.Process(process.pid).children() if "--process-name" in c.cmdline()]
        )
        worker.send_signal(signal.SIGSEGV)
        message = process.communicate(timeout=200)[1]
    assert process.returncode == 1
    assert "S1, control none, seed 1, p 0.2 0.7: its worker process died" in message and "SIGSEGV" in message
    assert len(pd.read_csv("out/runs.csv")) == 14


def test_a_failed_run_does_not_stop_the_others():
    Path("north.xml").write_text('<routes><vehicle id="a" depart="1"><route edges="north"/></vehicle></routes>')
    result = sweep(["S1", "crossing"], p=0.5, seeds=1, sumo_args="-r north.xml", **SMALL)
    assert list(result.to_pandas("runs")["scenario"]) == ["crossing"]
    assert "S1" in result.failures[0] and "The edge 'north'" in result.failures[0]


def test_dask_survives_the_loss_of_a_worker(undisturbed, tmp_path_factory):
    port = getFreeSocketPort()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    elsewhere = {"cwd": tmp_path_factory.mktemp("cluster"), "env": {**os.environ, "PYTHONPATH": str(ROOT)}}
    Path("extra.xml").write_text("<additional/>")
    with ExitStack() as stack:
        stack.enter_context(started(*dask, "scheduler", "--port", str(port), *local, **elsewhere))
        worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]
        workers = [stack.enter_context(started(*worker, **elsewhere)) for _ in range(2)]
        wait_until(
            lambda: all(
                any(c.raddr and c.raddr.port == port for c in psutil.Process(w.pid).net_connections()) for w in workers
            )
        )
        words = [*WORDS, "--scheduler", address, "--sumo-args", "-a extra.xml", "--out", "out"]
        process = stack.enter_context(started(*COMMAND, *words))
        children = wait_until(lambda: stored("out") and psutil.Process(workers[0].pid).children())
        Path("extra.xml").unlink()  # no shared disk: the tasks carry it
        workers[0].kill()
        assert len(stored("out")) < 16
        assert process.wait(200) == 0
    assert Path("out/results.csv").read_bytes() == undisturbed
    wait_until(lambda: gone(children))


def test_a_gain_needs_its_whole_interval():
    reference = np.array([30.0, 50, 70, 90])
    changes = {"none": [0, 0, 0, 0], "small": [-1, -1.2, -0.9, -1.1], "noisy": [-9, 4, -8, 1], "worse": [2, 3, 2, 3]}
    runs = pd.DataFrame(
        {"scenario": "S", "p": 0.5, "control": control, **dict.fromkeys(QUALITY, 0), "seed": seed, "delay_s": delay}
        for control, change in changes.items()
        for seed, delay in enumerate(reference + change)
    ).assign(safety_violations=0)
    table = paired(runs, "delay_s").set_index("control")
    assert dict(table["verdict"]) == {"small": "gain", "noisy": "no clear difference", "worse": "loss"}
    low, high = stats.ttest_rel(reference + changes["noisy"], reference).confidence_interval()
    assert table["half"]["noisy"] == pytest.approx((high - low) / 2)
    assert set(paired(runs[runs["seed"] == 0], "delay_s")["verdict"]) == {"needs 2 seeds"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": None}, "Name what to sweep"),
        ({"p": [0.1, 2]}, "p: should"),
        ({"control": ["nome"]}, "Did you mean 'none'"),
        ({"seeds": 100_000}, "limit"),
        ({"jobs": 0}, "jobs: should"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(options, message):
    with pytest.raises(InputError, match=message):
        sweep(**{"scenario": "S1", **SMALL, **options})
    assert not Path("out").exists()


def test_an_edited_table_is_kept(simulated):
    sweep(config="noise", scenario="S2", p=0.5, seed=[1], **SMALL)
    assert len(pd.read_csv("out/runs.csv")) == 4
    assert sweep(config="out/config.yaml", out="out").reused == 4
    Path("out/results.csv").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        sweep("S2", p=0.5, seeds=1, **SMALL)
