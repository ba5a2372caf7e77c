"""Tables in LaTeX, for the package booktabs."""

import re
from collections.abc import Iterable

from controller.results.table import Table

_IN_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$", "`": ""},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "\n": " "},
}


def _text(text: str) -> str:
    return re.sub(r"^-(?=\d+\.\d)", "$-$", text.translate(str.maketrans(_IN_LATEX)).replace("--", "-{}-"))


def latex(table: Table, size: str = r"\small") -> str:
    """Return one floating table. `size` holds the commands that set its type and its spacing."""
    header, *rows = (" & ".join(map(_text, row)) + r" \\" for row in (table.header, *table.rows))
    lines = [
        *(r"\begin{table}", rf"\centering{size}", rf"\caption{{{_text(table.title)}}}"),
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", r"\end{table}"),
    ]
    return "\n".join(lines) + "\n"


def latex_file(tables: Iterable[Table], size: str = r"\small") -> str:
    return "\n".join(["% It needs \\usepackage{booktabs}.\n", *(latex(table.trimmed(), size) for table in tables)])
