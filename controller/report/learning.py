"""Figures of what the RSU learned and what it advised."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from controller.domain.clock import Clock
from controller.report.figures import SKY, legend, plain_grid, style
from controller.report.queues import shade_red
from controller.report.time_axis import label_time


def parameters_over_time(approach: pd.DataFrame, p: float | None, arrival_rate: float | None, clock: Clock) -> Figure:
    figure, panels = plain_grid(1, 2, 2.8)
    plots = (("p", p, "penetration rate", 1), ("arrival_rate", arrival_rate, "flow (vehicles/h)", 3600))
    has_gaps = (approach["time"].diff() > 1).any()
    times = np.arange(len(approach)) / 60 if has_gaps else approach["time"]
    for axes, (column, true, label, factor) in zip(panels, plots):
        axes.plot(times, factor * approach[column], **style(0), label="used by the estimators")
        axes.plot(times, factor * approach[f"paper_{column}"], **style(1), label="by the paper's formula")
        if true is not None:
            axes.axhline(factor * true, color="black", lw=0.8, label="true")
        axes.set(xlabel="time without the gaps (minutes)", ylabel=label, ylim=(0, axes.get_ylim()[1] * 1.15))
        if not has_gaps:
            label_time(axes, clock)
    legend(figure)
    return figure


def laws_over_time(
    approach: pd.DataFrame,
    lanes: Sequence[pd.DataFrame],
    interval: tuple[float, float],
    with_reds: bool = True,
    clock: Clock | None = None,
) -> Figure:
    """α as advised and r̄ as shown, and the length of each red."""
    figure, panels = plain_grid(2 + with_reds, 1, 3.6 + 1.4 * with_reds, sharex=True)
    red_n, red_m = (lane["red_s"].to_numpy() for lane in lanes)
    ratio = red_n / np.where(red_m > 0, red_m, np.nan)
    top = max(2.0, min(np.nanmax(ratio, initial=0), 4.0), min(interval[1], 4.0)) * 1.1
    shade_red(panels[0], lanes[0])
    panels[0].plot(approach["time"], approach["alpha"], **style(2), drawstyle="steps-post", label="advised share α")
    panels[0].set(ylabel="sent to outer lane", ylim=(-0.05, 1.05))
    panels[1].axhspan(
        interval[0], min(interval[1], top), color=SKY, alpha=0.25, lw=0, label="range that advice can balance"
    )
    panels[1].plot(lanes[0]["time"], ratio, **style(0), label="ratio of the reds so far")
    panels[1].set(ylabel="kerb red ÷ outer red", ylim=(0, top))
    for k, (lane, name) in enumerate(zip(lanes, ("kerb", "outer")) if with_reds else ()):
        ends = lane[lane["red_s"].shift(-1) < lane["red_s"]]
        panels[2].plot(ends["time"], ends["red_s"], **style(3 + k, True), label=f"red of the {name} lane")
        panels[2].set(ylabel="red (s)")
    label_time(panels[-1], clock)
    legend(figure)
    return figure
