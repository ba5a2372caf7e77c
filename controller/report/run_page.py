"""The report of one run."""

from collections.abc import Iterator, Sequence

import pandas as pd

from controller.domain.junction import Approach, JunctionMap
from controller.domain.lanes import TwoLanes
from controller.report.figures import Picture, drawing, picture
from controller.report.learning import laws_over_time, parameters_over_time
from controller.report.page import Section, write_page
from controller.report.queues import Posterior, heat_maps, lanes_over_time, time_space
from controller.results.digest import headline, tables
from controller.results.result import RunResult
from controller.results.tables import TRAJECTORY_S

WINDOW_S = 1200  # more cycles than this cannot be told apart on a page
PLOTTED = ("prior", "paper", "tracker")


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


def _approach_pictures(
    result: RunResult, approach: Approach, lanes: list[pd.DataFrame], seen: pd.DataFrame, posterior: Posterior
) -> Iterator[Picture]:
    learned = next(each for each in result.summary["approaches"] if each["approach"] == approach.id)
    recent = [lane.tail(WINDOW_S) for lane in lanes]
    span = f" The last {WINDOW_S} s are shown; queues.csv has the rest." if len(lanes[0]) > WINDOW_S else ""
    estimators = [name for name in PLOTTED if name in lanes[0]]
    yield picture(
        lanes_over_time([(lane.id, table) for lane, table in zip(approach.lanes, recent)], estimators),
        f"{approach.id}-queues",
        f"True and estimated queues, with red periods shaded.{span}",
    )
    if "tracker" in lanes[0]:
        probes = result.to_pandas("trajectories")
        last = {lane.id: table.tail(TRAJECTORY_S) for lane, table in zip(approach.lanes, lanes)}
        yield picture(
            time_space(last, probes[probes["approach"] == approach.id]),
            f"{approach.id}-time-space",
            "Time and space at the end of the run: the probes, each lane's red (kerbside lane lowest), and the back "
            "of each queue. The estimate is a mean, so it sinks as the queue becomes likelier to have cleared.",
        )
    yield from _distributions(approach, lanes, seen, posterior)
    yield picture(
        parameters_over_time(seen, result.summary["p"], learned["true_arrival_rate"]),
        f"{approach.id}-parameters",
        "The share of probes and the arrival rate, as the RSU held them over the run.",
    )
    if len(lanes) == 2 and result.summary["control"] in ("alpha", "red", "balance"):
        interval = TwoLanes.of(approach, list(learned["turn_shares"].values())).interval
        yield picture(
            laws_over_time(seen.tail(WINDOW_S), recent, interval),
            f"{approach.id}-control",
            f"The laws as applied, with N = {approach.lanes[0].id} and M = {approach.lanes[1].id}. Advice alone can "
            f"balance the lanes while the red ratio is in I, drawn for the final turn shares.{span}",
        )


def write_run_report(result: RunResult, junctions: Sequence[JunctionMap], posterior: Posterior) -> None:
    summary = result.summary
    by_lane = {name: rows.reset_index(drop=True) for name, rows in result.to_pandas().groupby("lane")}
    by_approach = {
        name: rows.reset_index(drop=True) for name, rows in result.to_pandas("approaches").groupby("approach")
    }
    sections = [Section("Summary", summary["notes"], tables(summary))]
    with drawing():
        for junction in junctions:
            for approach in junction.approaches:
                lanes = [by_lane[lane.id] for lane in approach.lanes]
                pictures = list(_approach_pictures(result, approach, lanes, by_approach[approach.id], posterior))
                sections.append(Section(f"Approach {approach.id}", pictures=pictures))
    write_page(result.folder / "report.html", headline(summary), summary["warnings"], sections)
