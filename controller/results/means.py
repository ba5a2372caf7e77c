"""A sweep's means and intervals as files: one tidy table, and the printed tables in LaTeX."""

import re
from collections.abc import Iterator

import pandas as pd

from controller.results.cells import as_text
from controller.results.digest import Table
from controller.results.statistics import MEASURES, labelled, over_seeds, paired, run_errors, sweep_tables
from controller.results.sweep_files import CASE, SweepResult, case_of

_FIGURES = ["measure", "estimator", "mean", "half_width", "low", "high", "seeds"]
_IN_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "\n": " "},
}


def _parts(result: SweepResult, runs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    case = case_of(runs)
    yield over_seeds(run_errors(labelled(result)), [*case, "estimator"], "mae").assign(measure="mae")
    for column in (*MEASURES, "p_estimate"):
        yield over_seeds(runs, case, column).assign(measure=column)
    for column in MEASURES:
        yield paired(runs, column).assign(measure=f"{column}_difference")


def means_table(result: SweepResult) -> pd.DataFrame:
    """A row for each case and measure, with Student's 95% interval over the seeds."""
    if not result.done:
        return pd.DataFrame(columns=[*CASE, *_FIGURES])
    runs = labelled(result, "runs")
    table = pd.concat([part for part in _parts(result, runs) if len(part)], ignore_index=True)
    half = table["half"]
    table = table.assign(half_width=half, low=table["mean"] - half, high=table["mean"] + half)
    return table.reindex(columns=[*case_of(runs), *_FIGURES]).round(dict.fromkeys(_FIGURES[2:6], 4))


def _latex_text(text: str) -> str:
    return re.sub(r"^-(?=\d+\.\d)", "$-$", text.translate(str.maketrans(_IN_LATEX)).replace("--", "-{}-"))


def latex(table: Table) -> str:
    header, *rows = (" & ".join(map(_latex_text, row)) + r" \\" for row in (table.header, *table.rows))
    lines = [
        *(r"\begin{table}", r"\centering\small", rf"\caption{{{_latex_text(table.title)}}}"),
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", r"\end{table}"),
    ]
    return "\n".join(lines) + "\n"


def write_means(result: SweepResult) -> None:
    table = means_table(result).map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
    table.to_csv(result.folder / "means.csv", index=False, lineterminator="\n")
    tables = [latex(each.trimmed()) for each in sweep_tables(result)]
    (result.folder / "means.tex").write_text("\n".join(["% It needs \\usepackage{booktabs}.\n", *tables]), "utf-8")
