"""Curves against p or another setting, with 95% intervals over seeds."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import isotonic_regression

from controller.domain.names import DEFAULT_ESTIMATOR
from controller.report.figures import grid, is_plugin, legend, style
from controller.results.glossary import labelled_estimator
from controller.results.naming import shortened
from controller.results.statistics import axis_label, setting_text

PANELS = 6  # in one figure
MOST_WITH_BARS = 5  # of more estimators than this, only ours and the user's get bars
DODGE = 0.01  # of the axis, between the bars of neighbouring curves
_LABEL_GAP = 0.055  # of the axis, between the names at the curves' ends


def draw_curve(
    axes: Any, means: pd.DataFrame, look: dict[str, Any], label: str, x: str = "p", shift: float = 0
) -> None:
    """`means` as `over_seeds` gives them."""
    means = means.sort_values(x)
    axes.errorbar(means[x] + shift, means["mean"], means["half"].fillna(0), **look, elinewidth=0.8, label=label)
    axes.set_xlabel("penetration rate p" if x == "p" else axis_label(x))


def _apart(heights: Sequence[float], gap: float) -> np.ndarray:
    """Ascending heights between 0 and 1, moved as little as leaves this gap between any two."""
    steps = gap * np.arange(len(heights))
    return np.clip(isotonic_regression(np.array(heights) - steps).x, 0, max(1 - steps[-1], 0)) + steps


def _name_curves(axes: Any, ends: dict[str, tuple[float, float, str]]) -> None:
    """Each name stands beside the end of its curve, which is given as x, y and a colour."""
    names, (bottom, top) = sorted(ends, key=lambda name: ends[name][1]), axes.get_ylim()
    for name, height in zip(names, _apart([(ends[name][1] - bottom) / (top - bottom) for name in names], _LABEL_GAP)):
        x, y, colour = ends[name]
        line = {"arrowstyle": "-", "color": colour, "lw": 0.5, "relpos": (0, 0.5), "shrinkB": 4}
        place = {"xytext": (1.04, height), "textcoords": "axes fraction", "va": "center"}
        axes.annotate(
            shortened(labelled_estimator(name), 20), (x, y), **place, color=colour, fontsize=8, arrowprops=line
        )


def is_main(estimator: str) -> bool:
    """Whether a figure sets this estimator off from the baselines: it is ours or the user's."""
    return estimator == DEFAULT_ESTIMATOR or is_plugin(estimator)


def _tick(value: object) -> str:
    return shortened(setting_text(value), 16)


def _look(series: str, name: str, names: Sequence[str]) -> dict[str, Any]:
    """Our own estimator and the user's stand out from the baselines."""
    if series != "estimator":
        return style(names.index(name), True)
    return style(name, True, names) | ({"lw": 2.2, "zorder": 3} if is_main(name) else {"lw": 1.0, "ms": 3.5})


def _panel(axes: Any, means: pd.DataFrame, series: str, names: Sequence[str], x: str) -> None:
    if not pd.api.types.is_numeric_dtype(means[x]) or pd.api.types.is_bool_dtype(means[x]) or means[x].nunique() == 1:
        places, values = pd.factorize(means[x])
        means = means.assign(**{x: places})
        axes.set_xticks(range(len(values)), list(map(_tick, values)))
    barred = list(filter(is_main, names)) if series == "estimator" and len(names) > MOST_WITH_BARS else list(names)
    step, ends = DODGE * (np.ptp(means[x]) or 1), {}
    for name, curve in means.groupby(series, sort=False):
        shift, look = (
            step * (barred.index(name) - (len(barred) - 1) / 2) if name in barred else 0,
            _look(series, name, names),
        )
        draw_curve(axes, curve if name in barred else curve.assign(half=0), look, name, x, shift)
        ends[name] = curve[x].max() + shift, curve["mean"][curve[x].idxmax()], look["color"]
    if series == "estimator":
        axes.set_ylim(bottom=0)
        _name_curves(axes, ends)


def curves(means: pd.DataFrame, series: str, unit: str, x: str, zero_line: bool = False) -> Iterator[Figure]:
    """A panel per scenario, and a curve for each value of the column `series`, each moved a little aside."""
    scenarios, names = list(means.groupby("scenario", sort=False)), list(means[series].unique())
    for first in range(0, len(scenarios), PANELS):
        shown = scenarios[first : first + PANELS]
        columns, rows = min(len(shown), 2), math.ceil(len(shown) / 2)
        figure, panels = grid(rows, columns, 0.4 + 3.6 * rows, 4.5 + 2.5 * columns)
        for i, (axes, (scenario, table)) in enumerate(zip(panels, shown)):
            _panel(axes, table, series, names, x)
            axes.set(title=shortened(scenario, 40), ylabel="" if i % columns else unit)
            if zero_line:
                axes.axhline(0, color="black", lw=0.8)
        for axes in panels[len(shown) :]:
            axes.remove()
        if series != "estimator":
            legend(figure)
        yield figure


def ranking(means: pd.DataFrame, unit: str, x: str) -> Iterator[Figure]:
    """A row of panels per scenario, one for each value of x. In each, every estimator has a line of its own."""
    names, values = list(means["estimator"].unique()), list(means[x].unique())
    scenarios = list(means.groupby("scenario", sort=False))
    for first_row, first in product(range(0, len(scenarios), PANELS), range(0, len(values), PANELS)):
        rows, shown = scenarios[first_row : first_row + PANELS], values[first : first + PANELS]
        figure, panels = grid(
            len(rows), len(shown), 0.3 + len(rows) * (0.6 + 0.17 * len(names)), sharex="row", sharey="row"
        )
        for axes, ((scenario, table), value) in zip(panels, product(rows, shown)):
            order = list(table.groupby("estimator")["mean"].mean().sort_values().index)
            for row in table[table[x] == value].fillna({"half": 0}).itertuples():
                colour = style(row.estimator, among=names)["color"]
                axes.errorbar(row.mean, order.index(row.estimator), xerr=row.half, fmt="o", color=colour)
            axes.set_yticks(range(len(order)), [shortened(labelled_estimator(name), 20) for name in order])
            axes.grid(axis="y", color="#e8e8e8")
            axes.set(title=f"{axis_label(x).rpartition('.')[2]} = {_tick(value)}", ylim=(len(order) - 0.5, -0.5))
            axes.set(ylabel=shortened(scenario, 24) if value == shown[0] else "")
        for axes in panels:
            axes.set_xlim(left=0)
        figure.supxlabel(unit, fontsize="medium")
        yield figure
