"""The report of one run."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

import pandas as pd

from controller.domain.junction import Approach, JunctionMap, Point
from controller.domain.lanes import TwoLanes
from controller.domain.names import DEFAULT_ESTIMATOR
from controller.report.figures import Picture, drawing, picture
from controller.report.learning import laws_over_time, parameters_over_time
from controller.report.network import network_map
from controller.report.page import Section, write_page
from controller.report.queues import Posterior, heat_maps, lanes_over_time, time_space
from controller.results.digest import busyness, has_figures, headline, junction_tables, quality_account, tables
from controller.results.result import RunResult
from controller.results.tables import TRAJECTORY_S

WINDOW_S = 1200  # more cycles than this cannot be told apart on a page
MOST_DRAWN = 10
PLOTTED = ("prior", "paper", DEFAULT_ESTIMATOR)  # and any other that gives intervals


def _distributions(
    approach: Approach, lanes: list[pd.DataFrame], seen: pd.DataFrame, posterior: Posterior
) -> Iterator[Picture]:
    if len(lanes) > 2 or "prior" not in lanes[0]:
        return
    red_s = pd.concat([lane["red_s"] for lane in lanes], axis=1).min(axis=1)
    ends = red_s.index[(red_s > 0) & (red_s.shift(-1, fill_value=0) == 0)]
    if ends.empty:
        return
    # The last whole red with a queued probe, where there is one.
    at = max(ends, key=lambda end: (seen["queued_probes"][end] > 0, end != red_s.index[-1], end))
    mu = [lane["prior"][at] for lane in lanes]
    p, last_probe, probes = seen["p"][at], int(seen["last_probe"][at]), int(seen["queued_probes"][at])
    joints = {"prior": posterior(mu, 0.0, 0, 0).joint}
    joints |= {f"posterior, {name}": posterior(mu, p, last_probe, probes, name).joint for name in ("paper", "exact")}
    true = [lane["true"][at] for lane in lanes] if lanes[0]["true"].notna()[at] else None
    yield picture(
        heat_maps(joints, [lane.id for lane in approach.lanes], true),
        f"{approach.id}-posterior",
        f"The end of a red, at {seen['time'][at]} s: {probes} probes queued, the last at place {last_probe}.",
    )


class _Rows:
    """The tables of the junctions that get figures."""

    def __init__(self, result: RunResult, junctions: Sequence[str]) -> None:
        self._lanes, self._approaches = (
            {name: rows.reset_index(drop=True) for name, rows in result.to_pandas(table, junctions).groupby(key)}
            for table, key in (("queues", "lane"), ("approaches", "approach"))
        )
        self._probes = result.to_pandas("trajectories", junctions)
        self.with_intervals = list(result.summary["intervals"])

    def lanes(self, approach: Approach) -> list[pd.DataFrame]:
        return [self._lanes[lane.id] for lane in approach.lanes]

    def unbroken(self, approach: Approach, most_s: int, at_end: bool = False) -> list[pd.DataFrame]:
        """The last rows of the longest stretch without a gap, or of the last."""
        stretches = (self.seen(approach)["time"].diff() != 1).cumsum()
        chosen = stretches == (stretches.iloc[-1] if at_end else stretches.mode().iloc[-1])
        return [lane[chosen].tail(most_s) for lane in self.lanes(approach)]

    def seen(self, approach: Approach) -> pd.DataFrame:
        return self._approaches[approach.id]

    def probes(self, approach: Approach) -> pd.DataFrame:
        return self._probes[self._probes["approach"] == approach.id]


def _queue_pictures(approach: Approach, rows: _Rows) -> Iterator[Picture]:
    names, lanes = [lane.id for lane in approach.lanes], rows.unbroken(approach, WINDOW_S)
    span = f" It shows {len(lanes[0])} s; queues.csv has the rest." if len(rows.seen(approach)) > len(lanes[0]) else ""
    estimators = [name for name in dict.fromkeys([*PLOTTED, *rows.with_intervals]) if name in lanes[0]]
    yield picture(
        lanes_over_time(list(zip(names, lanes)), estimators),
        f"{approach.id}-queues",
        f"The queues on {approach.id}, with red periods shaded.{span}",
    )
    if DEFAULT_ESTIMATOR in estimators:
        yield picture(
            time_space(dict(zip(names, rows.unbroken(approach, TRAJECTORY_S, at_end=True))), rows.probes(approach)),
            f"{approach.id}-time-space",
            "Time and space at the end of the run: the probes, each lane's red (kerbside lane lowest), and the back "
            "of each queue. The estimate is a mean, so it sinks as the queue becomes likelier to have cleared.",
        )


def _approach_pictures(
    summary: Mapping[str, Any], approach: Approach, rows: _Rows, posterior: Posterior
) -> Iterator[Picture]:
    learned = next(each for each in summary["approaches"] if each["approach"] == approach.id)
    seen = rows.seen(approach)
    yield from _queue_pictures(approach, rows)
    yield from _distributions(approach, rows.lanes(approach), seen, posterior)
    yield picture(
        parameters_over_time(seen, summary["p"], learned["true_arrival_rate"]),
        f"{approach.id}-parameters",
        "The penetration rate and the arrival rate, as the RSU held them over the run.",
    )
    if len(approach.lanes) == 2 and summary["control"] in ("alpha", "red", "balance"):
        interval = TwoLanes.of(approach, list(learned["turn_shares"].values())).interval
        yield picture(
            laws_over_time(seen.tail(WINDOW_S), rows.unbroken(approach, WINDOW_S), interval),
            f"{approach.id}-control",
            f"The laws as applied, with N = {approach.lanes[0].id} and M = {approach.lanes[1].id}. Advice alone can "
            "balance the lanes while the red ratio is in I, drawn for the final turn shares.",
        )


def _one_junction(result: RunResult, junction: JunctionMap, posterior: Posterior) -> Iterator[Section]:
    yield Section("Summary", result.summary["notes"], tables(result.summary), anchor="junction-1")
    rows = _Rows(result, [junction.id])
    for approach in junction.approaches if has_figures(result.summary, result.summary["junctions"][0]) else ():
        pictures = list(_approach_pictures(result.summary, approach, rows, posterior))
        yield Section(f"Approach {approach.id}", pictures=pictures)


def _many_junctions(
    result: RunResult, junctions: Sequence[JunctionMap], queues: Mapping[str, float]
) -> Iterator[Section]:
    summary = result.summary
    hint = (
        f"The {min(len(junctions), MOST_DRAWN)} busiest junctions have figures of their busiest approach. For every "
        "figure of one junction, name it with --junctions."
    )
    yield Section("Summary", [*summary["notes"], hint], tables(summary))
    busiest = {junction.id: max(junction.approaches, key=lambda each: queues[each.id]) for junction in junctions}
    drawn = sorted(busiest, key=lambda name: -queues[busiest[name].id])[:MOST_DRAWN]
    rows = _Rows(result, drawn)
    for number, junction in enumerate(summary["junctions"], 1):
        name = junction["junction"]
        pictures = (
            list(_queue_pictures(busiest[name], rows)) if name in drawn and has_figures(summary, junction) else []
        )
        yield Section(f"{number}: {name}", [], junction_tables(summary, junction), pictures, f"junction-{number}")


def write_run_report(
    result: RunResult, junctions: Sequence[JunctionMap], streets: Sequence[Sequence[Point]], posterior: Posterior
) -> None:
    """`streets` are for the map, which a built-in scenario goes without."""
    summary = result.summary
    queues = {name: busyness(list(lanes)) for name, lanes in groupby(summary["lanes"], itemgetter("approach"))}
    sections = []
    with drawing():
        if streets:
            kind = "true" if any(lane["mean_queue"] is not None for lane in summary["lanes"]) else "estimated"
            figure = network_map(junctions, streets, queues, f"{kind} mean queue in red (vehicles a lane)")
            sections.append(Section("Map", pictures=[picture(figure, "map", "Each number leads to its junction.")]))
        if len(junctions) == 1:
            sections += _one_junction(result, junctions[0], posterior)
        else:
            sections += _many_junctions(result, junctions, queues)
    write_page(
        result.folder / "report.html", headline(summary), summary["warnings"], sections, quality_account(summary)
    )
