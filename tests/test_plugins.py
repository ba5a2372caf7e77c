import re
from pathlib import Path

import pandas as pd
import pytest
from cities import configured, grid
from helpers import ROOT, printed, run, runs_of, watched

from controller import InputError, sweep

EXAMPLE = ROOT / "examples" / "my_plugin.py"


def controller_that(body, name="mine"):
    Path(f"{name}.py").write_text(
        "from probequeue import *\n"
        "class Mine:\n"
        "    def __init__(self, junction, settings): self.junction = junction\n"
        f"    def decide(self, time, signal, beliefs): return {body}\n"
        f"CONTROLLERS = {{'{name}': Mine}}"
    )
    return {"plugins": [f"{name}.py"], "control": name}


def estimator_that(body, names=("mine",)):
    Path("mine.py").write_text(
        "from probequeue import Estimate\n"
        "class Mine:\n"
        "    def __init__(self, approach, settings): pass\n"
        f"    def estimate(self, observation, traffic): return {body}\n"
        f"ESTIMATORS = dict.fromkeys({names}, Mine)"
    )
    return {"plugins": ["mine.py"]}


NO_YELLOW = "[ShowState(self.junction.stages[int(time // 12) % len(self.junction.stages)].state)]"


def test_the_example():
    words = ["--scenario", "crossing", "--plugin", EXAMPLE, "--control", "gap-out", "--duration", "300", "--no-report"]
    done = printed(*words)
    assert "halfway" in done and "gap-out  no control" in done
    result = sweep(
        "crossing",
        plugins=[EXAMPLE],
        control=["none", "gap-out"],
        control_from=["tracker", "halfway"],
        p=0.5,
        seeds=1,
        duration=400,
        jobs=1,
        report=False,
    )
    runs = result.to_pandas("runs")
    assert runs["delay_s"].nunique() == 3 and not runs["safety_violations"].any()
    assert result.to_pandas().query("estimator == 'halfway'")["coverage"].between(0.5, 1).all()
    assert "halfway" not in run("S3", duration=60).summary["mae"]


def test_its_intervals_are_kept_scored_and_drawn():
    result = run("S3", duration=300, report=True, **estimator_that("Estimate([3, 4], [1, 2.5], [5, 6.5])"))
    queues = result.to_pandas()
    assert set(zip(queues["mine_low"], queues["mine"], queues["mine_high"])) == {(1, 3, 5), (2.5, 4, 6.5)}
    red = queues[queues["red_s"] > 0]
    held = red["true"].between(red["mine_low"], red["mine_high"]).mean()
    assert result.summary["intervals"]["mine"] == {"coverage": pytest.approx(held, abs=1e-4), "interval_width": 4}
    assert result.summary["coverage"] == result.summary["intervals"]["tracker"]["coverage"] > held
    assert "mine, interval" in (result.folder / "report.html").read_text()


def test_an_estimator_keeps_a_name_that_looks_like_an_interval():
    queues = run("S3", duration=5, **estimator_that("Estimate([3, 3], [1, 1], [5, 5])", ("a", "a_low"))).to_pandas()
    assert (queues["a_low"] == 3).all() and (queues["a_high"] == 5).all()


def test_its_requests_go_through_the_signal_machine():
    result, states = watched(scenario="crossing", duration=600, **controller_that("[RequestStage(2)]"))
    shown = runs_of(states["centre"])
    assert result.summary["safety"]["violations"] == 0 and result.summary["safety"]["longest_wait_s"] <= 150
    assert max(seconds for state, seconds in shown if state == "rrrrGGGGrrrrrrrr") == 60
    assert {seconds for state, seconds in shown[:-1] if "y" in state} == {3}


def test_a_request_that_cannot_be_served_is_named():
    config = configured(grid("city"), end=60, more='<tls.all-off value="true"/>')
    notes = run(sumocfg=config, **controller_that("[EndStage()]")).summary["notes"]
    assert notes[0] == "Each of these signals kept its timing, because it is switched off: A0, B0."


def test_an_unsafe_one_runs_and_is_marked_wherever_it_is_shown(simulated):
    plugin = controller_that(NO_YELLOW, "rash")["plugins"][0]
    words = ["--scenario", "crossing", "--plugin", plugin, "--duration", "120", "--estimators", "prior"]
    own = printed(*words, "--control", "rash", "--out", "own")
    assert "control rash (unsafe)" in own and "rash (unsafe)  no control" in own
    assert re.search(r"Warning: `rash` is unsafe", own) and "rash (unsafe)" in Path("own/report.html").read_text()
    other = run("crossing", plugins=[plugin], control="none", against=["rash"], duration=120).summary
    assert other["safety"]["violations"] == 0 < other["compared"][0]["safety"]["by_rule"]["yellow"]
    assert "`rash` is unsafe" in other["warnings"][-1]
    axes = ["--control", "none", "rash", "--p", "0.5", "--seeds", "2", "--jobs", "1"]
    swept = printed("sweep", *words, *axes, "--out", "out")
    rows = [line for line in swept.splitlines() if "rash" in line and "crossing" in line]
    assert len(rows) == 2 and all("rash (unsafe)" in row for row in rows) and rows[-1].endswith("unsafe")
    page = Path("out/report.html").read_text()
    assert len(re.findall(r"rash(?! \(unsafe\)|</code>|</th>|-unsafe)", page)) == 0 and "no street could have" in page
    for name in ("runs", "results", "approaches"):
        table = pd.read_csv(f"out/{name}.csv")
        assert (table["safety_violations"] > 0).equals(table["control"] == "rash")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\ny = 1 / 0", "line 2: ZeroDivisionError"),
        ("x = 1", "defines nothing"),
        ("ESTIMATORS = {'tracker': int}", "new lower-case name"),
    ],
)
def test_a_bad_file_is_named(source, message):
    Path("bad.py").write_text(source)
    with pytest.raises(InputError, match=message):
        run("S3", plugins=["bad.py"], duration=20)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("[ShowState('GG')]", "takes a ShowState like"),
        ("['GGGG']", "takes a ShowState like"),
        ("[RequestStage(1)]", "has the stages 0 to 0"),
        ("[ShowState('GGGG'), EndStage()]", "one kind or the other"),
    ],
)
def test_a_bad_request_is_named(body, message):
    with pytest.raises(InputError, match=message):
        run("S3", duration=20, **controller_that(body))


@pytest.mark.parametrize("body", ["Estimate([1.0])", "Estimate([1, 1], [0])"])
def test_an_estimate_needs_a_value_per_lane(body):
    with pytest.raises(InputError, match="a mean for each of the 2 lanes"):
        run("S3", duration=10, **estimator_that(body))
