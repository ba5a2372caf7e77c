"""Errors in the totals, paired differences between estimators, and the files for a journal."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import edited, printed, run
from matplotlib.colors import to_rgb
from scipy import stats

from controller import InputError, sweep
from controller.report import publication
from controller.results import glossary
from controller.results.sweep_tables import errors_by_kind
from controller.rsu.control import control_names
from controller.rsu.estimation import ESTIMATORS

OPTIONS = {"duration": 200, "report": False, "estimators": ["tracker", "paper", "last_probe"]}


@pytest.mark.parametrize("scenario", ["lead", "crossing"])
def test_the_error_in_the_total_is_that_of_the_sum_over_the_red_lanes(scenario):
    result = run(scenario, control="none", warmup=30, **OPTIONS)
    red = result.to_pandas().query("red_s > 0 and time > 30")
    totals = red.groupby([red["lane"].str[:-2], "time"])[["true", "tracker", "paper"]].sum()
    errors = totals[["tracker", "paper"]].sub(totals["true"], axis=0).abs()
    summary, by_approach = result.summary, result.to_pandas("total_errors").set_index(["estimator", "approach"])
    for name, error in errors.items():
        assert summary["mae_total"][name] == pytest.approx(error.mean(), abs=2e-3)
        assert dict(by_approach["mae_total"][name]) == pytest.approx(dict(error.groupby("lane").mean()), abs=2e-3)
    assert summary["common_rows_total"]["mae_zero"] == pytest.approx(totals["true"].mean(), abs=1e-3)


def test_estimators_are_compared_seed_by_seed(simulated):
    means = sweep("S3", p=0.3, seeds=3, **OPTIONS).to_pandas("means").set_index(["measure", "estimator"])
    summaries = [run("S3", p=0.3, seed=seed, control="none", **OPTIONS).summary for seed in (1, 2, 3)]
    for measure in ("mae", "mae_total"):
        theirs, ours = ([each[measure][name] for each in summaries] for name in ("last_probe", "tracker"))
        row = means.loc[f"{measure}_difference", "last_probe"]
        assert (row["low"], row["high"]) == pytest.approx(stats.ttest_rel(theirs, ours).confidence_interval(), abs=2e-3)


def test_every_method_says_whose_it_is():
    assert glossary.ESTIMATORS.keys() >= ESTIMATORS.keys() and glossary.CONTROLS.keys() == set(control_names())


def compiled(*lines):
    """Return the log of a two-column article with these lines."""
    start = r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"
    Path("paper.tex").write_text("\n".join([start, *lines, r"\end{document}"]), "utf-8")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout.decode("latin-1")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_figure_and_the_tables_compile_and_fit_a_column(simulated):
    odd = edited("S1", "arms:", "name: '50% of Müller_St & #2 [a]'\narms:")
    shares = ["0.05", "0.1", "0.2", "0.5", "0.9"]
    words = ["--scenario", odd, "single-lane", "--p", *shares, "--seeds", 2, "--duration", 150, "--no-report"]
    assert "error-against-p.pdf" in printed("sweep", *words, "--publish", "--out", "out")
    figure = r"\noindent\includegraphics[page=2,width=\columnwidth]{out/publication/error-against-p.pdf}"
    assert "Overfull" not in compiled(figure, r"\input{out/publication/error-against-p.tex}")
    compiled(r"\input{out/means.tex}")
    width_pt = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", Path("out/publication/error-against-p.pdf").read_bytes())[1]
    assert float(width_pt) / 72 * 25.4 == pytest.approx(84, abs=0.5)


def test_the_figure_needs_no_colour_and_nothing_is_lost(simulated):
    result = sweep("S3", p=[0.2, 0.6], seeds=2, out="out", **OPTIONS)
    ((_, means),) = publication._cases(errors_by_kind(result))
    curves = [each.lines[0] for each in publication.column_figure(means, OPTIONS["estimators"], "").axes[0].containers]
    assert all(len(set(to_rgb(curve.get_color()))) == 1 for curve in curves)
    assert len({curve.get_marker() for curve in curves}) == len({curve.get_linestyle() for curve in curves}) == 3

    _, tables = result.publish("paper", estimators="paper")
    mean = result.to_pandas("means").query("measure == 'mae' and estimator == 'paper' and p == 0.2").iloc[0]
    assert f"paper & {mean['mean']:.2f}$\\pm${mean['half_width']:.2f} &" in tables.read_text()
    tables.write_text("my edits")
    with pytest.raises(InputError, match="exists"):
        result.publish("paper")
    with pytest.raises(InputError, match="holds other results"):
        result.publish("out", overwrite=True)
    with pytest.raises(InputError, match="Did you mean 'paper'"):
        result.publish(estimators=["papr"])
    assert tables.read_text() == "my edits" and Path("out/results.csv").exists()
