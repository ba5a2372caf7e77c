"""Means over seeds with their 95% intervals, and paired comparisons."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from controller.results.digest import Table, control_label, show
from controller.results.sweep_files import CASE, SweepResult

RADIO = ["gps_noise", "loss"]
MEASURES = {"delay_s": "delay (s)", "delay_p95_s": "95th percentile of delay (s)", "lane_gap": "lane gap (vehicles)"}


def labelled(result: SweepResult, table: str = "results") -> pd.DataFrame:
    """A sweep's table, with each control under its full label. One unsafe run marks all the runs of its control."""
    rows = result.to_pandas(table).astype({"control_from": object}).fillna({"control_from": ""})
    violations = rows.groupby(["control", "control_from"])["safety_violations"].transform("sum")
    return rows.assign(control=list(map(control_label, rows["control"], rows["control_from"], violations)))


def over_seeds(table: pd.DataFrame, by: Sequence[str], column: str) -> pd.DataFrame:
    """`mean`, `seeds` and `half`, the half-width of Student's interval, which one seed leaves as NaN."""
    groups = table.dropna(subset=column).groupby(list(by), sort=False)[column]
    means = groups.agg(mean="mean", seeds="count", half="sem").reset_index()
    means["half"] *= stdtrit(np.maximum(means["seeds"] - 1, 1), 0.975)
    return means


def run_errors(results: pd.DataFrame) -> pd.DataFrame:
    """Each run's error by estimator over all its red rows, as in its summary."""
    scored = results.dropna(subset="mae")
    scored = scored.assign(mae=scored["mae"] * scored["red_seconds"])
    sums = scored.groupby([*CASE, "seed", "estimator"], sort=False)[["mae", "red_seconds"]].sum()
    return (sums["mae"] / sums["red_seconds"]).rename("mae").reset_index()


def reference_control(runs: pd.DataFrame) -> str:
    return "none" if (runs["control"] == "none").any() else str(runs["control"].iloc[0])


def paired(runs: pd.DataFrame, column: str, also: Sequence[str] = ()) -> pd.DataFrame:
    """Each control less the reference control, on the seeds that both have. Lower is better in every measure."""
    keys = [key for key in CASE if key != "control"] + list(also)
    is_reference = runs["control"] == reference_control(runs)
    reference = runs.loc[is_reference, [*keys, "seed", column]].rename(columns={column: "reference"})
    pairs = runs[~is_reference].merge(reference, on=[*keys, "seed"]).dropna(subset=[column, "reference"])
    pairs["difference"] = pairs[column] - pairs["reference"]
    by = [*CASE, *also]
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


def varying(table: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    return [key for key in keys if table[key].nunique() > 1]


def _cell(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def error_table(errors: pd.DataFrame) -> Table:
    controls = ["control"] if (errors["control"] != "none").any() else []
    keys = ["scenario", *controls, *varying(errors, RADIO), "p"]
    means = over_seeds(errors, [*keys, "estimator"], "mae")
    names = list(means["estimator"].unique())
    rows = []
    for case, group in means.groupby(keys, sort=False):
        cells = {row.estimator: plus_minus(row.mean, row.half) for row in group.itertuples()}
        rows.append([*map(_cell, case), *(cells.get(name, "-") for name in names)])
    return Table("Error over red time, vehicles (mean over seeds ± 95% interval)", [*keys, *names], rows)


def control_table(runs: pd.DataFrame, column: str, also: Sequence[str] = ()) -> Table:
    keys = ["scenario", *also, "control", *varying(runs, RADIO), "p"]
    rows = [
        [
            *(_cell(row[key]) for key in keys),
            show(row["reference"]),
            show(row["reference"] + row["mean"]),
            show(1 + row["mean"] / row["reference"] if row["reference"] else None),
            plus_minus(row["mean"], row["half"], sign="+"),
            row["verdict"],
        ]
        for row in paired(runs, column, also).to_dict("records")
    ]
    reference = reference_control(runs)
    header = [*keys, reference, "controlled", "ratio", "difference", "verdict"]
    return Table(f"{MEASURES[column].capitalize()} against {reference}, paired by seed (± 95% interval)", header, rows)


def safety_warnings(result: SweepResult) -> list[str]:
    runs = result.to_pandas("runs")
    return [
        f"`{control}` broke the signal's safety rules in {count} runs, so no street could have its figures. "
        "runs.csv counts the violations, and a single run names them."
        for control, count in runs[runs["safety_violations"] > 0].groupby("control").size().items()
    ]


def sweep_tables(result: SweepResult) -> list[Table]:
    if not result.done:
        return []
    tables = [error_table(run_errors(labelled(result))), control_table(labelled(result, "runs"), "delay_s")]
    return [table for table in tables if table.rows]
