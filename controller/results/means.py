"""A sweep's means and intervals as files: one tidy table, and the tables of its report in LaTeX."""

from collections.abc import Iterator

import pandas as pd

from controller.results.cells import as_text
from controller.results.latex import latex_file
from controller.results.statistics import MEASURES, labelled, over_seeds, paired, paired_errors, run_errors
from controller.results.sweep_files import CASE, SweepFiles, case_of
from controller.results.sweep_tables import sweep_tables

_FIGURES = ["measure", "estimator", "mean", "half_width", "low", "high", "seeds"]


def _parts(result: SweepFiles, runs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    case = case_of(runs)
    for measure, table in (("mae", "results"), ("mae_total", "totals")):
        errors = run_errors(labelled(result, table))
        yield over_seeds(errors, [*case, "estimator"], "mae").assign(measure=measure)
        yield paired_errors(errors).assign(measure=f"{measure}_difference")
    for column in (*MEASURES, "p_estimate"):
        yield over_seeds(runs, case, column).assign(measure=column)
    for column in MEASURES:
        yield paired(runs, column).assign(measure=f"{column}_difference")


def means_table(result: SweepFiles) -> pd.DataFrame:
    """A row for each case and measure, with Student's 95% interval over the seeds."""
    if not result.done:
        return pd.DataFrame(columns=[*CASE, *_FIGURES])
    runs = labelled(result, "runs")
    table = pd.concat([part for part in _parts(result, runs) if len(part)], ignore_index=True)
    half = table["half"]
    table = table.assign(half_width=half, low=table["mean"] - half, high=table["mean"] + half)
    return table.reindex(columns=[*case_of(runs), *_FIGURES]).round(dict.fromkeys(_FIGURES[2:6], 4))


def write_means(result: SweepFiles) -> None:
    table = means_table(result).map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
    table.to_csv(result.folder / "means.csv", index=False, lineterminator="\n")
    (result.folder / "means.tex").write_text(latex_file(sweep_tables(result)), "utf-8")
