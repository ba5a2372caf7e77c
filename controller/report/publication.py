"""Error against p for a journal: a figure and tables that fit one column, and need no colour."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from controller.domain.names import HINDSIGHT
from controller.report.curves import DODGE, draw_curve, is_main
from controller.report.figures import drawing, grid
from controller.results.folder import other_results, staged
from controller.results.glossary import ZERO, labelled_estimator
from controller.results.latex import latex_file
from controller.results.naming import shortened
from controller.results.statistics import case_text, over_seeds, varying
from controller.results.sweep_files import SweepFiles, case_of
from controller.results.sweep_tables import INTERVAL, ON_A_LANE, errors_by_kind, plus_minus
from controller.results.table import Table
from controller.support.errors import InputError, check_known

FIGURE, TABLES = "error-against-p.pdf", "error-against-p.tex"
COLUMN_IN = 3.3  # 84 mm
MOST_CURVES = 5  # unless the user names them
MOST_COLUMNS = 4  # of p in one table
_SMALL_TYPE: Any = {"font.size": 8}
_NARROW = r"\footnotesize\setlength{\tabcolsep}{2.5pt}"
# Each curve has its own dashes and its own marker, so that no two depend on their shade to be told apart.
_DASHES = ["-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5))]
_MARKERS = "os^Dvx*P+"
Means = Mapping[str, pd.DataFrame]  # of one case, by the kind of error


def _chosen(errors: pd.DataFrame, names: Sequence[str] | None) -> list[str]:
    """Return the estimators to draw. By default they are the tracker and the plugins, and then their closest rivals.

    A rival counts by its best rank at any p, so that one which is strong only with many probes is not left out.
    `hindsight` is no rival, since it knows more.
    """
    means = errors[errors["estimator"] != ZERO].groupby(["p", "estimator"])["mae"].mean()
    ranked = list(
        means.groupby("p").rank().groupby("estimator").agg(["min", "mean"]).sort_values(["min", "mean"]).index
    )
    for name in names or ():
        check_known("estimators", name, ranked)
    if names:
        return list(names)
    ranked.sort(key=lambda name: (not is_main(name), name == HINDSIGHT))
    return ranked[: max(MOST_CURVES, sum(map(is_main, ranked)))]


def _cases(errors: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, Means]]:
    """Yield the means for each combination of the settings other than p, with those settings in words."""
    lanes = errors[ON_A_LANE]
    keys = ["scenario", *["control"] * bool((lanes["control"] != "none").any()), *varying(lanes)]
    groups = {
        kind: dict(list(over_seeds(table, [*case_of(table), "estimator"], "mae").groupby(keys, sort=False)))
        for kind, table in errors.items()
    }
    for values in groups[ON_A_LANE]:
        means = {kind: by_case[values] for kind, by_case in groups.items() if values in by_case}
        yield case_text(dict(zip(keys, values))), means


def column_figure(means: Means, names: Sequence[str], title: str) -> Figure:
    """Draw a panel for each kind of error, in black and grey. The rivals stand a little to either side of their p."""
    figure, panels = grid(len(means), 1, 0.9 + 1.55 * len(means), COLUMN_IN, sharex=True)
    for axes, (kind, table) in zip(panels, means.items()):
        step = DODGE * (table["p"].max() - table["p"].min())
        for n, (name, dashes, marker) in enumerate(zip(names, cycle(_DASHES), cycle(_MARKERS))):
            shade = "0.35" if n else "black"
            look: dict[str, Any] = {
                "color": shade,
                "linestyle": dashes,
                "marker": marker,
                "mfc": "white" if n else shade,
            }
            look |= {"lw": 0.9 if n else 1.4, "zorder": 2 if n else 3, "capsize": 1.5}
            draw_curve(
                axes,
                table[table["estimator"] == name],
                look,
                shortened(labelled_estimator(name), 17),
                shift=(n + 1) // 2 * (-1) ** n * step,
            )
        axes.set(ylabel=f"error {kind}\n(vehicles)".replace("an approach's", "the"), ylim=(0, None))
        axes.label_outer()
    panels[0].set_title(shortened(title, 50), fontsize="medium")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, handlelength=4)
    return figure


def _tables(case: str, means: Means) -> Iterator[Table]:
    """Yield tables with a row for each estimator. Many values of p go to several tables."""
    for kind, table in means.items():
        cells = {(row.estimator, row.p): plus_minus(row.mean, row.half).replace(" ", "") for row in table.itertuples()}
        title, shares = f"Error {kind} during red, in vehicles, for {case} ({INTERVAL}).", sorted(set(table["p"]))
        title += " The star marks later knowledge." * (HINDSIGHT in set(table["estimator"]))
        for first in range(0, len(shares), MOST_COLUMNS):
            shown = shares[first : first + MOST_COLUMNS]
            rows = [
                [shortened(name, 13) + "*" * (name == HINDSIGHT), *(cells.get((name, p), "-") for p in shown)]
                for name in table["estimator"].unique()
            ]
            yield Table(title, ["estimator", *(f"p = {p:g}" for p in shown)], rows)


def publish(result: SweepFiles, folder: Path, estimators: Sequence[str] | None, overwrite: bool) -> list[Path]:
    """Write the figure, with a page for each scenario and setting, and the tables. Return the two files."""
    errors = errors_by_kind(result) if result.done else {}
    if not errors or errors[ON_A_LANE].empty:
        raise InputError("This sweep has no errors to publish, because no run with an estimator has finished.")
    names = _chosen(errors[ON_A_LANE], [estimators] if isinstance(estimators, str) else estimators)
    cases = list(_cases(errors))
    if others := other_results(folder, (FIGURE, TABLES)):
        raise InputError(f"--out: {folder} holds other results, such as {others[0]}. Choose another folder.")
    with staged(folder, (FIGURE, TABLES), str(result.folder.resolve()), overwrite) as stage:
        with drawing(), mpl.rc_context(_SMALL_TYPE), PdfPages(stage / FIGURE, metadata={"CreationDate": None}) as pdf:
            for case, means in cases:
                pdf.savefig(column_figure(means, names, case * (len(cases) > 1)))
        tables = (table for case, means in cases for table in _tables(case, means))
        (stage / TABLES).write_text(latex_file(tables, _NARROW), "utf-8")
    return [folder / FIGURE, folder / TABLES]
