"""Figures of queues: over time, and as a joint distribution."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.domain.clock import Clock
from controller.domain.names import DEFAULT_ESTIMATOR
from controller.report.figures import GREY, RED_SHADE, VERMILION, legend, plain_grid, style
from controller.report.time_axis import label_time
from controller.results.glossary import labelled_estimator
from controller.results.tables import interval_columns

Posterior = Callable[..., Any]  # queue_posterior, handed in because a report does no estimating of its own


def _red_spans(lane: pd.DataFrame) -> list[tuple[float, float]]:
    edges = np.diff((lane["red_s"].to_numpy() > 0).astype(int), prepend=0, append=0)
    times = lane["time"].to_numpy()
    return [(times[a] - 1, float(b - a)) for a, b in zip(np.flatnonzero(edges > 0), np.flatnonzero(edges < 0))]


def shade_red(axes: Any, lane: pd.DataFrame) -> None:
    spans, times = _red_spans(lane), lane["time"].to_numpy()
    axes.broken_barh(
        spans, (0, 1), transform=axes.get_xaxis_transform(), color=RED_SHADE, lw=0, label="red light", zorder=0
    )
    axes.set_xlim(times[0] - 1, times[-1])


def total_of(lanes: Sequence[pd.DataFrame], estimators: Sequence[str]) -> pd.DataFrame:
    """Return the sum of these lanes, which is red where all of them are. Intervals do not add up, so it has none."""
    total = reduce(add, (lane[["true", *estimators]] for lane in lanes))
    return total.assign(time=lanes[0]["time"], red_s=np.min([lane["red_s"] for lane in lanes], axis=0))


def draw_lane(axes: Any, lane: pd.DataFrame, estimators: Sequence[str], title: str) -> None:
    shade_red(axes, lane)
    if lane["true"].notna().any():
        axes.plot(lane["time"], lane["true"], color="black", lw=1, drawstyle="steps-mid", label="true")
    for name in estimators:
        look = style(name, among=estimators)
        if (low_high := interval_columns(name))[0] in lane and lane[low_high[0]].notna().any():
            label = "90% interval" if name == DEFAULT_ESTIMATOR else f"{name}, interval"
            low, high = (lane[column] for column in low_high)
            axes.fill_between(lane["time"], low, high, color=look["color"], alpha=0.2, lw=0, label=label)
        if lane[name].notna().any():
            axes.plot(lane["time"], lane[name], **look, label=labelled_estimator(name))
    axes.set(title=title, ylabel="queue (vehicles)", ylim=(0, None))


def lanes_over_time(
    lanes: Sequence[tuple[str, pd.DataFrame]], estimators: Sequence[str], clock: Clock | None = None
) -> Figure:
    figure, panels = plain_grid(len(lanes), 1, 0.7 + 1.6 * len(lanes), sharex=True)
    for axes, (title, lane) in zip(panels, lanes):
        draw_lane(axes, lane, estimators, title)
    label_time(panels[-1], clock)
    legend(figure)
    return figure


def time_space(lanes: dict[str, pd.DataFrame], probes: pd.DataFrame, clock: Clock) -> Figure:
    """The probes' trajectories toward the stop line at the top, each lane's signal, and the back of the queue."""
    figure, (axes,) = plain_grid(1, 1, 4.2)
    points = probes[["time", "distance_m"]].to_numpy(float)
    paths = [points[rows] for rows in probes.groupby("probe").indices.values()]
    axes.add_collection(LineCollection(paths, color=GREY, lw=0.6, label="probes" if paths else ""))
    depth_m = 1.5 * max(40.0, *(lane[["back_m", "true_back_m"]].max(axis=None) for lane in lanes.values()))
    band_m = depth_m / 40
    for k, (name, lane) in enumerate(lanes.items()):
        look, name = style(k), f"lane {name.rpartition('_')[2]}"
        axes.broken_barh(
            _red_spans(lane), (-(k + 1.2) * band_m, 0.8 * band_m), color=VERMILION, lw=0, label="red light"
        )
        axes.plot(lane["time"], lane["back_m"], **look, lw=1.8, label=f"{name}, estimated")
        if lane["true_back_m"].notna().any():
            axes.plot(lane["time"], lane["true_back_m"], ".", ms=2, color=look["color"], label=f"{name}, true")
        axes.set_xlim(lane["time"].iloc[0] - 1, lane["time"].iloc[-1])
    axes.set(ylabel="distance to the stop line (m)", ylim=(depth_m, -(len(lanes) + 0.5) * band_m))
    label_time(axes, clock)
    legend(figure)
    return figure


def heat_maps(joints: dict[str, np.ndarray], lanes: Sequence[str], true: Sequence[float] | None) -> Figure:
    """Distributions over one or two lanes, side by side on one scale."""
    figure, panels = plain_grid(1, len(joints), 3.6, sharex=True, sharey=True)
    size = max(int(np.argwhere(joint > 1e-3 * joint.max()).max()) for joint in joints.values())
    size = int(max(size, *(true or [0]))) + 2
    top = max(joint.max() for joint in joints.values())
    for axes, (title, joint) in zip(panels, joints.items()):
        shown = np.pad(joint, (0, size))[(slice(size),) * joint.ndim]
        means = [(joint * queue).sum() for queue in np.indices(joint.shape)]
        axes.set(title=title, xlabel=f"queue on {lanes[0]} (vehicles)")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if joint.ndim == 1:
            axes.bar(range(size), shown, color=style(0)["color"])
            axes.axvline(means[0], color=VERMILION, ls="--", label="mean")
            if true:
                axes.axvline(true[0], color="black", label="true")
            continue
        image = axes.imshow(shown.T, origin="lower", cmap="Blues", vmin=0, vmax=top, interpolation="none")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.plot(*means, "o", color=VERMILION, mec="white", ms=7, label="mean")
        if true:
            axes.plot(*true, "X", color="black", mec="white", ms=9, label="true")
    panels[0].set_ylabel("probability" if len(lanes) == 1 else f"queue on {lanes[1]} (vehicles)")
    legend(figure)
    if len(lanes) == 2:  # last, because it takes its room from the panels as they lie
        figure.colorbar(image, ax=panels, label="probability", shrink=0.85, fraction=0.08, pad=0.02)
    return figure
