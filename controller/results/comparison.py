"""Our figures beside the paper's."""

import math

import pandas as pd

from controller.results.digest import Table
from controller.results.published import PUBLISHED, SCENARIOS, SHARES
from controller.results.statistics import over_seeds

LANES = {"N": "west_0", "M": "west_1"}
# The paper's measure: its title, and our estimator and column.
MEASURES = {
    "mean_queue": ("mean queue", "paper", "mean_queue"),
    "max_queue": ("maximum queue", "paper", "max_queue"),
    "mae_p2": ("MAE(P2)", "paper", "mae"),
    "mae_p1": ("MAE(P1)", "prior", "mae"),
    "mae_lp": ("MAE(l_p)", "last_probe", "mae"),
    "mape_p2_percent": ("MAPE, %", "paper", "mape_end_of_red"),
}


def compare(results: pd.DataFrame) -> pd.DataFrame:
    """A row per printed figure: `paper`, `ours`, the half-width of our 95% interval, and `difference`."""
    keys = ["scenario", "lane", "p", "estimator"]
    rows = []
    for (measure, lane), printed in PUBLISHED.items():
        _, estimator, column = MEASURES[measure]
        means = over_seeds(results, keys, column).set_index(keys)
        for p, values in zip(SHARES, printed):
            for scenario, value in zip(SCENARIOS, values):
                key = (scenario, LANES[lane], p, estimator)
                ours, half = means.loc[key, ["mean", "half"]] if key in means.index else (math.nan, math.nan)
                rows.append((scenario, lane, p if len(printed) > 1 else math.nan, measure, value, ours, half))
    table = pd.DataFrame(rows, columns=["scenario", "lane", "p", "measure", "paper", "ours", "half_width"])
    return table.assign(difference=table["ours"] - table["paper"]).round(4)


def overview(comparison: pd.DataFrame) -> Table:
    rows = []
    for measure, cells in comparison.groupby("measure", sort=False):
        paper, ours, apart = cells["paper"].mean(), cells["ours"].mean(), cells["difference"].abs().mean()
        rows.append(
            [
                MEASURES[measure][0],
                str(len(cells)),
                f"{paper:.2f}",
                f"{ours:.2f}",
                f"{ours / paper - 1:+.0%}",
                f"{apart:.2f}",
            ]
        )
    header = ["measure", "cells", "paper", "ours", "difference", "mean |difference|"]
    return Table("Means over the cells of both tables (vehicles, unless %)", header, rows)


def lane_table(comparison: pd.DataFrame, lane: str) -> Table:
    cells = comparison[comparison["lane"] == lane].fillna({"p": 0}).sort_values("p", kind="stable")
    rows = [
        [
            (f"p = {p:g}: " if p else "") + MEASURES[measure][0],
            *(f"{cell.ours:.2f} / {cell.paper:.2f} ({cell.difference:+.2f})" for cell in row.itertuples()),
        ]
        for (p, measure), row in cells.groupby(["p", "measure"], sort=False)
    ]
    return Table(f"Lane {lane}, in vehicles: ours / the paper's (difference)", ["", *SCENARIOS], rows)
