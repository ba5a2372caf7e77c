"""The report of a sweep."""

from collections.abc import Iterator

import pandas as pd

from controller.report.curves import against_p
from controller.report.figures import Picture, drawing, picture
from controller.report.page import Section, write_page
from controller.results.statistics import (
    MEASURES,
    control_table,
    error_tables,
    labelled,
    over_seeds,
    paired,
    quality_text,
    reference_control,
    run_errors,
    sweep_warnings,
)
from controller.results.sweep_files import CASE, QUALITY, SweepResult


def _error_pictures(errors: pd.DataFrame) -> Iterator[Picture]:
    means = over_seeds(errors, [*CASE, "estimator"], "mae")
    for (control, *quality), table in means.groupby(["control", *QUALITY], sort=False):
        for figure in against_p(table, "estimator", "error over red time (vehicles)"):
            caption = (
                f"Mean absolute error, on the rows that all estimators cover, under control {control}, with "
                f"{quality_text(quality)}. Bars are 95% intervals over seeds."
            )
            yield picture(figure, f"error-{control}", caption)


def _controls(runs: pd.DataFrame, approaches: pd.DataFrame) -> Section:
    reference = reference_control(runs)
    pictures = [
        picture(
            figure,
            "delay",
            f"Delay less that of {reference} on the same seed, with {quality_text(quality)}. "
            "Below zero is better. Bars are 95% intervals.",
        )
        for quality, table in paired(runs, "delay_s").groupby(list(QUALITY), sort=False)
        for figure in against_p(table, "control", "change in delay (s/vehicle)", zero_line=True)
    ]
    tables = [control_table(runs, column) for column in MEASURES if column in runs]
    if approaches["approach"].nunique() > 1:
        tables.append(control_table(approaches, "delay_s", ["approach"]))
    text = "A difference is called a gain or a loss only where its whole 95% interval lies on one side of zero."
    return Section("Controls", [text], [table for table in tables if table.rows], pictures)


def write_sweep_report(result: SweepResult) -> None:
    sections = []
    if result.done:
        runs, results = labelled(result, "runs"), labelled(result)
        with drawing():
            if tables := [table for table in error_tables(results) if table.rows]:
                sections.append(Section("Estimators", [], tables, list(_error_pictures(run_errors(results)))))
            if runs["control"].nunique() > 1:
                sections.append(_controls(runs, labelled(result, "approaches")))
    if result.notes:
        sections.append(Section("Notes", result.notes))
    warnings = [*sweep_warnings(result), *(f"Failed: {failure}" for failure in result.failures)]
    write_page(result.folder / "report.html", f"Sweep of {result.done} runs", warnings, sections, result.data_quality)
