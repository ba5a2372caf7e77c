"""Means over seeds with their 95% intervals, and paired comparisons."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from controller.results.digest import ZERO, Table, control_label, show
from controller.results.naming import road_label, short_ids
from controller.results.sweep_files import QUALITY, SweepResult, axes_of, case_of

_OFF = ("radio_range", "lane_accuracy")
MEASURES = {
    "delay_s": "delay (s)",
    "delay_p95_s": "95th percentile of delay (s)",
    "worst_movement_delay_s": "worst movement's delay (s)",
    "stops": "stops a vehicle",
    "lane_gap": "lane gap (vehicles)",
}


def labelled(result: SweepResult, table: str = "results") -> pd.DataFrame:
    """A sweep's table, with each control under its full label. One unsafe run marks all the runs of its control.

    A setting that is off reads so, since pandas would leave an empty cell out of its groups.
    """
    rows = result.to_pandas(table).astype({"control_from": object}).fillna({"control_from": ""})
    off = dict.fromkeys([*_OFF, *(axis for axis in axes_of(rows) if rows[axis].isna().any())], "off")
    rows = rows.astype(dict.fromkeys(off, object)).fillna(off)
    if "street" in rows:
        ids, streets = rows["approach"].map(short_ids(rows["approach"])), rows["street"].astype(object).fillna("")
        rows["approach"] = list(map(road_label, ids, streets, rows["direction"]))
    skips = rows.get("skip_stages", pd.Series(False, rows.index))  # a table of release 0.1 lacks it
    violations = rows.groupby(["control", "control_from", skips])["safety_violations"].transform("sum")
    return rows.assign(control=list(map(control_label, rows["control"], rows["control_from"], skips, violations)))


def over_seeds(table: pd.DataFrame, by: Sequence[str], column: str) -> pd.DataFrame:
    """`mean`, `seeds` and `half`, the half-width of Student's interval, which one seed leaves as NaN."""
    groups = table.dropna(subset=column).groupby(list(by), sort=False, dropna=False)[column]
    means = groups.agg(mean="mean", seeds="count", half="sem").reset_index()
    means["half"] *= stdtrit(np.maximum(means["seeds"] - 1, 1), 0.975)
    return means


def _over_lanes(results: pd.DataFrame, error: str, zero: str, rows: str) -> pd.DataFrame:
    """Each run's `mae` by estimator, with that of always saying zero as one more."""
    scored, case = results.dropna(subset=error), case_of(results)
    zeros = scored.drop_duplicates([*case, "seed", "junction", "lane"])
    both = pd.concat([scored.assign(mae=scored[error]), zeros.assign(mae=zeros[zero], estimator=ZERO)])
    sums = (
        both.assign(mae=both["mae"] * both[rows]).groupby([*case, "seed", "estimator"], sort=False)[["mae", rows]].sum()
    )
    return (sums["mae"] / sums[rows]).rename("mae").reset_index()


def run_errors(results: pd.DataFrame) -> pd.DataFrame:
    """On the red rows for which all of a run's estimators have a value."""
    return _over_lanes(results, "mae_common", "mae_zero_common", "common_rows")


def whole_errors(results: pd.DataFrame) -> pd.DataFrame:
    """On all red rows, for the estimators that have a value on all."""
    keys = [results[key] for key in (*case_of(results), "estimator")]
    is_whole = (results["red_rows"] == results["red_seconds"]).groupby(keys)
    return _over_lanes(results[is_whole.transform("all")], "mae", "mean_queue", "red_seconds")


def reference_control(runs: pd.DataFrame) -> str:
    return "none" if (runs["control"] == "none").any() else str(runs["control"].iloc[0])


def paired(runs: pd.DataFrame, column: str, also: Sequence[str] = ()) -> pd.DataFrame:
    """Each control less the reference control, on the seeds that both have. Lower is better in every measure."""
    keys = [key for key in case_of(runs) if key != "control"] + list(also)
    is_reference = runs["control"] == reference_control(runs)
    reference = runs.loc[is_reference, [*keys, "seed", column]].rename(columns={column: "reference"})
    pairs = runs[~is_reference].merge(reference, on=[*keys, "seed"]).dropna(subset=[column, "reference"])
    pairs["difference"] = pairs[column] - pairs["reference"]
    by = [*case_of(runs), *also]
    table = over_seeds(pairs, by, "difference")
    table["reference"] = over_seeds(pairs, by, "reference")["mean"]
    table["verdict"] = np.select(
        [table["half"].isna(), table["mean"] + table["half"] < 0, table["mean"] - table["half"] > 0],
        ["needs 2 seeds", "gain", "loss"],
        "no clear difference",
    )
    if "safety_violations" in pairs:
        is_unsafe = table["control"].isin(pairs.loc[pairs["safety_violations"] > 0, "control"])
        table.loc[is_unsafe, "verdict"] = "unsafe"
    return table


def plus_minus(mean: float, half: float, digits: int = 2, sign: str = "") -> str:
    return f"{mean:{sign}.{digits}f}" + ("" if np.isnan(half) else f" ± {half:.{digits}f}")


def varying(table: pd.DataFrame) -> list[str]:
    """The settings in which its cases differ, besides the scenario, the control and p."""
    return [key for key in (*QUALITY, *axes_of(table)) if table[key].nunique() > 1]


def axis_label(key: str) -> str:
    return key.removeprefix("plugin_parameters.")


def setting_text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def case_text(case: Mapping[str, object]) -> str:
    """For a caption: these settings, without the faults of the data that are off."""
    shown = {key: value for key, value in case.items() if key not in QUALITY or value not in (0, "off", "none")}
    return ", ".join(f"{axis_label(key)} {setting_text(value)}" for key, value in shown.items())


def _error_table(errors: pd.DataFrame, title: str) -> Table:
    controls = ["control"] if (errors["control"] != "none").any() else []
    keys = ["scenario", *controls, *varying(errors), "p"]
    means = over_seeds(errors, [*keys, "estimator"], "mae")
    names = list(means["estimator"].unique())
    rows = []
    for case, group in means.groupby(keys, sort=False):
        cells = {row.estimator: plus_minus(row.mean, row.half) for row in group.itertuples()}
        rows.append([*map(setting_text, case), *(cells.get(name, "-") for name in names)])
    return Table(f"{title}, vehicles (mean over seeds ± 95% interval)", [*map(axis_label, keys), *names], rows)


def error_tables(results: pd.DataFrame) -> list[Table]:
    if (results["common_rows"] == results["red_seconds"]).all():
        return [_error_table(run_errors(results), "Error over red time")]
    return [
        _error_table(run_errors(results), "Error over the red time that all these estimators cover"),
        _error_table(whole_errors(results), "Error over all red time, of the estimators that cover it"),
    ]


def control_table(runs: pd.DataFrame, column: str, also: Sequence[str] = ()) -> Table:
    keys = ["scenario", *also, "control", *varying(runs), "p"]
    rows = [
        [
            *(setting_text(row[key]) for key in keys),
            show(row["reference"]),
            show(row["reference"] + row["mean"]),
            show(1 + row["mean"] / row["reference"] if row["reference"] else None),
            plus_minus(row["mean"], row["half"], sign="+"),
            row["verdict"],
        ]
        for row in paired(runs, column, also).to_dict("records")
    ]
    reference = reference_control(runs)
    header = [*map(axis_label, keys), reference, "controlled", "ratio", "difference", "verdict"]
    return Table(f"{MEASURES[column].capitalize()} against {reference}, paired by seed (± 95% interval)", header, rows)


def traffic_table(runs: pd.DataFrame) -> Table:
    """It has no rows where the traffic is the same in every case of a scenario."""
    keys, cells = ["scenario", "control", *varying(runs), "p"], defaultdict[Any, dict[str, str]](dict)
    for column in MEASURES if (runs["control"] != "none").any() or axes_of(runs) else ():
        for row in over_seeds(runs, keys, column).to_dict("records") if column in runs else ():
            cells[tuple(setting_text(row[key]) for key in keys)][column] = plus_minus(row["mean"], row["half"])
    rows = [[*case, *(means.get(column, "-") for column in MEASURES)] for case, means in cells.items()]
    return Table("Traffic (mean over seeds ± 95% interval)", [*map(axis_label, keys), *MEASURES.values()], rows)


def sweep_warnings(result: SweepResult) -> list[str]:
    runs = result.to_pandas("runs")
    unsafe = [
        f"`{control}` broke the signal's safety rules in {count} runs, so no street could have its figures. "
        "runs.csv counts the violations, and a single run names them."
        for control, count in runs[runs["safety_violations"] > 0].groupby("control").size().items()
    ]
    return [*unsafe, *result.warnings]


def sweep_tables(result: SweepResult) -> list[Table]:
    if not result.done:
        return []
    runs = labelled(result, "runs")
    compared = control_table(runs, "delay_s")
    tables = [*error_tables(labelled(result)), compared if compared.rows else traffic_table(runs)]
    return [table for table in tables if table.rows]
