"""What users have stored, and the programs that they have written, keep working. Never edit tests/stored."""

import inspect
import re
from pathlib import Path

import pytest
from helpers import ROOT, run

import controller
import probequeue

STORED = Path(__file__).parent / "stored" / "v1"
ARGUMENTS = {
    "queue_posterior": "mu p last_probe probes method",
    "run": "scenario config out overwrite progress",
    "sweep": "scenario config out overwrite jobs scheduler progress",
    "replay": "config out overwrite progress",
    "benchmark": "cities sumocfg control cache out overwrite progress",
    "load_run": "folder",
    "parallel_env": "scenario",
    "Policy": "act observation decision_s skip_stages name",
    "read_network": "net additional reach_m begin_s",
    "Report": "id time x y speed heading length",
    "Signal": "state since",
    "Estimate": "mean",
    "ShowState": "state",
    "Advice": "approach share",
    "RequestStage": "stage",
    "EndStage": "",
}


def test_version_1_files_open(simulated):
    result = controller.load_run(STORED / "run")
    assert len(result.to_pandas()) == 140 and result.summary["mae"]["tracker"] > 0
    for again in (run(STORED / "scenario.yaml"), run(config=STORED / "run" / "config.yaml")):
        assert again.to_pandas()["red_s"].equals(result.to_pandas()["red_s"])
    replayed = controller.replay(config=STORED / "run" / "rsu.yaml", report=False)
    assert replayed.to_pandas()["prior"].equals(result.to_pandas()["prior"])
    assert controller.sweep(config=STORED / "sweep.yaml", out="out").done == 1


def test_a_version_1_history_gives_the_flows_that_it_counted():
    summary = run("crossing", p=0.2, duration=5, control="none", history=STORED / "history.json").summary
    for approach in summary["approaches"]:
        assert approach["arrival_rate"] == pytest.approx(approach["true_arrival_rate"], rel=0.3)


def test_a_version_1_plugin_runs_as_it_did():
    summary = run("crossing", plugins=[STORED / "plugin.py"], control="gap-out", duration=600).summary
    # The release's figures. The plugin reads the tracker and the learned p, which may differ from that release's.
    assert (summary["delay_s"], summary["mae"]["halfway"]) == pytest.approx((25.4585, 0.8523), rel=0.2)
    assert summary["safety"]["violations"] == 0


def test_both_names_give_the_same_package():
    assert probequeue.__all__ == controller.__all__
    assert all(getattr(probequeue, name) is getattr(controller, name) for name in controller.__all__)


def test_the_public_surface_holds_and_is_documented():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert {*ARGUMENTS, "Rsu", "InputError", "RunError"} <= set(controller.__all__)
    assert all(f"`{name}" in page for name in controller.__all__)
    for name, arguments in ARGUMENTS.items():
        assert (
            list(inspect.signature(getattr(controller, name)).parameters)[: len(arguments.split())] == arguments.split()
        )


def test_the_examples_in_the_docs_run(capsys):
    def example(page, language):
        return re.search(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)[1]

    exec(example("python.md", "python"))
    assert "(8.54246" in capsys.readouterr().out
    Path("mine.yaml").write_text(example("scenarios.md", "yaml"))
    assert run("mine.yaml", duration=100).summary["vehicles"] > 10
