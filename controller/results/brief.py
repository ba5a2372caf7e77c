"""The one or two tables of a run that the terminal shows. The report has the rest."""

from collections.abc import Mapping
from typing import Any

from controller.results import digest
from controller.results.glossary import estimator
from controller.results.naming import Names
from controller.results.table import Table, show

MOST_JUNCTIONS = 12
MOST_LANES = 2  # that get a column each


def _estimators(summary: Mapping[str, Any], names: Names) -> Table:
    """Return the true queue, and then a row for each estimator with the best first."""
    lanes, common = summary["lanes"], summary["common_rows"]
    groups = {f"mean queue on {names.lanes[lane['lane']]}": [lane] for lane in lanes}
    groups = groups if len(groups) <= MOST_LANES else {"mean queue on a lane": lanes}
    errors = {"error on a lane": common["mae"]}
    if digest.has_totals(summary):
        errors["error in the total"] = summary["common_rows_total"]["mae"]
    rows = [["true queue", *(show(digest.mean_queue(each)) for each in groups.values()), *["-"] * len(errors), ""]]
    for name in sorted(common["mae"], key=common["mae"].get):
        means = [show(digest.mean_queue(each, name)) for each in groups.values()]
        rows.append([name, *means, *(show(each.get(name)) for each in errors.values()), estimator(name).what])
    title = "True and estimated queues during red, in vehicles. An error is the mean distance from the true queue"
    if common["rows"] < sum(lane["red_seconds"] for lane in lanes):
        title += ", on the lanes that every estimator covers"
    return Table(f"{title}.", ["", *groups, *errors, "what the estimator is"], rows)


def brief_tables(summary: Mapping[str, Any]) -> list[Table]:
    """Return the table of the queues, and one more: of the controls, or else of what the probes show of the signal."""
    names, is_one = Names(summary), len(summary["junctions"]) == 1
    is_scored = summary["common_rows"]["mae"]
    queues = _estimators(summary, names) if is_scored else digest.queue_table(summary, names, MOST_JUNCTIONS)
    others = [
        digest.traffic_table(summary, True, [], names),
        digest.inferred_table(summary, names),
        *[digest.movements_table(summary["approaches"], names)] * is_one,
    ]
    if is_one and summary["junctions"][0]["plan"] and summary["delay_s"] is not None and not summary["compared"]:
        others.insert(0, digest.plan_table(summary["junctions"][0], names))  # the run was made for --timing
    return [table for table in (queues, *others) if table.rows][:2]
