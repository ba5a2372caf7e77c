"""The look of every figure, and its way into a page."""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

# Okabe and Ito's palette for colour-blind readers. Every series also has its own dashes and marker.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#777777",
)  # fmt: skip
RED_SHADE = "#f6dcd0"
_STYLES = [
    (BLUE, "-", "o"),
    (ORANGE, "--", "s"),
    (GREEN, "-.", "^"),
    (PURPLE, ":", "D"),
    (VERMILION, (0, (5, 1)), "v"),
    (SKY, (0, (3, 1, 1, 1, 1, 1)), "P"),
    (GREY, (0, (1, 2)), "X"),
    ("#000000", (0, (6, 3)), "*"),
]
_ORDER = ["tracker", "paper", "prior", "last_probe", "exact", "shockwave", "probe_count", "kalman"]
_SETTINGS: Any = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "text.parse_math": False,  # a name with dollar signs is still a name
    "savefig.format": "svg",  # whose text the layout then measures
    "svg.fonttype": "none",
    "svg.hashsalt": "probequeue",
    "pdf.fonttype": 42,
}


class Picture(NamedTuple):
    name: str
    caption: str
    svg: Markup
    pdf: str  # base64


def style(series: str | int, markers: bool = False) -> dict[str, Any]:
    """An estimator looks the same in every figure; other series go by number."""
    if isinstance(series, str):
        series = _ORDER.index(series) if series in _ORDER else len(_ORDER) - 1 - sum(series.encode()) % 3
    colour, dashes, marker = _STYLES[series % len(_STYLES)]
    return {"color": colour, "linestyle": dashes, **({"marker": marker} if markers else {})}


@contextmanager
def drawing() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        # The browser sets the page's text in its own fonts; only the PDF lacks such a letter.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def grid(rows: int, columns: int, height: float, width: float = 9.5, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def legend(figure: Figure) -> None:
    entries = {label: line for axes in figure.axes for line, label in zip(*axes.get_legend_handles_labels())}
    if entries:
        columns = min(len(entries), int(figure.get_figwidth() / 1.55))
        figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


def picture(figure: Figure, name: str, caption: str) -> Picture:
    svg, pdf = io.StringIO(), io.BytesIO()
    # Laid out once for both formats. Left to savefig, each layout would cost a drawing of its own.
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(svg, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    figure.savefig(pdf, format="pdf", dpi=200, metadata={"CreationDate": None})
    text = svg.getvalue()
    # Matplotlib numbers its groups from 1 in every figure, and ids must be unique in a page.
    text = re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :]).replace(' target="_blank"', "")
    return Picture(re.sub(r"[^\w-]+", "-", name), caption, Markup(text), base64.b64encode(pdf.getvalue()).decode())
