"""Means over seeds with their 95% intervals, and paired comparisons."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from controller.domain.names import DEFAULT_ESTIMATOR
from controller.results.digest import control_label
from controller.results.glossary import ZERO
from controller.results.naming import road_label, short_ids
from controller.results.sweep_files import QUALITY, SweepFiles, axes_of, case_of

_OFF = ("radio_range", "lane_accuracy")
MEASURES = {
    "delay_s": "delay (s)",
    "delay_p95_s": "95th percentile of delay (s)",
    "worst_movement_delay_s": "delay of the worst movement (s)",
    "stops": "stops per vehicle",
    "lane_gap": "lane gap (vehicles)",
}


def labelled(result: SweepFiles, table: str = "results") -> pd.DataFrame:
    """A sweep's table, with each control under its full label. One unsafe run marks all the runs of its control.

    A setting that is off reads so, since pandas would leave an empty cell out of its groups.
    """
    rows = result.to_pandas(table).astype({"control_from": object}).fillna({"control_from": ""})
    off = dict.fromkeys([*_OFF, *(axis for axis in axes_of(rows) if rows[axis].isna().any())], "off")
    rows = rows.astype(dict.fromkeys(off, object)).fillna(off)
    if "street" in rows:
        ids, streets = rows["approach"].map(short_ids(rows["approach"])), rows["street"].astype(object).fillna("")
        rows["approach"] = list(map(road_label, ids, streets, rows["direction"]))
    skips = rows["skip_stages"]
    violations = rows.groupby(["control", "control_from", skips])["safety_violations"].transform("sum")
    return rows.assign(control=list(map(control_label, rows["control"], rows["control_from"], skips, violations)))


def over_seeds(table: pd.DataFrame, by: Sequence[str], column: str) -> pd.DataFrame:
    """`mean`, `seeds` and `half`, the half-width of Student's interval, which one seed leaves as NaN."""
    groups = table.dropna(subset=column).groupby(list(by), sort=False, dropna=False)[column]
    means = groups.agg(mean="mean", seeds="count", half="sem").reset_index()
    means["half"] *= stdtrit(np.maximum(means["seeds"] - 1, 1), 0.975)
    return means


def _pooled(results: pd.DataFrame, error: str, zero: str, rows: str) -> pd.DataFrame:
    """Return each run's `mae` by estimator over all its lanes or approaches, with that of always saying zero too."""
    scored, case = results.dropna(subset=error), case_of(results)
    zeros = scored.drop_duplicates([*case, "seed", "junction", "lane" if "lane" in results else "approach"])
    both = pd.concat([scored.assign(mae=scored[error]), zeros.assign(mae=zeros[zero], estimator=ZERO)])
    sums = (
        both.assign(mae=both["mae"] * both[rows]).groupby([*case, "seed", "estimator"], sort=False)[["mae", rows]].sum()
    )
    return (sums["mae"] / sums[rows]).rename("mae").reset_index()


def run_errors(results: pd.DataFrame) -> pd.DataFrame:
    """Pool the table `results` or `totals` over the red rows for which all of a run's estimators have a value."""
    return _pooled(results, "mae_common", "mae_zero_common", "common_rows")


def whole_errors(results: pd.DataFrame) -> pd.DataFrame:
    """On all red rows, for the estimators that have a value on all."""
    keys = [results[key] for key in (*case_of(results), "estimator")]
    is_whole = (results["red_rows"] == results["red_seconds"]).groupby(keys)
    return _pooled(results[is_whole.transform("all")], "mae", "mean_queue", "red_seconds")


def reference_control(runs: pd.DataFrame) -> str:
    return "none" if (runs["control"] == "none").any() else str(runs["control"].iloc[0])


def _differences(table: pd.DataFrame, by: Sequence[str], series: str, reference: str, column: str) -> pd.DataFrame:
    """Subtract the reference's value from each other's on the same seed. Lower is better in every measure.

    `series` is the column that tells them apart. Returns a row per group of `by`, as `over_seeds` does, with the
    `reference`'s own mean and a `verdict`, which is a gain or a loss only if the interval excludes zero.
    """
    keys, is_reference = [*(key for key in by if key != series), "seed"], table[series] == reference
    references = table.loc[is_reference, [*keys, column]].rename(columns={column: "reference"})
    pairs = table[~is_reference].merge(references, on=keys).dropna(subset=[column, "reference"])
    pairs["difference"] = pairs[column] - pairs["reference"]
    means = over_seeds(pairs, by, "difference")
    means["reference"] = over_seeds(pairs, by, "reference")["mean"]
    means["verdict"] = np.select(
        [means["half"].isna(), means["mean"] + means["half"] < 0, means["mean"] - means["half"] > 0],
        ["needs 2 seeds", "gain", "loss"],
        "no clear difference",
    )
    return means


def paired(runs: pd.DataFrame, column: str, also: Sequence[str] = ()) -> pd.DataFrame:
    """Return each control less the reference control. One that broke a safety rule gets no other verdict."""
    table = _differences(runs, [*case_of(runs), *also], "control", reference_control(runs), column)
    table.loc[table["control"].isin(runs.loc[runs["safety_violations"] > 0, "control"]), "verdict"] = "unsafe"
    return table


def reference_estimator(errors: pd.DataFrame) -> str:
    """Return the default estimator if it ran, and else the first."""
    names = list(errors["estimator"].unique())
    return DEFAULT_ESTIMATOR if DEFAULT_ESTIMATOR in names or not names else str(names[0])


def paired_errors(errors: pd.DataFrame, reference: str | None = None) -> pd.DataFrame:
    """Return each estimator's error less the reference estimator's, from errors as `run_errors` gives them."""
    by, errors = [*case_of(errors), "estimator"], errors[errors["estimator"] != ZERO]
    return _differences(errors, by, "estimator", reference or reference_estimator(errors), "mae")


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


def sweep_warnings(result: SweepFiles) -> list[str]:
    runs = result.to_pandas("runs")
    unsafe = [
        f"`{control}` broke the signal's safety rules in {count} runs, so no street could have its figures. "
        "runs.csv counts the violations, and a single run names them."
        for control, count in runs[runs["safety_violations"] > 0].groupby("control").size().items()
    ]
    return [*unsafe, *result.warnings]
