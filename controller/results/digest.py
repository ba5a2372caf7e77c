"""A run's summary as a few short tables, for the terminal and for the report."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def show(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def headline(summary: Mapping[str, Any]) -> str:
    knowledge = "true parameters given" if summary["known"] else "parameters learned"
    return (
        f"{summary['name']}: p = {summary['p']:g}, seed {summary['seed']}, {summary['duration_s']:g} s, "
        f"control {summary['control']}, {knowledge}"
    )


def _queues(summary: Mapping[str, Any]) -> Table:
    names = list(summary["mae"])
    rows = [
        [lane["lane"], show(lane["mean_queue"]), *(show(lane["estimators"][name]["mean"]) for name in names)]
        for lane in summary["lanes"]
    ]
    rows.append(["error (MAE)", "", *(show(summary["mae"][name]) for name in names)])
    if summary["mae_green"]:
        rows.append(["error in green", "", *(show(summary["mae_green"].get(name)) for name in names)])
    return Table("Mean queue over red time, vehicles", ["lane", "true", *names], rows)


def _parameters(summary: Mapping[str, Any]) -> Table:
    approaches = summary["approaches"]
    only = approaches[0]["paper_p"] if len(approaches) == 1 else None
    rows = [["share of probes p", show(summary["p"], 3), show(summary["p_estimate"], 3), show(only, 3)]]
    for each in approaches:
        rates = (each[key] for key in ("true_arrival_rate", "arrival_rate", "paper_arrival_rate"))
        rows.append([f"{each['approach']}, vehicles/s", *(show(rate, 3) for rate in rates)])
    return Table("Parameters", ["", "true", "estimate", "paper's formula"], rows)


def _traffic(summary: Mapping[str, Any]) -> Table:
    runs = [summary, *summary["compared"]]
    measures = {"delay, s/vehicle": "delay_s", "lane gap at end of red, vehicles": "lane_gap"}
    rows = [[label, *(show(run[key], 1) for run in runs)] for label, key in measures.items()]
    for i, approach in enumerate(summary["approaches"] if len(summary["approaches"]) > 1 else []):
        for label, key in (("delay", "delay_s"), ("lane gap", "lane_gap")):
            rows.append([f"{approach['approach']} {label}", *(show(run["approaches"][i][key], 1) for run in runs)])
    return Table("Traffic, by control", ["", *(run["control"] for run in runs)], rows)


def _tracker(summary: Mapping[str, Any]) -> Table:
    header = ["lane", "90% interval holds", "its width", "true back of queue, m", "error, m"]
    rows = [
        [
            each.get("lane", "all"),
            "-" if each["coverage"] is None else f"{each['coverage']:.0%}",
            *(show(each[key], 1) for key in ("interval_width", "back_of_queue_m", "back_of_queue_mae_m")),
        ]
        for each in (*summary["lanes"], summary)
        if each["interval_width"] is not None
    ]
    return Table("The tracker's interval in red, and each cycle's farthest back of queue", header, rows)


def tables(summary: Mapping[str, Any]) -> list[Table]:
    return [table for make in (_queues, _tracker, _parameters, _traffic) if (table := make(summary)).rows]
