"""A sweep's means and paired differences as tables, for the terminal, the report and LaTeX."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from controller.results.glossary import labelled_estimator
from controller.results.statistics import (
    MEASURES,
    axis_label,
    labelled,
    over_seeds,
    paired,
    paired_errors,
    reference_control,
    reference_estimator,
    run_errors,
    setting_text,
    varying,
    whole_errors,
)
from controller.results.sweep_files import SweepFiles, axes_of
from controller.results.table import Table, show

INTERVAL = "mean over seeds ± 95% interval"
ON_A_LANE, IN_TOTAL = "on a lane", "in an approach's total"


def plus_minus(mean: float, half: float, digits: int = 2, sign: str = "") -> str:
    return f"{mean:{sign}.{digits}f}" + ("" if np.isnan(half) else f" ± {half:.{digits}f}")


def errors_by_kind(result: SweepFiles) -> dict[str, pd.DataFrame]:
    """Return each run's errors ON_A_LANE, and those IN_TOTAL unless every approach has a single lane."""
    lanes, totals = labelled(result), labelled(result, "totals")
    errors = {ON_A_LANE: run_errors(lanes)}
    if len(totals) and len(lanes.dropna(subset="mae")) > len(totals):
        errors[IN_TOTAL] = run_errors(totals)
    return errors


def _by_estimator(title: str, means: pd.DataFrame, sign: str = "") -> Table:
    """Lay out means with a row for each case and a column for each estimator."""
    controls = ["control"] if (means["control"] != "none").any() else []
    keys, names, rows = ["scenario", *controls, *varying(means), "p"], list(means["estimator"].unique()), []
    for case, group in means.groupby(keys, sort=False):
        cells = {row.estimator: plus_minus(row.mean, row.half, sign=sign) for row in group.itertuples()}
        rows.append([*map(setting_text, case), *(cells.get(name, "-") for name in names)])
    return Table(title, [*map(axis_label, keys), *map(labelled_estimator, names)], rows)


def error_table(errors: pd.DataFrame, kind: str, when: str = "during red") -> Table:
    means = over_seeds(errors, [key for key in errors if key not in ("seed", "mae")], "mae")
    return _by_estimator(f"Error {kind} {when}, in vehicles ({INTERVAL})", means)


def difference_table(errors: pd.DataFrame, kind: str) -> Table:
    title = (
        f"Error {kind} less that of `{reference_estimator(errors)}` on the same seed, in vehicles ({INTERVAL}; "
        "above zero is worse)"
    )
    return _by_estimator(title, paired_errors(errors), "+")


def error_tables(result: SweepFiles) -> list[Table]:
    """Return the errors and their paired differences. The first two tables are those on a lane."""
    lanes, tables = labelled(result), []
    is_whole = (lanes["common_rows"] == lanes["red_seconds"]).all()
    when = "during red" if is_whole else "during the red time that every estimator covers"
    for kind, errors in errors_by_kind(result).items():
        tables += [error_table(errors, kind, when), difference_table(errors, kind)]
    if not is_whole:
        tables.append(error_table(whole_errors(lanes), ON_A_LANE, "during all red time"))
    return tables


def control_table(runs: pd.DataFrame, column: str, also: Sequence[str] = ()) -> Table:
    keys = ["scenario", *also, "control", *varying(runs), "p"]
    rows = [
        [
            *(setting_text(row[key]) for key in keys),
            show(row["reference"]),
            show(row["reference"] + row["mean"]),
            f"{row['mean'] / row['reference']:+.0%}" if row["reference"] else "-",
            plus_minus(row["mean"], row["half"], sign="+"),
            row["verdict"],
        ]
        for row in paired(runs, column, also).to_dict("records")
    ]
    reference = reference_control(runs)
    other = "with no control" if reference == "none" else f"with `{reference}`"
    header = [*map(axis_label, keys), other, "with this control", "change", "difference", "verdict"]
    return Table(f"{MEASURES[column].capitalize()} against that {other} on the same seed ({INTERVAL})", header, rows)


def traffic_table(runs: pd.DataFrame) -> Table:
    """It has no rows where the traffic is the same in every case of a scenario."""
    keys, cells = ["scenario", "control", *varying(runs), "p"], defaultdict[Any, dict[str, str]](dict)
    for column in MEASURES if (runs["control"] != "none").any() or axes_of(runs) else ():
        for row in over_seeds(runs, keys, column).to_dict("records"):
            cells[tuple(setting_text(row[key]) for key in keys)][column] = plus_minus(row["mean"], row["half"])
    rows = [[*case, *(means.get(column, "-") for column in MEASURES)] for case, means in cells.items()]
    return Table(f"Traffic ({INTERVAL})", [*map(axis_label, keys), *MEASURES.values()], rows)


def sweep_tables(result: SweepFiles, brief: bool = False) -> list[Table]:
    """Return the tables of the errors and of the delay.

    The `brief` ones are at most two: the errors on a lane, and then the delay or else the estimators' differences.
    """
    if not result.done:
        return []
    runs = labelled(result, "runs")
    compared = control_table(runs, "delay_s")
    (errors, differences, *others), delay = error_tables(result), compared if compared.rows else traffic_table(runs)
    tables = [errors, delay if delay.rows else differences] if brief else [errors, differences, *others, delay]
    return [table for table in tables if table.rows]
