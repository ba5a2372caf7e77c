"""A run's summary as a few short tables, for the terminal and for the report."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from controller.domain.names import DEFAULT_ESTIMATOR, TRUTH
from controller.results.naming import Names, shortened

ZERO = "always 0"  # shown beside the estimators
TOO_FEW = "too few probes"
LONGEST_WORD = 48


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]

    def trimmed(self) -> "Table":
        """Without the columns that hold only dashes, and with no word so long that it hides the figures."""
        kept = [i for i in range(len(self.header)) if not i or any(row[i] != "-" for row in self.rows)]
        header, *rows = (
            [" ".join(shortened(word, LONGEST_WORD) for word in line[i].split(" ")) for i in kept]
            for line in (self.header, *self.rows)
        )
        return Table(self.title, header, rows)


def show(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def per_hour(rate: float | None) -> str:
    return show(None if rate is None else 3600 * rate, 0)


def control_label(control: str, control_from: str | None, skip_stages: bool, violations: int) -> str:
    """How a control is named wherever its figures are shown."""
    if skip_stages:
        control += " skipping stages"
    if control_from == TRUTH:
        control += " from the truth (upper bound)"
    elif control_from and control_from != DEFAULT_ESTIMATOR:
        control += f" from {control_from}"
    return f"{control} (unsafe)" if violations else control


def run_label(run: Mapping[str, Any]) -> str:
    """A summary of an earlier release may lack all but the control."""
    violations = run.get("safety", {}).get("violations", 0)
    return control_label(run["control"], run.get("control_from"), run.get("skip_stages", False), violations)


def headline(summary: Mapping[str, Any]) -> str:
    if "reports" in summary:
        sampled = (
            "no truth to score against"
            if summary["p"] is None
            else f"sampled at p = {summary['p']:g}, seed {summary['seed']}"
        )
        return f"{summary['name']}: a replay of {summary['data_quality']['observed_s']} s, {sampled}"
    knowledge = "true parameters given" if summary["known"] else "parameters learned"
    return (
        f"{summary['name']}: p = {summary['p']:g}, seed {summary['seed']}, {summary['duration_s']:g} s, "
        f"control {run_label(summary)}, {knowledge}"
    )


def quality_account(summary: Mapping[str, Any]) -> list[str]:
    """Only a replay has one."""
    return summary.get("data_quality", {}).get("account", [])


def has_figures(summary: Mapping[str, Any], junction: Mapping[str, Any]) -> bool:
    """Estimates from too few probes are shown only beside a truth."""
    return junction.get("enough_data", True) or summary["p"] is not None


def junctions_with_figures(summary: Mapping[str, Any]) -> set[str]:
    return {each["junction"] for each in summary["junctions"] if has_figures(summary, each)}


def _mean(lanes: Sequence[Mapping[str, Any]], value: Callable[[Mapping[str, Any]], float | None]) -> float | None:
    """Over red time."""
    pairs = [(each, lane["red_seconds"]) for lane in lanes if (each := value(lane)) is not None]
    seconds = sum(weight for _, weight in pairs)
    return sum(each * weight for each, weight in pairs) / seconds if seconds else None


def _estimators(summary: Mapping[str, Any]) -> list[str]:
    lanes = summary["lanes"]
    return [
        name for name in lanes[0]["estimators"] if any(lane["estimators"][name]["mean"] is not None for lane in lanes)
    ]


def _covers(name: str, lanes: Sequence[Mapping[str, Any]]) -> bool:
    return all(lane["estimators"][name]["red_rows"] == lane["red_seconds"] for lane in lanes)


def _queues(summary: Mapping[str, Any], groups: Mapping[str, Sequence[Mapping[str, Any]]], kind: str) -> Table:
    """An estimator's mean stands beside the others only where it is over the same rows."""
    names, rows = _estimators(summary), []
    shown = junctions_with_figures(summary)
    for label, lanes in groups.items():
        means = [show(_mean(lanes, partial(_estimate, name)) if _covers(name, lanes) else None) for name in names]
        if lanes[0]["junction"] in shown:
            rows.append([label, show(_mean(lanes, itemgetter("mean_queue"))), *means])
    return Table("Mean queue over red time, vehicles a lane", [kind, "true", *names], rows)


def _errors(summary: Mapping[str, Any]) -> Table:
    """Each row compares estimators on the same seconds of the same lanes."""
    names, lanes, rows = _estimators(summary), summary["lanes"], []
    red, green = summary["common_rows"], summary["common_rows_green"]
    whole = {name: error for name, error in summary["mae"].items() if _covers(name, lanes)}
    if whole:
        rows.append(("all red time", whole, summary["mae_zero"]))
    if red["mae"] and red["mae"].keys() != whole.keys():
        share = red["rows"] / sum(lane["red_seconds"] for lane in lanes)
        rows.append((f"the {share:.0%} that all cover", red["mae"], red["mae_zero"]))
    if green["mae"]:
        rows.append(("green", green["mae"], green["mae_zero"]))
    cells = [[label, show(zero), *(show(errors.get(name)) for name in names)] for label, errors, zero in rows]
    return Table("Estimation error (MAE), vehicles", ["over", ZERO, *names], cells)


def _estimate(name: str, lane: Mapping[str, Any]) -> float | None:
    return lane["estimators"][name]["mean"]


def _back_of_queue(lanes: Sequence[Mapping[str, Any]], names: Names) -> Table:
    header = ["lane", "90% interval holds", "its width", "true back of queue, m", "error, m"]
    rows = [
        [
            names.lanes[each["lane"]] if "lane" in each else "all",
            "-" if each["coverage"] is None else f"{each['coverage']:.0%}",
            *(show(each[key], 1) for key in ("interval_width", "back_of_queue_m", "back_of_queue_mae_m")),
        ]
        for each in lanes
        if each["interval_width"] is not None
    ]
    return Table(f"The {DEFAULT_ESTIMATOR}'s interval in red, and each cycle's farthest back of queue", header, rows)


def _other_intervals(summary: Mapping[str, Any]) -> Table:
    rows = [
        [name, "-" if each["coverage"] is None else f"{each['coverage']:.0%}", show(each["interval_width"], 1)]
        for name, each in summary["intervals"].items()
        if name != DEFAULT_ESTIMATOR
    ]
    return Table("The other estimators' intervals in red", ["estimator", "interval holds", "its width"], rows)


def _parameters(
    summary: Mapping[str, Any], estimate: float, approaches: Sequence[Mapping[str, Any]], names: Names
) -> Table:
    only = approaches[0]["paper_p"] if len(approaches) == 1 else None
    rows = [["penetration rate p", show(summary["p"], 3), show(estimate, 3), show(only, 3)]]
    for each in approaches:
        rates = (each[key] for key in ("true_arrival_rate", "arrival_rate", "paper_arrival_rate"))
        rows.append([f"{names.approaches[each['approach']]}, vehicles/h", *map(per_hour, rates)])
    return Table("Parameters", ["", "true", "estimate", "paper's formula"], rows)


def _traffic(summary: Mapping[str, Any], totals: bool, approaches: Sequence[Mapping[str, Any]], names: Names) -> Table:
    runs = [summary, *summary["compared"]]
    measures = {
        "delay, s/vehicle": "delay_s",
        "its 95th percentile": "delay_p95_s",
        "delay of the worst movement, s": "worst_movement_delay_s",
        "stops a vehicle": "stops",
        "lane gap at end of red, vehicles": "lane_gap",
    }
    rows = [
        [label, *(show(run.get(key), 1 + (key == "stops")) for run in runs)]
        for label, key in measures.items()
        if totals
    ]
    if totals and any(run["teleports"] for run in runs):
        rows.append(["teleports", *(str(run["teleports"]) for run in runs)])
    if totals:
        rows.append(["longest wait for green, s", *(show(run["safety"]["longest_wait_s"], 0) for run in runs)])
        rows.append(["safety violations", *(str(run["safety"]["violations"]) for run in runs)])
    if totals and any(traps := [run["safety"].get("yellow_traps", 0) for run in runs]):
        rows.append(["yellow traps that the plan lacks", *map(str, traps)])
    for approach in approaches:
        i, road = summary["approaches"].index(approach), names.approaches[approach["approach"]]
        for label, key in (("delay", "delay_s"), ("lane gap", "lane_gap")):
            if approach[key] is not None:
                rows.append([f"{road} {label}", *(show(run["approaches"][i][key], 1) for run in runs)])
    return Table("Traffic, by control", ["", *map(run_label, runs)], rows if summary["delay_s"] is not None else [])


def _movements(approaches: Sequence[Mapping[str, Any]], names: Names) -> Table:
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
        "control delay, s",
        "arrivals on green",
        "split failures",
        "downstream blockage",
    ]
    return Table("Signal performance, from the probes", header, rows)


def _reports(summary: Mapping[str, Any]) -> Table:
    counts = summary.get("reports")
    if counts is None:
        return Table("", [], [])
    rows = [["rows read", f"{counts['rows']:,}"]]
    for kind in ("dropped", "ignored", "repaired"):
        rows += [[f"{kind}: {why}", f"{count:,}"] for why, count in counts[kind].items()]
    return Table("The report file (what is ignored counts once per vehicle and second)", ["", "count"], rows)


def _inferred(summary: Mapping[str, Any], names: Names) -> Table:
    rows = [
        [
            names.junctions.get(each["junction"], each["junction"]),
            f"{each['days']} {each['from'][:5]} to {each['to'][:5]}",
            str(each["probes"]),
            str(each["cycle_s"] or each["verdict"]),
            " ".join(str(stage["green_s"]) for stage in each["stages"]) or "-",
            " ".join(f"{stage['start_s']}±{stage['start_error_s']}" for stage in each["stages"]) or "-",
        ]
        for each in summary.get("inferred_timing", ())
    ]
    header = ["signal", "period", "probes", "cycle", "greens", "their starts in the cycle"]
    return Table("The timing in place as the probes show it, seconds; cycles count from midnight", header, rows)


def _plan(junction: Mapping[str, Any], names: Names) -> Table:
    plan, rows = junction["plan"], []
    if plan:
        rows = [[stage["state"], f"{stage['now_s']:g}", f"{stage['advised_s']:g}"] for stage in plan["stages"]]
        rows.append(["cycle", *(f"{sum(stage[key] for stage in plan['stages']):g}" for key in ("now_s", "advised_s"))])
        rows.append(
            ["forecast cost a vehicle", *(show(plan[f"forecast_cost_{key}_s"], 1) for key in ("now", "advised"))]
        )
    return Table(
        f"Signal plan of {names.junctions[junction['junction']]} for the learned flows, seconds",
        ["stage", "in place", "advised"],
        rows,
    )


def _laws(approaches: Sequence[Mapping[str, Any]], names: Names) -> Table:
    two = [each for each in approaches if each["best_red_ratio"] is not None]
    rows = [
        [names.approaches[each["approach"]], show(each["best_alpha"]), show(each["best_red_ratio"])] for each in two
    ]
    return Table("The paper's laws for the learned flows", ["approach", "α*", "r*"], rows)


def junction_tables(
    summary: Mapping[str, Any], junction: Mapping[str, Any], names: Names, whole: bool = False, movements: bool = True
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
        *([_parameters(summary, junction["p_estimate"], approaches, names)] if has_figures(summary, junction) else []),
        _traffic(summary, whole, approaches if len(summary["approaches"]) > 1 else [], names),
        *([_movements(approaches, names)] if movements else []),
        *([_inferred(summary, names), _reports(summary)] if whole else []),
        *([_laws(approaches, names), _plan(junction, names)] if junction["plan"] or summary["delay_s"] is None else []),
    ]
    return [table for table in made if table.rows]


def tables(summary: Mapping[str, Any], most_junctions: int | None = None) -> list[Table]:
    """The run at a glance. Of many junctions, only the `most_junctions` with the longest queues get a row."""
    names = Names(summary)
    if len(summary["junctions"]) == 1:
        return junction_tables(
            summary, summary["junctions"][0], names, True, movements=most_junctions is None or "reports" in summary
        )
    groups = {names.junctions[name]: list(lanes) for name, lanes in groupby(summary["lanes"], itemgetter("junction"))}
    kind = "junction"
    if most_junctions and len(groups) > most_junctions:
        groups = dict(sorted(groups.items(), key=lambda item: -busyness(item[1]))[:most_junctions])
        kind = f"the {most_junctions} busiest junctions"
    is_learned = bool(junctions_with_figures(summary))
    made = [
        _queues(summary, groups, kind),
        _errors(summary),
        _back_of_queue([summary], names),
        _other_intervals(summary),
        *([_parameters(summary, summary["p_estimate"], [], names)] if is_learned else []),
        _traffic(summary, True, [], names),
        _inferred(summary, names),
        _reports(summary),
    ]
    return [table for table in made if table.rows]


def busyness(lanes: Sequence[Mapping[str, Any]]) -> float:
    """The mean queue over red time: the true one, or else the estimate."""
    true = _mean(lanes, itemgetter("mean_queue"))
    if true is None and DEFAULT_ESTIMATOR in lanes[0]["estimators"]:
        true = _mean(lanes, partial(_estimate, DEFAULT_ESTIMATOR))
    return true or 0.0
