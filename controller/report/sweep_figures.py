"""The figures of a sweep: for its page, and for `plot()`."""

from collections.abc import Callable, Iterator

import pandas as pd

from controller.report.curves import MOST_WITH_BARS, curves, ranking
from controller.report.figures import Captioned, Figures, drawing
from controller.results.statistics import (
    case_text,
    labelled,
    over_seeds,
    paired,
    reference_control,
    varying,
)
from controller.results.sweep_files import SweepFiles, case_of
from controller.results.sweep_tables import ON_A_LANE, errors_by_kind
from controller.support.errors import InputError, check_known

_BARS = "Bars are 95% intervals over seeds."


def usual_x(runs: pd.DataFrame) -> str:
    """p, unless only another setting was swept."""
    return "p" if runs["p"].nunique() > 1 else next(reversed(varying(runs)), "p")


def _by_figure(means: pd.DataFrame, *drawn: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """One table for each combination of the settings that a figure does not show, with those in words."""
    keys = [key for key in case_of(means) if key not in ("scenario", *drawn)]
    for values, table in means.groupby(keys, sort=False):
        yield case_text(dict(zip(keys, values))) or "clean data", table


def error_figures(result: SweepFiles, x: str) -> Iterator[Captioned]:
    for kind, errors in errors_by_kind(result).items():
        for case, table in _by_figure(over_seeds(errors, [*case_of(errors), "estimator"], "mae"), x):
            caption = f"The mean absolute error {kind} during red, with {case}. {_BARS}"
            name = f"{table['control'].iloc[0]}{'' if kind == ON_A_LANE else '-total'}"
            unit, is_crowded = f"error {kind} (vehicles)", table["estimator"].nunique() > MOST_WITH_BARS
            for figure in curves(table, "estimator", unit, x):
                yield Captioned(figure, f"error-{name}", caption + " Those of the baselines are left out." * is_crowded)
            for figure in ranking(table, unit, x) if is_crowded and kind == ON_A_LANE else ():
                yield Captioned(figure, f"ranking-{name}", f"The estimators are ranked with the best first. {caption}")


def delay_figures(result: SweepFiles, x: str) -> Iterator[Captioned]:
    """Against the reference control, where there is another. One alone is drawn only if its delay can differ."""
    runs = labelled(result, "runs")
    if is_paired := runs["control"].nunique() > 1:
        means, unit = paired(runs, "delay_s"), "change in delay (s/vehicle)"
        what = f"The delay less that of `{reference_control(runs)}` on the same seed, where below zero is better"
    else:
        means, unit, what = over_seeds(runs, case_of(runs), "delay_s"), "delay (s/vehicle)", "Mean delay"
        if (runs["control"] == "none").all() and (means.groupby("scenario")["mean"].nunique() == 1).all():
            return
    for case, table in _by_figure(means, "control", x):
        for figure in curves(table, "control", unit, x, zero_line=is_paired):
            yield Captioned(figure, "delay", f"{what}, with {case}. {_BARS}")


_KINDS: dict[str, Callable[[SweepFiles, str], Iterator[Captioned]]] = {"error": error_figures, "delay": delay_figures}


def plot_sweep(result: SweepFiles, kind: str | None, x: str | None) -> Figures:
    if not result.done:
        raise InputError("No run of this sweep has finished, so there is nothing to plot. See its `failures`.")
    runs = labelled(result, "runs")
    if kind is not None:
        check_known("kind", kind, _KINDS)
    if x is not None:
        check_known("x", x, ["p", *varying(runs)])
    with drawing():
        kinds = [_KINDS[kind]] if kind else _KINDS.values()
        return Figures.of(each for make in kinds for each in make(result, x or usual_x(runs)))
