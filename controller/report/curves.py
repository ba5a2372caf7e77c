"""Curves against p, with 95% intervals over seeds."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from controller.report.figures import grid, legend, style

PANELS = 9  # in one figure


def draw_curve(axes: Any, means: pd.DataFrame, series: str | int, label: str) -> None:
    """`means` as `over_seeds` gives them."""
    means = means.sort_values("p")
    axes.errorbar(means["p"], means["mean"], means["half"].fillna(0), **style(series, True), capsize=2, label=label)
    axes.set_xlabel("penetration rate p")


def against_p(means: pd.DataFrame, series: str, unit: str, zero_line: bool = False) -> Iterator[Figure]:
    """A panel per scenario, and a curve for each value of the column `series`."""
    scenarios = list(means.groupby("scenario", sort=False))
    names = list(means[series].unique())
    for first in range(0, len(scenarios), PANELS):
        shown = scenarios[first : first + PANELS]
        columns = min(len(shown), 3)
        rows = math.ceil(len(shown) / columns)
        figure, panels = grid(rows, columns, 0.6 + 2.8 * rows, min(9.5, 3.5 + 3 * columns))
        for i, (axes, (scenario, table)) in enumerate(zip(panels, shown)):
            for name, curve in table.groupby(series, sort=False):
                draw_curve(axes, curve, name if series == "estimator" else names.index(name), name)
            axes.set(
                title=scenario if len(scenario) < 40 else scenario[:37] + "...", ylabel="" if i % columns else unit
            )
            if zero_line:
                axes.axhline(0, color="black", lw=0.8)
            else:
                axes.set_ylim(bottom=0)
        for axes in panels[len(shown) :]:
            axes.remove()
        legend(figure)
        yield figure
