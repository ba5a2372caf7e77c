"""The report of `reproduce`: the paper's tables beside ours, and its figures drawn from our runs."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from controller.domain.lanes import TwoLanes
from controller.report.curves import draw_curve
from controller.report.figures import SKY, Picture, drawing, grid, legend, picture, style
from controller.report.learning import laws_over_time
from controller.report.page import Opening, Section, write_page
from controller.report.queues import Posterior, heat_maps, lanes_over_time
from controller.results.comparison import LANES, findings, lane_table, overview
from controller.results.result import RunFiles
from controller.results.statistics import over_seeds
from controller.results.sweep_files import SweepFiles


def _estimates_of_p(approaches: pd.DataFrame) -> Figure:
    figure, panels = grid(1, 3, 3.3, sharey=True)
    titles = {"paper_p": "the paper's formula", "biased_p": "the biased baseline", "p_estimate": "pooled by likelihood"}
    for axes, (column, title) in zip(panels, titles.items()):
        axes.plot([0, 1], [0, 1], color="black", lw=0.8, label="true")
        for i, (name, means) in enumerate(over_seeds(approaches, ["demand", "p"], column).groupby("demand")):
            draw_curve(axes, means, style(i, True), name)
        axes.set_title(title)
    panels[0].set_ylabel("estimated penetration rate")
    legend(figure)
    return figure


def _estimates_of_rate(approaches: pd.DataFrame) -> Figure:
    figure, (axes,) = grid(1, 1, 3.3, 6.5)
    for rate in approaches["true_arrival_rate"].unique():
        axes.axhline(rate, color="black", lw=0.8, label="true")
    for i, (name, means) in enumerate(over_seeds(approaches, ["demand", "p"], "paper_arrival_rate").groupby("demand")):
        draw_curve(axes, means, style(i, True), name)
    axes.set(ylabel="estimated arrival rate (vehicles/s)", ylim=(0, None))
    legend(figure)
    return figure


def _parameter_pictures(sweep: SweepFiles) -> Iterator[Picture]:
    if not sweep.done:
        return
    runs = sweep.to_pandas("runs")[["scenario", "p", "seed", "p_estimate"]]
    table = sweep.to_pandas("approaches").merge(runs)
    table[["lanes", "demand"]] = table["scenario"].str.split(": ", expand=True)
    one, two = (table[table["lanes"] == lanes] for lanes in "12")
    method = "Each run lasts 40 minutes, and the bars are 95% intervals over seeds."
    yield picture(_estimates_of_p(one), "p-one-lane", f"The estimated penetration rate on one lane. {method}")
    yield picture(_estimates_of_p(two), "p-two-lanes", f"The same on two lanes, loaded 2 to 1. {method}")
    yield picture(_estimates_of_rate(two), "arrival-rate", f"The estimated flow on those two lanes. {method}")


def _interval() -> Figure:
    figure, (axes,) = grid(1, 1, 3.0, 6.5)
    straight = np.linspace(0, 0.5, 51)
    low, high = np.transpose([TwoLanes(1 / 6, 1 / 6, rate).interval for rate in straight])
    axes.fill_between(straight, low, high, color=SKY, alpha=0.25, lw=0, label="interval I")
    axes.plot(straight, high, **style(0), label="all straight traffic on M")
    axes.plot(straight, low, **style(1), label="all on N")
    axes.set(xlabel="straight traffic (vehicles/s)", ylabel="red ratio, N / M", ylim=(0, None))
    legend(figure)
    return figure


def _lanes(run: RunFiles) -> dict[str, pd.DataFrame]:
    queues = run.to_pandas()
    return {name: queues[queues["lane"] == lane].reset_index(drop=True) for name, lane in LANES.items()}


def _queue_pictures(over_time: Mapping[float, RunFiles], posterior: Posterior) -> Iterator[Picture]:
    mu = [41 * load for load in TwoLanes(200 / 1200, 100 / 1200, 50 / 1200).loads(1.0)]
    joints = {
        "prior (Proposition 1)": posterior(mu, 0, 0, 0),
        "posterior (Proposition 2)": posterior(mu, 0.55, 9, 8, "paper"),
    }
    prior, after = (", ".join(f"{mean:.2f}" for mean in each.mean) for each in joints.values())
    yield picture(
        heat_maps({title: each.joint for title, each in joints.items()}, list(LANES), None),
        "worked-example",
        "The worked example: 41 s of red, p = 0.55, 8 probes, the last at place 9. "
        f"The means are ({prior}) and ({after}).",
    )
    lanes = {p: _lanes(run) for p, run in over_time.items()}
    for name in LANES:
        figure = lanes_over_time([(f"lane {name}, p = {p:g}", lanes[p][name]) for p in lanes], ["paper"])
        yield picture(figure, f"S4-lane-{name}", f"S4 over time on lane {name}, seed 1.")


def _control_pictures(lead: RunFiles) -> Iterator[Picture]:
    cycle = slice(125, 215)
    lanes = [lane.iloc[cycle] for lane in _lanes(lead).values()]
    figure = laws_over_time(
        lead.to_pandas("approaches").iloc[cycle], lanes, TwoLanes(1, 1, 1).interval, with_reds=False
    )
    yield picture(
        figure,
        "alpha-over-a-cycle",
        "The advice and the ratio of the reds over one cycle of `lead`, with N's red shaded.",
    )
    yield picture(
        _interval(),
        "interval",
        "The ratios of the reds that advice can balance, when 1/6 vehicles a second turn each way.",
    )


def write_paper_report(
    folder: Path,
    comparison: pd.DataFrame,
    seeds: int,
    parameters: SweepFiles,
    over_time: Mapping[float, RunFiles],
    lead: RunFiles,
    posterior: Posterior,
    failures: Sequence[str],
) -> None:
    about = (
        'The paper is Cyril Nguyen Van Phu and Nadir Farhi, "Estimation of urban traffic state with probe vehicles". '
        f"Ours are means over {seeds} seeds of 1200 s, without control, with the true p and rates given, over red "
        "time. N is the kerb lane and M the outer one. comparison.csv has each figure with its 95% interval."
    )
    with drawing():
        sections = [
            Section("Tables", [about], [overview(comparison), *(lane_table(comparison, lane) for lane in LANES)]),
            Section("Parameters", pictures=list(_parameter_pictures(parameters))),
            Section("Queues", pictures=list(_queue_pictures(over_time, posterior))),
            Section("Control", pictures=list(_control_pictures(lead))),
        ]
    warnings, opening = [f"Failed: {each}" for each in failures], Opening(findings(comparison))
    write_page(folder / "report.html", "The paper, reproduced", warnings, sections, opening=opening)
