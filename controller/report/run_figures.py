"""The figures that a run's files alone can give: for its page, and for `plot()`."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from controller.domain.clock import Clock
from controller.domain.names import DEFAULT_ESTIMATOR, HINDSIGHT
from controller.report.figures import BLUE, GREY, Captioned, Figures, drawing, is_plugin, style
from controller.report.learning import parameters_over_time
from controller.report.queues import draw_lane, lanes_over_time, time_space, total_of
from controller.report.time_axis import label_time
from controller.results.digest import busyness, has_totals, junctions_with_figures, shown_control
from controller.results.glossary import ZERO, labelled_estimator
from controller.results.naming import Names, shortened
from controller.results.outcome import main_estimator
from controller.results.result import RunFiles
from controller.support.errors import InputError, check_known

WINDOW_S = 1200  # more cycles than this cannot be told apart on a page
CLOSE_UP_S = 360  # of the time-space diagram
PLOTTED = ("prior", "paper", DEFAULT_ESTIMATOR, HINDSIGHT)  # and every plugin


def approach_queues(result: RunFiles) -> dict[str, float]:
    """The mean queue in red of each approach."""
    lanes = groupby(result.summary["lanes"], itemgetter("approach"))
    return {name: busyness(list(own)) for name, own in lanes}


def _bars(axes: Any, values: dict[str, float], colours: Sequence[str], unit: str, digits: int) -> None:
    bars = axes.barh(range(len(values)), values.values(), color=colours, height=0.6)
    axes.bar_label(bars, fmt=f"%.{digits}f", padding=3)
    axes.set_yticks(range(len(values)), [shortened(name, 40) for name in values])
    axes.set(xlabel=unit, xlim=(0, 1.2 * max(values.values()) or 1), ylim=(max(len(values), 3) - 0.5, -0.5))


class RunFigures:
    """It reads the rows of these junctions only. Approaches go by id."""

    def __init__(self, result: RunFiles, junctions: Sequence[str]) -> None:
        self.summary = summary = result.summary
        self.names, self.clock = Names(summary), Clock(summary.get("timezone"))
        self._lanes, self._seen = (
            {name: rows.reset_index(drop=True) for name, rows in result.to_pandas(table, junctions).groupby(key)}
            for table, key in (("queues", "lane"), ("approaches", "approach"))
        )
        self._probes = result.to_pandas("trajectories", junctions)
        self.learned = {each["approach"]: each for each in summary["approaches"]}
        every = list(summary["lanes"][0]["estimators"])
        self.estimators = [name for name in PLOTTED if name in every] + list(filter(is_plugin, every)) or every

    def lane_ids(self, approach: str) -> list[str]:
        return [lane["lane"] for lane in self.summary["lanes"] if lane["approach"] == approach]

    def lanes(self, approach: str) -> list[pd.DataFrame]:
        return [self._lanes[name] for name in self.lane_ids(approach)]

    def seen(self, approach: str) -> pd.DataFrame:
        return self._seen[approach]

    def probes(self, approach: str) -> pd.DataFrame:
        return self._probes[self._probes["approach"] == approach]

    def unbroken(self, approach: str, most_s: int, at_end: bool = False) -> list[pd.DataFrame]:
        """The last rows of the longest stretch without a gap, or of the last."""
        stretches = (self.seen(approach)["time"].diff() != 1).cumsum()
        chosen = stretches == (stretches.iloc[-1] if at_end else stretches.mode().iloc[-1])
        return [lane[chosen].tail(most_s) for lane in self.lanes(approach)]

    def _error_bars(self, key: str, unit: str, axes: Any) -> None:
        common = self.summary.get(key, self.summary)
        errors = dict(sorted(common["mae"].items(), key=itemgetter(1)))
        errors |= {ZERO: common["mae_zero"]} if "mae_zero" in common else {}
        colours = [style(name, among=list(self.summary["lanes"][0]["estimators"]))["color"] for name in errors]
        _bars(axes, {labelled_estimator(name): error for name, error in errors.items()}, colours, unit, 2)

    def _delay_bars(self, axes: Any) -> None:
        delays = {shown_control(run): run["delay_s"] for run in (self.summary, *self.summary["compared"])}
        _bars(axes, delays, [BLUE, *[GREY] * (len(delays) - 1)], "mean delay (s)", 1)

    def _bar_panels(self) -> list[Callable[[Any], None]]:
        """Return a function that draws each panel of bars for which the run has figures."""
        panels: list[Callable[[Any], None]] = []
        if self.summary.get("common_rows", self.summary)["mae"]:
            panels.append(partial(self._error_bars, "common_rows", "error on a lane (vehicles)"))
        if has_totals(self.summary) and self.summary["common_rows_total"]["mae"]:
            panels.append(partial(self._error_bars, "common_rows_total", "error in the total (vehicles)"))
        return [*panels, *[self._delay_bars] * bool(self.summary["compared"])]

    def lanes_and_total(self, approach: str, estimators: Sequence[str]) -> dict[str, pd.DataFrame]:
        """Return the rows of each lane by its title, and after several lanes those of their total."""
        lanes = self.unbroken(approach, WINDOW_S)
        panels = {f"Lane {self.names.lanes[name]}": rows for name, rows in zip(self.lane_ids(approach), lanes)}
        if len(lanes) > 1:
            panels["All lanes together" if len(lanes) > 2 else "Both lanes together"] = total_of(lanes, estimators)
        return panels

    def overview(self, approach: str) -> Iterator[Captioned]:
        """Draw the queue on each lane and their total over time, and below them the errors and the delays."""
        shown = list(dict.fromkeys(filter(None, [main_estimator(self.summary), *filter(is_plugin, self.estimators)])))
        lanes, below = self.lanes_and_total(approach, shown), self._bar_panels()
        heights = [0.7 + 1.35 * len(lanes), *[2.1] * bool(below)]
        figure = Figure(figsize=(9.5, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).ravel()
        panels = parts[0].subplots(len(lanes), sharex=True, squeeze=False).ravel()
        for axes, (title, rows) in zip(panels, lanes.items()):
            draw_lane(axes, rows, shown, title)
        label_time(panels[-1], self.clock)
        parts[0].legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
        for draw, panel in zip(below, parts[1].subplots(1, len(below), squeeze=False).ravel() if below else ()):
            draw(panel)
        caption = f"The queues on approach {self.names.approaches[approach]}, with the red periods shaded."
        caption += " The bars are means over the whole run, and shorter is better." * bool(below)
        yield Captioned(figure, "overview", caption)

    def queues(self, approach: str) -> Iterator[Captioned]:
        lanes, titles = self.unbroken(approach, WINDOW_S), [self.names.lanes[name] for name in self.lane_ids(approach)]
        span = f" It shows {len(lanes[0])} s; queues.csv has the rest." * (len(self.seen(approach)) > len(lanes[0]))
        caption = f"The queues on {self.names.approaches[approach]} by several estimators, with the reds shaded.{span}"
        figure = lanes_over_time(list(zip(titles, lanes)), self.estimators, self.clock)
        yield Captioned(figure, f"{shortened(approach)}-queues", caption)

    def time_space(self, approach: str) -> Iterator[Captioned]:
        if DEFAULT_ESTIMATOR not in self.estimators:
            return
        lanes = dict(zip(self.lane_ids(approach), self.unbroken(approach, CLOSE_UP_S, at_end=True)))
        probes, start = self.probes(approach), next(iter(lanes.values()))["time"].iloc[0]
        yield Captioned(
            time_space(lanes, probes[probes["time"] >= start], self.clock),
            f"{shortened(approach)}-time-space",
            "A time-space diagram of the end of the run. Each grey line is a probe on its way to the stop line at the "
            "top. The bars above that line are the reds, with the kerb lane's lowest. The coloured lines are the "
            "estimated back of each queue. They are means, so they sink as a queue becomes likelier to have cleared.",
        )

    def parameters(self, approach: str) -> Iterator[Captioned]:
        true_rate = self.learned[approach]["true_arrival_rate"]
        yield Captioned(
            parameters_over_time(self.seen(approach), self.summary["p"], true_rate, self.clock),
            f"{shortened(approach)}-parameters",
            "The penetration rate and the flow that the estimators worked with, as the run went on.",
        )


def busiest_approach(result: RunFiles) -> str | None:
    """Of those that have figures."""
    summary, queues = result.summary, approach_queues(result)
    shown = junctions_with_figures(summary)
    names = [each["approach"] for each in summary["approaches"] if each["junction"] in shown]
    return max(names, key=queues.__getitem__, default=None)


_KINDS: dict[str, Callable[[RunFigures, str], Iterator[Captioned]]] = {
    "overview": RunFigures.overview,
    "queues": RunFigures.queues,
    "time-space": RunFigures.time_space,
    "parameters": RunFigures.parameters,
}


def plot_run(result: RunFiles, kind: str | None, approach: str | None) -> Figures:
    junctions = {each["approach"]: each["junction"] for each in result.summary["approaches"]}
    if kind is not None:
        check_known("kind", kind, _KINDS)
    if approach is not None:
        check_known("approach", approach, junctions)
    if (approach := approach or busiest_approach(result)) is None:
        raise InputError("There are too few probes for figures. Name an approach to see them all the same.")
    figures = RunFigures(result, [junctions[approach]])
    with drawing():
        return Figures.of(each for name in ([kind] if kind else _KINDS) for each in _KINDS[name](figures, approach))
