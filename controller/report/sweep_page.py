"""The report of a sweep."""

from collections.abc import Sequence

import pandas as pd

from controller.report.figures import Picture, drawing, picture
from controller.report.page import Opening, Section, terms_section, write_page
from controller.report.sweep_figures import delay_figures, error_figures, usual_x
from controller.results.statistics import MEASURES, labelled, sweep_warnings
from controller.results.sweep_files import SweepFiles
from controller.results.sweep_outcome import sweep_outcome
from controller.results.sweep_tables import control_table, error_tables, traffic_table

_PAIRED = (
    "All estimators see the same traffic on each seed, so their differences are known far better than their own "
    "intervals suggest. A difference is beyond chance where its interval does not reach zero."
)


def _controls(runs: pd.DataFrame, approaches: pd.DataFrame, pictures: Sequence[Picture]) -> Section:
    compared = [control_table(runs, column) for column in MEASURES]
    if approaches["approach"].nunique() > 1:
        compared.append(control_table(approaches, "delay_s", ["approach"]))
    text = ["A difference is called a gain or a loss only where its whole 95% interval lies on one side of zero."]
    tables = [table for table in (*compared, traffic_table(runs)) if table.rows]
    return Section("Controls", text * (runs["control"].nunique() > 1), tables, pictures)


def write_sweep_report(result: SweepFiles) -> None:
    sections, first = [], []
    if result.done:
        runs = labelled(result, "runs")
        with drawing():
            errors, delays = (
                [picture(*each) for each in make(result, usual_x(runs))] for make in (error_figures, delay_figures)
            )
        first = [each.pop(0) for each in [delays or errors] if each]
        estimators = Section("Estimators", [_PAIRED], [each for each in error_tables(result) if each.rows], errors)
        sections = [
            each for each in (estimators, _controls(runs, labelled(result, "approaches"), delays)) if each.tables
        ]
    if result.notes:
        sections.append(Section("Notes", result.notes))
    names = result.to_pandas()["estimator"], result.to_pandas("runs")["control"]
    sections += [terms_section(*(column.unique() for column in names))] if result.done else []
    files = {"CSV": result.folder / "means.csv", "LaTeX": result.folder / "means.tex"}
    opening = Opening(sweep_outcome(result), first, files if result.done else {})
    warnings = [*sweep_warnings(result), *(f"Failed: {failure}" for failure in result.failures)]
    title = f"Sweep of {result.done} runs"
    write_page(result.folder / "report.html", title, warnings, sections, result.data_quality, opening)
