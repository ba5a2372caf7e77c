"""A run's summary as tables. The report shows them all, and brief.py picks those for the terminal."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

from controller.domain.clock import show_duration
from controller.domain.names import DEFAULT_ESTIMATOR, TRUTH
from controller.results.glossary import ZERO, labelled_estimator
from controller.results.naming import Names
from controller.results.table import Table, per_hour, show

TOO_FEW = "too few probes"


def control_label(control: str, control_from: str | None, skip_stages: bool, violations: int) -> str:
    """How a control is named wherever its figures are shown."""
    if skip_stages:
        control += " skipping stages"
    if control_from == TRUTH:
        control += " given the true queues"
    elif control_from and control_from != DEFAULT_ESTIMATOR:
        control += f" from {control_from}"
    return f"{control} (unsafe)" if violations else control


def run_label(run: Mapping[str, Any]) -> str:
    """A summary of an earlier release may lack all but the control."""
    violations = run.get("safety", {}).get("violations", 0)
    return control_label(run["control"], run.get("control_from"), run.get("skip_stages", False), violations)


def shown_control(run: Mapping[str, Any]) -> str:
    return "no control" if run["control"] == "none" else run_label(run)


def headline(summary: Mapping[str, Any]) -> str:
    if "reports" in summary:
        sampled = "" if summary["p"] is None else f", sampled at p = {summary['p']:g} with seed {summary['seed']}"
        return f"{summary['name']}: a replay of {show_duration(summary['data_quality']['observed_s'])}{sampled}"
    control = "no control" if summary["control"] == "none" else f"control {run_label(summary)}"
    return (
        f"{summary['name']}: {show_duration(summary['duration_s'])} simulated with p = {summary['p']:g}, {control} "
        f"and seed {summary['seed']}"
    )


def quality_account(summary: Mapping[str, Any]) -> list[str]:
    """Only a replay has one."""
    return summary.get("data_quality", {}).get("account", [])


def has_figures(summary: Mapping[str, Any], junction: Mapping[str, Any]) -> bool:
    """Estimates from too few probes are shown only beside a truth."""
    return junction.get("enough_data", True) or summary["p"] is not None


def junctions_with_figures(summary: Mapping[str, Any]) -> set[str]:
    return {each["junction"] for each in summary["junctions"] if has_figures(summary, each)}


def has_totals(summary: Mapping[str, Any]) -> bool:
    """Whether the errors in the approaches' totals are known and say more than those by lane."""
    return bool(summary.get("mae_total")) and len(summary["lanes"]) > len(summary["approaches"])


def _mean(lanes: Sequence[Mapping[str, Any]], value: Callable[[Mapping[str, Any]], float | None]) -> float | None:
    """Over red time."""
    pairs = [(each, lane["red_seconds"]) for lane in lanes if (each := value(lane)) is not None]
    seconds = sum(weight for _, weight in pairs)
    return sum(each * weight for each, weight in pairs) / seconds if seconds else None


def estimators_with_values(summary: Mapping[str, Any]) -> list[str]:
    lanes = summary["lanes"]
    return [
        name for name in lanes[0]["estimators"] if any(lane["estimators"][name]["mean"] is not None for lane in lanes)
    ]


def _covers(name: str, lanes: Sequence[Mapping[str, Any]]) -> bool:
    return all(lane["estimators"][name]["red_rows"] == lane["red_seconds"] for lane in lanes)


def mean_queue(lanes: Sequence[Mapping[str, Any]], estimator: str | None = None) -> float | None:
    """Return the mean true queue during red, or an estimator's if it has a value for all of that time."""
    if estimator is None:
        return _mean(lanes, itemgetter("mean_queue"))
    return _mean(lanes, partial(_estimate, estimator)) if _covers(estimator, lanes) else None


def _queues(summary: Mapping[str, Any], groups: Mapping[str, Sequence[Mapping[str, Any]]], kind: str) -> Table:
    names, shown = estimators_with_values(summary), junctions_with_figures(summary)
    rows = [
        [label, *(show(mean_queue(lanes, name)) for name in (None, *names))]
        for label, lanes in groups.items()
        if lanes[0]["junction"] in shown
    ]
    return Table("Mean queue on a lane during red, in vehicles", [kind, "true", *map(labelled_estimator, names)], rows)


def _errors(summary: Mapping[str, Any]) -> Table:
    """Each row compares estimators on the same seconds of the same lanes."""
    names, lanes, rows = estimators_with_values(summary), summary["lanes"], []
    red, green = summary["common_rows"], summary["common_rows_green"]
    whole = {name: error for name, error in summary["mae"].items() if _covers(name, lanes)}
    if whole:
        rows.append(("on a lane, during red", whole, summary["mae_zero"]))
    if red["mae"] and red["mae"].keys() != whole.keys():
        share = red["rows"] / sum(lane["red_seconds"] for lane in lanes)
        rows.append((f"on a lane, during the {share:.0%} of red that all cover", red["mae"], red["mae_zero"]))
    if has_totals(summary) and (totals := summary["common_rows_total"])["mae"]:
        rows.append(("in an approach's total, during red", totals["mae"], totals["mae_zero"]))
    if green["mae"]:
        rows.append(("on a lane, during green", green["mae"], green["mae_zero"]))
    cells = [[label, show(zero), *(show(errors.get(name)) for name in names)] for label, errors, zero in rows]
    return Table(
        "Mean absolute error of each estimator, in vehicles", ["error", ZERO, *map(labelled_estimator, names)], cells
    )


def _estimate(name: str, lane: Mapping[str, Any]) -> float | None:
    return lane["estimators"][name]["mean"]


def _back_of_queue(lanes: Sequence[Mapping[str, Any]], names: Names) -> Table:
    header = ["lane", "90% interval holds the truth", "its width (vehicles)", "true back of queue (m)", "its error (m)"]
    rows = [
        [
            names.lanes[each["lane"]] if "lane" in each else "all",
            "-" if each["coverage"] is None else f"{each['coverage']:.0%}",
            *(show(each[key], 1) for key in ("interval_width", "back_of_queue_m", "back_of_queue_mae_m")),
        ]
        for each in lanes
        if each["interval_width"] is not None
    ]
    return Table(
        f"The {DEFAULT_ESTIMATOR}'s interval during red, and the farthest that the queue reached in each cycle",
        header,
        rows,
    )


def _other_intervals(summary: Mapping[str, Any]) -> Table:
    rows = [
        [
            labelled_estimator(name),
            "-" if each["coverage"] is None else f"{each['coverage']:.0%}",
            show(each["interval_width"], 1),
        ]
        for name, each in summary["intervals"].items()
        if name != DEFAULT_ESTIMATOR
    ]
    return Table(
        "The other estimators' intervals during red", ["estimator", "holds the truth", "width (vehicles)"], rows
    )


def learned_p(learned: Mapping[str, Any], digits: int = 3) -> str:
    """Return the learned p with its 95% interval, which results of format version 1 may lack."""
    p, low, high = (show(learned.get(f"p_estimate{end}"), digits) for end in ("", "_low", "_high"))
    return f"{p} ({low} to {high})" if "p_estimate_low" in learned else p


def _parameters(
    summary: Mapping[str, Any], learned: Mapping[str, Any], approaches: Sequence[Mapping[str, Any]], names: Names
) -> Table:
    only = approaches[0]["paper_p"] if len(approaches) == 1 else None
    rows = [["penetration rate p", show(summary["p"], 3), learned_p(learned), show(only, 3)]]
    for each in approaches:
        rates = (each[key] for key in ("true_arrival_rate", "arrival_rate", "paper_arrival_rate"))
        rows.append([f"flow on {names.approaches[each['approach']]} (vehicles/h)", *map(per_hour, rates)])
    return Table("What was learned from the probes", ["", "true", "learned", "by the paper's formula"], rows)


_TRAFFIC_MEASURES = {
    "delay_s": "mean delay (s)",
    "delay_p95_s": "95th percentile of delay (s)",
    "worst_movement_delay_s": "delay of the worst movement (s)",
    "stops": "stops per vehicle",
    "fuel_g": "fuel per vehicle (g)",
    "co2_g": "CO₂ per vehicle (g)",
    "lane_gap": "gap between the lanes' queues at the end of red (vehicles)",
}


def traffic_table(
    summary: Mapping[str, Any], totals: bool, approaches: Sequence[Mapping[str, Any]], names: Names
) -> Table:
    """Return a column for each control that was run: with the whole run's `totals`, and rows for these approaches."""
    runs = [summary, *summary["compared"]]
    rows = [
        [label, *(show(run.get(key), 1 + (key == "stops")) for run in runs)]
        for key, label in _TRAFFIC_MEASURES.items()
        if totals and summary.get(key) is not None
    ]
    if totals and any(run["teleports"] for run in runs):
        rows.append(["stuck vehicles that SUMO teleported", *(str(run["teleports"]) for run in runs)])
    if totals:
        rows.append(["longest wait for green (s)", *(show(run["safety"]["longest_wait_s"], 0) for run in runs)])
        rows.append(["breaches of the signal's safety rules", *(str(run["safety"]["violations"]) for run in runs)])
    if totals and any(traps := [run["safety"].get("yellow_traps", 0) for run in runs]):
        rows.append(["yellow traps that the plan lacks", *map(str, traps)])
    for approach in approaches:
        i, road = summary["approaches"].index(approach), names.approaches[approach["approach"]]
        for label, key in (("delay (s)", "delay_s"), ("lane gap (vehicles)", "lane_gap")):
            if approach[key] is not None:
                rows.append([f"{road}: {label}", *(show(run["approaches"][i][key], 1) for run in runs)])
    return Table(
        "The same traffic under each control",
        ["", *map(shown_control, runs)],
        rows if summary["delay_s"] is not None else [],
    )


def movements_table(approaches: Sequence[Mapping[str, Any]], names: Names) -> Table:
    shares = ("arrivals_on_green", "split_failures", "downstream_blockage")
    rows = [
        [
            f"{names.approaches[each['approach']]} {way['turn']}",
            "-"
            if way["control_delay_s"] is None
            else per_hour(each["arrival_rate"] * each["turn_shares"][way["exit"]]),
            str(way["probes"]),
            TOO_FEW if way["control_delay_s"] is None else show(way["control_delay_s"], 1),
            *("-" if way[key] is None else f"{way[key]:.0%}" for key in shares),
        ]
        for each in approaches
        for way in each["movements"]
        if way["probes"]
    ]
    header = [
        "movement",
        "vehicles/h",
        "probes",
        "control delay (s)",
        "arrivals on green",
        "split failures",
        "downstream blockage",
    ]
    return Table("Signal performance, as the probes met it", header, rows)


def _reports(summary: Mapping[str, Any]) -> Table:
    counts = summary.get("reports")
    if counts is None:
        return Table("", [], [])
    rows = [["rows read", f"{counts['rows']:,}"]]
    for kind in ("dropped", "ignored", "repaired"):
        rows += [[f"{kind}: {why}", f"{count:,}"] for why, count in counts[kind].items()]
    return Table("What became of the reports. Ignored ones count once per vehicle and second", ["", "count"], rows)


def inferred_table(summary: Mapping[str, Any], names: Names) -> Table:
    rows = [
        [
            names.junctions.get(each["junction"], each["junction"]),
            f"{each['days']} {each['from'][:5]} to {each['to'][:5]}",
            str(each["probes"]),
            " ".join(str(word) for word in (each["cycle_s"], each["verdict"]) if word not in (None, "fixed-time")),
            " ".join(str(stage["green_s"]) for stage in each["stages"]) or "-",
            " ".join(f"{stage['start_s']}±{stage['start_error_s']}" for stage in each["stages"]) or "-",
        ]
        for each in summary.get("inferred_timing", ())
    ]
    header = ["signal", "period", "probes", "cycle", "greens", "their starts in the cycle"]
    return Table("The timing in place as the probes show it, in seconds. Cycles count from midnight", header, rows)


def plan_table(junction: Mapping[str, Any], names: Names) -> Table:
    plan, rows = junction["plan"], []
    if plan:
        rows = [[stage["state"], f"{stage['now_s']:g}", f"{stage['advised_s']:g}"] for stage in plan["stages"]]
        rows.append(["cycle", *(f"{sum(stage[key] for stage in plan['stages']):g}" for key in ("now_s", "advised_s"))])
        rows.append(
            ["forecast cost per vehicle", *(show(plan[f"forecast_cost_{key}_s"], 1) for key in ("now", "advised"))]
        )
    return Table(
        f"Signal plan of {names.junctions[junction['junction']]} for the learned flows, in seconds",
        ["stage", "in place", "advised"],
        rows,
    )


def _laws(approaches: Sequence[Mapping[str, Any]], names: Names) -> Table:
    two = [each for each in approaches if each["best_red_ratio"] is not None]
    rows = [
        [names.approaches[each["approach"]], show(each["best_alpha"]), show(each["best_red_ratio"])] for each in two
    ]
    header = ["approach", "straight traffic on the outer lane, α*", "kerb lane's red ÷ outer lane's, r*"]
    return Table("What would balance the two lanes, by the paper's laws", header, rows)


def junction_tables(
    summary: Mapping[str, Any], junction: Mapping[str, Any], names: Names, whole: bool = False
) -> list[Table]:
    """The tables of one junction; with the run's totals if it is the `whole` of it."""
    lanes, approaches = (
        [each for each in summary[key] if each["junction"] == junction["junction"]] for key in ("lanes", "approaches")
    )
    made = [
        _queues(summary, {names.lanes[lane["lane"]]: [lane] for lane in lanes}, "lane"),
        *([_errors(summary)] if whole else []),
        _back_of_queue(([summary] if whole and len(lanes) > 3 else lanes) * has_figures(summary, junction), names),
        *([_other_intervals(summary)] if whole else []),
        *([_parameters(summary, junction, approaches, names)] if has_figures(summary, junction) else []),
        traffic_table(summary, whole, approaches if len(summary["approaches"]) > 1 else [], names),
        movements_table(approaches, names),
        *([inferred_table(summary, names), _reports(summary)] if whole else []),
        *(
            [_laws(approaches, names), plan_table(junction, names)]
            if junction["plan"] or summary["delay_s"] is None
            else []
        ),
    ]
    return [table for table in made if table.rows]


def queue_table(summary: Mapping[str, Any], names: Names, most_junctions: int | None = None) -> Table:
    """Return a row for each lane of one junction, or for each of many junctions up to the `most_junctions` busiest."""
    if len(summary["junctions"]) == 1:
        return _queues(summary, {names.lanes[lane["lane"]]: [lane] for lane in summary["lanes"]}, "lane")
    groups = {names.junctions[name]: list(lanes) for name, lanes in groupby(summary["lanes"], itemgetter("junction"))}
    if not most_junctions or len(groups) <= most_junctions:
        return _queues(summary, groups, "junction")
    busiest = dict(sorted(groups.items(), key=lambda item: -busyness(item[1]))[:most_junctions])
    return _queues(summary, busiest, f"the {most_junctions} busiest junctions")


def tables(summary: Mapping[str, Any]) -> list[Table]:
    """Return the tables of the whole run, for its report."""
    names = Names(summary)
    if len(summary["junctions"]) == 1:
        return junction_tables(summary, summary["junctions"][0], names, True)
    is_learned = bool(junctions_with_figures(summary))
    made = [
        queue_table(summary, names),
        _errors(summary),
        _back_of_queue([summary], names),
        _other_intervals(summary),
        *([_parameters(summary, summary, [], names)] if is_learned else []),
        traffic_table(summary, True, [], names),
        inferred_table(summary, names),
        _reports(summary),
    ]
    return [table for table in made if table.rows]


def busyness(lanes: Sequence[Mapping[str, Any]]) -> float:
    """The mean queue over red time: the true one, or else the estimate."""
    true = _mean(lanes, itemgetter("mean_queue"))
    if true is None and DEFAULT_ESTIMATOR in lanes[0]["estimators"]:
        true = _mean(lanes, partial(_estimate, DEFAULT_ESTIMATOR))
    return true or 0.0
