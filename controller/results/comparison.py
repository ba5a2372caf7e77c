"""Our figures beside the paper's."""

import math

import pandas as pd

from controller.results.published import PUBLISHED, SCENARIOS, SHARES
from controller.results.statistics import over_seeds
from controller.results.table import Table

HIGH_P = 0.5
LANES = {"N": "west_0", "M": "west_1"}
# The paper's measure: its title, and our estimator and column.
MEASURES = {
    "mean_queue": ("mean queue", "paper", "mean_queue"),
    "max_queue": ("maximum queue", "paper", "max_queue"),
    "mae_p2": ("error of Proposition 2", "paper", "mae"),
    "mae_p1": ("error of Proposition 1", "prior", "mae"),
    "mae_lp": ("error of the last probe", "last_probe", "mae"),
    "mape_p2_percent": ("error at the end of red (%)", "paper", "mape_end_of_red"),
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


def findings(comparison: pd.DataFrame) -> list[str]:
    """Say how near our runs come to the paper's main error, and how the two rank Proposition 2 and the last probe."""
    cells = comparison.dropna(subset="ours").set_index(["measure", "scenario", "lane", "p"]).sort_index()
    if cells.empty:
        return []
    main, last_probe = cells.loc["mae_p2"], cells.loc["mae_lp"]
    is_ahead = (main[["paper", "ours"]] < last_probe[["paper", "ours"]]).query(f"p >= {HIGH_P}")
    return [
        f"The paper's main figure is the error of its Proposition 2, which it prints for {len(main)} cells of "
        f"scenario, lane and p. Their mean is {main['paper'].mean():.2f} vehicles, and ours is "
        f"{main['ours'].mean():.2f}. One by one, the cells differ by "
        f"{main['difference'].abs().mean() / main['paper'].mean():.0%} of that on average.",
        f"Where p is {HIGH_P} or more, the paper has Proposition 2 ahead of the last probe in "
        f"{is_ahead['paper'].sum()} of {len(is_ahead)} cells, and we have it ahead in {is_ahead['ours'].sum()}.",
    ]


def overview(comparison: pd.DataFrame) -> Table:
    rows = []
    for measure, cells in comparison.groupby("measure", sort=False):
        paper, ours, apart = cells["paper"].mean(), cells["ours"].mean(), cells["difference"].abs().mean()
        means = f"{paper:.2f}", f"{ours:.2f}", f"{ours / paper - 1:+.0%}", f"{apart / paper:.0%}"
        rows.append([MEASURES[measure][0], str(len(cells)), *means])
    header = ["measure", "cells", "the paper", "ours", "difference of the means", "mean difference of a cell"]
    return Table("Means over the cells of the paper's two tables, in vehicles unless marked", header, rows)


def lane_table(comparison: pd.DataFrame, lane: str) -> Table:
    cells = comparison[comparison["lane"] == lane].fillna({"p": 0}).sort_values("p", kind="stable")
    rows = [
        [
            (f"p = {p:g}: " if p else "") + MEASURES[measure][0],
            *(f"{figure:.2f}" for cell in row.itertuples() for figure in (cell.ours, cell.paper)),
        ]
        for (p, measure), row in cells.groupby(["p", "measure"], sort=False)
    ]
    header = ["", *(f"{name}, {whose}" for name in SCENARIOS for whose in ("ours", "paper"))]
    return Table(f"Lane {lane}, in vehicles: our figure beside the paper's", header, rows)
