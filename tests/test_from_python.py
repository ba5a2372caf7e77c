"""What a notebook uses: classes as arguments, any setting as an axis, tables, figures and messages."""

import re
from functools import partial
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import yaml
from helpers import ROOT, printed, run
from matplotlib.figure import Figure
from nbclient import NotebookClient
from scipy import stats

from controller.cli import options as parsers
from controller.results.latex import latex
from controller.results.table import Table
from controller.settings.files import OPTIONS
from probequeue import EndStage, Estimate, InputError, load_run, replay, sweep

SMALL = {"p": 0.5, "seeds": 1, "duration": 100, "report": False, "out": "out"}


class Constant:
    def __init__(self, approach, settings, queue=1.0, doubled=False):
        self.mean = [queue * (1 + doubled)] * len(approach.lanes)

    def estimate(self, observation, traffic):
        return Estimate(self.mean)


class EndAfter:
    reads_queues = True

    def __init__(self, junction, settings, seconds=10):
        self.seconds = seconds

    def decide(self, time, signal, beliefs):
        if beliefs.stage_s >= self.seconds and beliefs.queues[0].mean:
            yield EndStage()


def test_classes_with_parameters_in_a_run_and_its_replay():
    estimators = [Constant, {"three": partial(Constant, queue=3)}]
    parameters = {"constant": {"queue": 2, "doubled": "no"}}
    control = {"control": partial(EndAfter, seconds=12), "control_from": Constant}
    result = run("S3", estimators=estimators, plugin_parameters=parameters, **control, duration=200, record=True)
    queues, states = result.to_pandas(), result.to_pandas("states")
    assert set(zip(queues["constant"], queues["three"])) == {(2, 3)}
    assert (result.summary["control"], result.summary["control_from"]) == ("end_after", "constant")
    assert states["time"].diff().shift(-1)[states["state"] == "GGGG"].iloc[1] == 12
    again = replay(config=result.folder / "rsu.yaml", estimators=estimators, report=False)
    assert again.to_pandas()["constant"].equals(queues["constant"])
    assert {"tracker", "constant"} <= set(run("S3", plugins=[Constant], duration=60).summary["mae"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": [EndAfter]}, "estimators: 'end_after' has no method estimate"),
        ({"control": EndAfter(None, None)}, "control: 'end_after' is an object"),
        ({"estimators": [partial(Constant, queue=1), partial(Constant, queue=2)]}, "two classes are called 'constant'"),
        ({"estimators": {"tracker": Constant}}, "'tracker' must be a new lower-case name"),
        ({"control": EndAfter, "plugin_parameters.end_after.second": 1}, "no such parameter. Did you mean 'seconds'"),
        ({"control": EndAfter, "plugin_parameters.end_after.seconds": "1,5"}, "should be a value like 10, not '1,5'"),
        ({"control": EndAfter, "plugin_parameters.endafter.seconds": 1}, "Did you mean 'end_after'"),
    ],
)
def test_a_class_that_does_not_fit_is_named(options, message):
    with pytest.raises(InputError, match=message):
        run("S3", duration=5, **options)


CELL = """
import functools, math
from scipy.stats import poisson
from probequeue import Estimate
SIZES = {"a", "b", "c"}
FACTOR = 1
@functools.cache
def helper(): return 2
class Base:
    def more(self): return 0 * poisson.mean(1)
class Mine(Base):
    extra = 0
    def __init__(self, approach, settings, bias=0): self.bias = bias
    @functools.cached_property
    def value(self): return helper() * FACTOR + self.extra + super().more() + self.bias + len(SIZES) + math.sin(0)
    def estimate(self, observation, traffic): return Estimate([self.value for _ in observation.red_s])
"""


def defined(source):
    space = {"__name__": "__main__"}
    exec(compile(source, f"<cell {len(source)}>", "exec"), space)
    return space["Mine"]


class FromFile(Constant):
    def __init__(self, approach, settings):
        super().__init__(approach, settings, float(Path("queue.txt").read_text()))


def test_what_uses_a_users_class_is_run_again_unless_it_is_said_to_be_unchanged(simulated):
    def swept(queue, **options):
        Path("queue.txt").write_text(str(queue))
        result = sweep("S3", estimators=[], control=["none", "adaptive"], control_from=FromFile, **SMALL | options)
        return result.reused, set(result.to_pandas().groupby("seed")["bias"].sum() > 50)

    assert swept(1, seeds=2) == (0, {False}) and swept(100) == (1, {True})
    # The second seed was last made with the old data, so it is not among what the user vouches for.
    assert swept(100, seeds=2, plugins_unchanged=True) == (3, {True})


def test_classes_reach_workers_that_lack_their_code():
    from distributed import LocalCluster

    options = {"estimators": [defined(CELL)], "control": EndAfter, **SMALL}
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, dashboard_address="127.0.0.1:0", protocol="tcp://"
    ) as cluster:
        result = sweep("S3", scheduler=cluster.scheduler_address, **options)
    alone = run("S3", estimators=options["estimators"], control=EndAfter, duration=100).summary
    assert not result.failures and result.to_pandas("runs")["delay_s"].item() == alone["delay_s"]
    assert result.to_pandas().query("estimator == 'mine'")["mae"].mean() == pytest.approx(
        alone["mae"]["mine"], abs=1e-3
    )


def test_any_setting_is_an_axis(simulated):
    axes = {"rsu": {"min_green_s": (5, 20)}, "plugin_parameters": {"end_after": {"seconds": range(10, 31, 20)}}}
    options = {"control": ["none", EndAfter], "estimators": ["prior"], **SMALL, "seeds": 2, "duration": 200}
    result = sweep("S3", **axes, **options)
    assert result.done == 16 and len(simulated) == 12  # `none` does not depend on the plugin's parameter
    runs = result.to_pandas("runs").set_index(["control", "rsu.min_green_s", "plugin_parameters.end_after.seconds"])
    own = {"control": partial(EndAfter, seconds=10), "rsu.min_green_s": 20, "duration": 200}
    delays = [run("S3", seed=seed, **own).summary["delay_s"] for seed in (1, 2)]
    assert list(runs.sort_index().loc[("end_after", 20, 10), "delay_s"]) == delays
    assert runs["delay_s"].nunique() == 8

    means = result.to_pandas("means").set_index([*runs.index.names, "measure"]).sort_index()
    row = means.loc[[("end_after", 20, 10, "delay_s")]].iloc[0]
    interval = stats.t.interval(0.95, 1, sum(delays) / 2, stats.sem(delays))
    assert (row["low"], row["high"]) == pytest.approx(interval, abs=1e-3) and row["seeds"] == 2
    difference, plain = (
        means.loc[[key], "mean"].item()
        for key in (("end_after", 20, 10, "delay_s_difference"), ("none", 20, 10, "delay_s"))
    )
    assert difference == pytest.approx(row["mean"] - plain, abs=1e-3)
    assert f"{difference:+.2f} $\\pm$".replace("-", "$-$") in result.to_latex()

    figures = result.plot("delay", x="rsu.min_green_s")
    assert len(figures) == 2 and "end_after.seconds 10" in figures[0].get_label()
    assert figures[0].axes[0].lines[0].get_ydata()[1] == pytest.approx(difference, abs=1e-3)
    assert sweep(config="out/config.yaml", control=options["control"], out="out", plugins_unchanged=True).reused == 16
    assert sweep(config="out/config.yaml", control=options["control"], out="out", **{"rsu.min_green_s": 20}).done == 8


def test_axes_from_a_file_and_from_the_command(simulated):
    Path("mine.yaml").write_text("scenario: S3\nestimators: [[prior], [paper, exact]]\nknown: [no, yes]\nseeds: 1")
    words = ["--config", "mine.yaml", "--p", "0.5", "--set", "duration", "60", "70", "--set", "drivers.follow=0.5"]
    assert "duration" in printed("sweep", *words, "--out", "out")
    table = pd.read_csv("out/results.csv")
    assert table.groupby("estimators")["estimator"].agg(set).to_dict() == {
        "prior": {"prior"},
        "paper exact": {"paper", "exact"},
    }
    assert set(zip(table["duration"], table["known"], table["red_seconds"])) == {
        (t, k, t - 45) for t in (60, 70) for k in (False, True)
    }
    assert yaml.safe_load(Path("out/config.yaml").read_text())["drivers"]["follow"] == 0.5
    for bad, message in (
        ({"rsu.max_green": [1, 2]}, "rsu.max_green: unknown key"),
        ({"duration": [60, -1]}, "duration: should"),
    ):
        with pytest.raises(InputError, match=message):
            sweep("S3", **bad)
    assert len(simulated) == 8


def test_every_table_of_a_summary_is_a_dataframe_and_every_figure_draws():
    result = run("crossing", control="adaptive", duration=600, compare=True, timing=True)
    tables, summary = {name: result.to_pandas(name) for name in result.tables}, result.summary
    assert {name for name, table in tables.items() if table.empty} == {
        "violations",
        "report_counts",
        "gaps",
        "inferred_timing",
    }
    assert not any(
        isinstance(cell, dict | list) for table in tables.values() for cell in table.head().to_numpy().ravel()
    )
    assert tables["errors"].set_index("estimator")["mae"].to_dict() == summary["mae"]
    assert list(tables["controls"]["delay_s"]) == [summary["delay_s"], summary["compared"][0]["delay_s"]]
    west = tables["movements"].query("approach == 'west'")
    learned = next(each for each in summary["approaches"] if each["approach"] == "west")
    assert list(west["probes"]) == [each["probes"] for each in learned["movements"]]
    assert west["flow_vph"].sum() == pytest.approx(3600 * learned["arrival_rate"], abs=1)
    (figure,) = result.plot("queues", approach="north")
    true = next(line for line in figure.axes[0].lines if line.get_label() == "true")
    assert list(true.get_ydata()) == list(tables["queues"].query("lane == 'north_0'")["true"])
    assert result.plot()._repr_html_().count("<img") == 4
    for call, message in (
        (lambda: result.to_pandas("movement"), "'movements'"),
        (lambda: result.plot("queue"), "'queues'"),
    ):
        with pytest.raises(InputError, match=f"Did you mean {message}"):
            call()


def test_a_stored_result_has_them_too():
    result = load_run(ROOT / "tests" / "stored" / "v1" / "run")
    assert len({name: result.to_pandas(name) for name in result.tables}["movements"]) == 3
    assert all(isinstance(figure, Figure) for figure in result.plot())


def test_names_stay_text_in_latex():
    text = latex(Table("50% & more", ["a_b", "x"], [["[\\input{x}$#~^]", "-1.50 ± 0.20"]]))
    assert r"\caption{50\% \& more}" in text and r"a\_b & x \\" in text
    assert r"{[}\textbackslash{}input\{x\}\$\#\textasciitilde{}\textasciicircum{}] & $-$1.50 $\pm$ 0.20 \\" in text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run("S3", gps_noise=-1), "--gps-noise: should be"),
        (lambda: run("S3", gps_nois=1), "gps_nois: unknown key. Did you mean 'gps_noise'"),
        (lambda: run("S3", drivers={"follow": 2}), "drivers.follow: should be"),
        (lambda: run("S3", control_from="x"), "--control-from: 'x' is unknown"),
        (lambda: run(), "as in --scenario S3, or a network, as in --sumocfg city.sumocfg."),
        (lambda: run("S3", warmup=90, duration=60), "--warmup 90 leaves nothing"),
        (lambda: sweep("S3", seeds=2, seed=[1]), "Give either --seeds, a count, or --seed, a list."),
        (lambda: replay(reports="x.csv"), "replay needs --net FILE."),
    ],
)
def test_an_error_in_python_names_the_setting_as_the_command_does(call, message):
    with pytest.raises(InputError, match=re.escape(message)):
        call()


def test_the_command_keeps_its_options_and_python_knows_them_all():
    with pytest.raises(InputError, match=r"^--gps-noise: should be"):
        printed("--scenario", "S3", "--gps-noise", "-1")
    every = [make() for name, make in vars(parsers).items() if name.endswith("_parser")]
    flags = {
        flag[2:] for parser in every for action in parser._actions for flag in action.option_strings if flag[1] == "-"
    }
    assert flags - OPTIONS == {"help", "set", "no-report", "no-compare", "no-plans", "publish"}


def test_the_example_notebook_runs():
    notebook = nbformat.read(ROOT / "examples" / "own_estimator.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    shown = [
        output.get("data", {}).get("text/html", "") for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert sum("<img" in html for html in shown) == 2 and Path("error.pdf").stat().st_size > 5000
