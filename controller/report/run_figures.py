"""The figures that a run's files alone can give: for its page, and for `plot()`."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from controller.domain.clock import Clock
from controller.domain.errors import InputError, check_known
from controller.domain.names import DEFAULT_ESTIMATOR
from controller.report.figures import BLUE, GREY, Captioned, Figures, drawing, is_plugin, style
from controller.report.learning import parameters_over_time
from controller.report.queues import draw_lane, lanes_over_time, time_space
from controller.report.time_axis import label_time
from controller.results.digest import ZERO, busyness, junctions_with_figures, run_label
from controller.results.naming import Names, shortened
from controller.results.outcome import main_estimator
from controller.results.result import RunResult

WINDOW_S = 1200  # more cycles than this cannot be told apart on a page
CLOSE_UP_S = 360  # of the time-space diagram
PLOTTED = ("prior", "paper", DEFAULT_ESTIMATOR)  # and every plugin


def approach_queues(result: RunResult) -> dict[str, float]:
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

    def __init__(self, result: RunResult, junctions: Sequence[str]) -> None:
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

    def _error_bars(self, axes: Any) -> None:
        common = self.summary.get("common_rows", self.summary)
        errors = dict(sorted(common["mae"].items(), key=itemgetter(1)))
        errors |= {ZERO: common["mae_zero"]} if "mae_zero" in common else {}
        colours = [style(name, among=list(self.summary["lanes"][0]["estimators"]))["color"] for name in errors]
        _bars(axes, errors, colours, "error in red (vehicles)", 2)

    def _delay_bars(self, axes: Any) -> None:
        delays = {run_label(run): run["delay_s"] for run in (self.summary, *self.summary["compared"])}
        _bars(axes, delays, [BLUE, *[GREY] * (len(delays) - 1)], "delay (s/vehicle)", 1)

    def overview(self, approach: str) -> Iterator[Captioned]:
        """Its busiest lane over time, and below it the errors and the delays."""
        has_errors, has_delays = self.summary.get("common_rows", self.summary)["mae"], self.summary["compared"]
        below = [*[self._error_bars] * bool(has_errors), *[self._delay_bars] * bool(has_delays)]
        figure = Figure(figsize=(9.5, 2.5 + 2.1 * bool(below)), layout="constrained")
        parts = figure.subfigures(
            1 + bool(below), 1, squeeze=False, height_ratios=[2.5, 2.1][: 1 + bool(below)]
        ).ravel()
        lanes = {lane["lane"]: busyness([lane]) for lane in self.summary["lanes"] if lane["approach"] == approach}
        busiest, name = max(lanes, key=lanes.__getitem__), main_estimator(self.summary)
        axes, rows = parts[0].subplots(), self.unbroken(approach, WINDOW_S)[list(lanes).index(busiest)]
        shown = dict.fromkeys([*[name or ""] * bool(name), *filter(is_plugin, self.estimators)])
        draw_lane(axes, rows, list(shown), self.names.lanes[busiest])
        label_time(axes, self.clock)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)
        for draw, panel in zip(below, parts[1].subplots(1, len(below), squeeze=False).ravel() if below else ()):
            draw(panel)
        caption = "The queue on the busiest lane, with its reds shaded."
        caption += " The errors are over all lanes, on the red time that every estimator covers." * bool(has_errors)
        yield Captioned(figure, "overview", caption + " The delays are of the same traffic." * bool(has_delays))

    def queues(self, approach: str) -> Iterator[Captioned]:
        lanes, titles = self.unbroken(approach, WINDOW_S), [self.names.lanes[name] for name in self.lane_ids(approach)]
        span = f" It shows {len(lanes[0])} s; queues.csv has the rest." * (len(self.seen(approach)) > len(lanes[0]))
        caption = f"The queues on {self.names.approaches[approach]}, with red periods shaded.{span}"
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
            "Time and space at the end of the run: the probes, each lane's red (kerbside lane lowest), and the back "
            "of each queue. The estimate is a mean, so it sinks as the queue becomes likelier to have cleared.",
        )

    def parameters(self, approach: str) -> Iterator[Captioned]:
        true_rate = self.learned[approach]["true_arrival_rate"]
        yield Captioned(
            parameters_over_time(self.seen(approach), self.summary["p"], true_rate, self.clock),
            f"{shortened(approach)}-parameters",
            "The penetration rate and the flow, as the RSU held them over the run.",
        )


def busiest_approach(result: RunResult) -> str | None:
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


def plot_run(result: RunResult, kind: str | None, approach: str | None) -> Figures:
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
