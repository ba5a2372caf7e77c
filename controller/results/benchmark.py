"""The table of a benchmark: each control's measures over those of the plan in place, on the same seeds."""

import numpy as np
import pandas as pd

from controller.domain.names import EMISSIONS, SUMO_CONTROLS
from controller.results.statistics import axis_label, labelled, over_seeds, setting_text, varying
from controller.results.sweep_files import SweepFiles, case_of
from controller.results.sweep_tables import INTERVAL, plus_minus
from controller.results.table import Table

FILE, OVERALL = "benchmark.csv", "geometric mean"
_MEASURES = ("delay_s", "delay_p95_s", "stops", *EMISSIONS)


def _ratios(pairs: pd.DataFrame, keys: list[str], measure: str) -> pd.DataFrame:
    """Return the ratio of the means for each network and for all, with the half-width of its 95% interval.

    By the delta method, a seed adds (value − ratio × the plan's value) / the plan's mean to the error of a ratio.
    """
    groups = pairs.groupby(["scenario", *keys], sort=False)
    value, plan = (groups[name].transform("mean") for name in (measure, f"{measure}_plan"))
    relative = pairs[measure] / value - pairs[f"{measure}_plan"] / plan
    each = pairs[["scenario", *keys, "seed"]].assign(log=np.log(value / plan) + relative)
    overall = each.groupby([*keys, "seed"], sort=False)["log"].agg(log="mean", networks="count").reset_index()
    overall = overall[overall["networks"] == max(pairs["scenario"].nunique(), 2)].assign(scenario=OVERALL)
    means = over_seeds(pd.concat([each, overall]), ["scenario", *keys], "log").set_index(["scenario", *keys])
    ratio = np.exp(means["mean"])
    return pd.DataFrame({f"{measure}_ratio": ratio, f"{measure}_ratio_half": ratio * means["half"]})


def benchmark_rows(result: SweepFiles) -> pd.DataFrame:
    """Return a row for each network, control and p. A control that hears no probe has one row, without a p."""
    runs = labelled(result, "runs")
    same = [key for key in case_of(runs) if key != "control"]
    pairs = runs.merge(runs[runs["control"] == "none"], on=[*same, "seed"], suffixes=("", "_plan"))
    is_deaf = pairs["control"].str.split().str[0].isin(("none", *SUMO_CONTROLS))
    pairs = pairs[~is_deaf | (pairs["p"] == pairs["p"].min())].assign(p=pairs["p"].astype(object).mask(is_deaf, ""))
    keys, measures = ["control", *varying(runs), "p"], [name for name in _MEASURES if name in runs]
    totals = {
        "seeds": ("seed", "count"),
        "teleports": ("teleports", "sum"),
        "safety_violations": ("safety_violations", "sum"),
    }
    means = pairs.groupby(["scenario", *keys], sort=False).agg(**{name: (name, "mean") for name in measures}, **totals)
    table = pd.concat([means, *(_ratios(pairs, keys, name) for name in measures)], axis=1)
    return table.astype(dict.fromkeys(totals, "Int64")).reset_index().rename(columns={"scenario": "network"})


def benchmark_table(rows: pd.DataFrame) -> Table:
    """Return the delays, with a column for each network."""
    keys, networks, lines = list(rows.columns[1 : rows.columns.get_loc("p") + 1]), list(rows["network"].unique()), []
    for case, own in rows.groupby(keys, sort=False):
        cells = {
            row.network: f"{row.delay_s:.1f} s"
            if case[0] == "none"
            else plus_minus(row.delay_s_ratio, row.delay_s_ratio_half)
            for row in own.itertuples()
            if case[0] != "none" or row.network != OVERALL
        }
        lines.append([*(setting_text(each) or "-" for each in case), *(cells.get(name, "-") for name in networks)])
    title = f"Delay of the plan in place, and of each control as a share of that ({INTERVAL})"
    return Table(title, [*map(axis_label, keys), *networks], lines)
