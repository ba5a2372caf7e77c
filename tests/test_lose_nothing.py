"""No command removes or replaces what it reads, or leaves a folder half replaced."""

import os
import resource
import shutil
import signal
from pathlib import Path

import pytest
from cities import configured, grid
from feeds import recorded
from helpers import edited, run

from controller import InputError, RunError, replay, sweep
from controller.results.folder import results_folder


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("files", [{"config": "rec/rsu.yaml"}, {"net": "link/net.xml", "reports": "link/reports.csv", "offset": 0}])  # fmt: skip
def test_a_replay_into_its_recording_keeps_it(files):
    before = contents(shutil.copytree(recorded("S1", 0.5, 450).folder, "rec"))
    Path("link").symlink_to("rec")
    assert "reports" in replay(**files, out="rec", overwrite=True, report=False, estimators=[]).summary
    assert all(contents("rec")[name] == before[name] for name in ("reports.csv", "signals.csv", "net.xml", "rsu.yaml"))


def test_results_never_replace_an_input():
    run("S3", duration=20, out="out")
    before, config = contents("out"), configured(grid(columns=1), end=20, more='<summary value="city.rou.xml"/>')
    city = contents("city")
    run(config="out/config.yaml", out="out")  # which writes the same again
    for attempt in (
        lambda: run(edited("S3", name="rsu.yaml"), record=True, out=".", overwrite=True),
        lambda: sweep(edited("S3", name="runs.csv"), out=".", overwrite=True),
        lambda: run(sumocfg=config, out="city", overwrite=True),
        lambda: run(sumocfg=config, sumo_args="--fcd-output city/city.net.xml"),
    ):
        with pytest.raises(InputError, match=r"which this \w+ reads"):
            attempt()
    assert contents("out") == before and contents("city") == city
    run(config="out/config.yaml", p=0.1, out="out", overwrite=True)
    assert contents("out")["config.yaml"] == before["config.yaml"] and b"p: 0.1" in contents("out")["config-2.yaml"]


def test_a_result_that_is_open_in_excel_leaves_the_folder_as_it_was(monkeypatch):
    run("S3", duration=20, out="out")
    before, replace = contents("out"), os.replace

    def as_on_windows(old, new):
        if Path(new).name == "queues.csv":
            raise PermissionError(13, "Access is denied", old, None, new)
        replace(old, new)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(RunError, match=r"queues\.csv is open in another program"):
        run("S3", duration=30, out="out", overwrite=True, record=True)
    assert contents("out") == before


@pytest.mark.parametrize("job", ["run", "replay"])
def test_a_full_temporary_folder_is_named(job):
    config, folder = configured(grid(columns=1), 1, 300), recorded().folder
    run(sumocfg=config, duration=2, estimators=[])  # so that nothing is left to compile
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, limits[1]))
    try:
        with pytest.raises(RunError, match=r"temporary folder .* full .* TMPDIR") as failure:
            run(sumocfg=config, estimators=[]) if job == "run" else replay(config=folder / "rsu.yaml")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert "XML" not in str(failure.value)


def test_two_sweeps_never_share_a_default_folder_but_they_share_their_runs(simulated):
    def swept(**options):
        result = sweep("S3", p=0.5, duration=20, report=False, estimators=["prior"], **options)
        return result.folder.name, result.reused

    assert swept(seeds=1) == ("sweep", 0)
    before = Path("results/sweep/results.csv").read_bytes()
    assert [swept(seeds=2), swept(seeds=1), swept(seeds=2)] == [("sweep-2", 1), ("sweep", 1), ("sweep-2", 2)]
    assert (
        Path("results/sweep/results.csv").read_bytes() == before
        and len(list(Path("results/sweep-2/runs").iterdir())) == 2
    )


def test_two_jobs_that_start_together_get_a_folder_each_and_a_failed_one_leaves_none():
    with results_folder(None, "job", ["a.csv"], "one") as one, results_folder(None, "job", ["a.csv"], "other") as other:
        assert (one.name, other.name) == ("job", "job-2")
        (other / "a.csv").touch()
    assert [path.name for path in Path("results").iterdir()] == ["job-2"]
