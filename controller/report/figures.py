"""The look of every figure, and its way into a page."""

import base64
import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import matplotlib as mpl
from markupsafe import Markup, escape
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from controller.domain.names import HINDSIGHT
from controller.results.glossary import ZERO

# Okabe and Ito's palette for colour-blind readers. Every series also has its own dashes and marker, and
# black is kept for the truth.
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
    ("#9A8700", (0, (6, 3)), "*"),
    ("#8c510a", (0, (4, 1, 1, 1)), "h"),
    ("#002F5C", (0, (2, 1)), "p"),
]
# For plugins, and any further series. No built-in estimator has one of these.
_MORE_COLOURS = ["#C1002B", "#5E3C99", "#6B8E00", "#F032E6", "#004D4D", "#FF7F66", "#8A7BFF", "#5C0A2E"]
_ORDER = ["tracker", "paper", "prior", "last_probe", "exact", "shockwave", "probe_count", "kalman", "input_output"]
_ORDER += [HINDSIGHT]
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
    "svg.fonttype": "none",
    "svg.hashsalt": "probequeue",
    "pdf.fonttype": 42,
}


class Picture(NamedTuple):
    name: str
    caption: str
    svg: Markup
    pdf: str  # base64


class Captioned(NamedTuple):
    figure: Figure
    name: str
    caption: str


class Figures(list[Figure]):
    """Matplotlib's figures. Each one's label is its caption, and a notebook shows them all."""

    @classmethod
    def of(cls, made: Iterable[Captioned]) -> Self:
        figures = cls()
        for figure, _, caption in made:
            figure.set_label(caption)
            figures.append(figure)
        return figures

    def _repr_html_(self) -> str:
        parts = []
        for figure in self:
            figure.savefig(png := io.BytesIO(), format="png", dpi=100)
            image = f'<img src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
            parts.append(f"<figure>{image}<figcaption>{escape(figure.get_label())}</figcaption></figure>")
        return "".join(parts)


def is_plugin(estimator: str) -> bool:
    return estimator not in (*_ORDER, ZERO)


def style(series: str | int, markers: bool = False, among: Sequence[str] = ()) -> dict[str, Any]:
    """An estimator looks the same in every figure. A plugin goes by its place `among` them, the rest by number."""
    if series == ZERO:
        return {"color": "#999999", "linestyle": "-"}
    if isinstance(series, str):
        plugins = list(filter(is_plugin, [*among, series]))
        series = len(_ORDER) + plugins.index(series) if is_plugin(series) else _ORDER.index(series)
    colour, dashes, marker = _STYLES[series % len(_STYLES)]
    if series >= len(_STYLES):
        colour = _MORE_COLOURS[(series - len(_STYLES)) % len(_MORE_COLOURS)]
    return {"color": colour, "linestyle": dashes, **({"marker": marker} if markers else {})}


@contextmanager
def drawing() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        # The browser sets the page's text in its own fonts; only the PDF lacks such a letter.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def grid(rows: int, columns: int, height: float, width: float = 9.5, **shared: Any) -> tuple[Figure, Any]:
    """Panels whose margins Matplotlib fits to whatever labels they get."""
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def plain_grid(rows: int, columns: int, height: float, **shared: Any) -> tuple[Figure, Any]:
    """Panels with numbers on their axes. Fixed margins suit those, and take far less time than fitted ones."""
    figure = Figure(figsize=(9.5, height))
    figure.subplots_adjust(left=0.07, right=0.965, bottom=0.5 / height, wspace=0.2, hspace=0.3)
    panels, inches = figure.subplots(rows, columns, squeeze=False, **shared).ravel(), figure.dpi_scale_trans
    for axes in panels:
        axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + ScaledTranslation(0, -0.27, inches))
        axes.yaxis.set_label_coords(0, 0.5, axes.transAxes + ScaledTranslation(-0.48, 0, inches))
    return figure, panels


def legend(figure: Figure) -> None:
    """One legend above all the panels."""
    entries = {label: line for axes in figure.axes for line, label in zip(*axes.get_legend_handles_labels())}
    if not entries:
        return
    entry_in = 0.6 + 0.065 * max(map(len, entries))  # its line, and then its letters
    columns = min(len(entries), max(int(figure.get_figwidth() / entry_in), 1))
    is_fitted = figure.get_layout_engine() is not None
    place: Any = "outside upper center" if is_fitted else "upper center"
    figure.legend(entries.values(), entries.keys(), loc=place, ncols=columns)
    if not is_fitted:
        inches = 0.2 + 0.2 * (math.ceil(len(entries) / columns) + any(axes.get_title("left") for axes in figure.axes))
        figure.subplots_adjust(top=1 - inches / figure.get_figheight())


def picture(figure: Figure, name: str, caption: str) -> Picture:
    svg, pdf = io.StringIO(), io.BytesIO()
    figure.savefig(svg, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    figure.set_layout_engine(None)  # it is laid out already
    figure.savefig(pdf, format="pdf", dpi=200, metadata={"CreationDate": None})
    text = svg.getvalue()
    # Matplotlib numbers its groups from 1 in every figure, and ids must be unique in a page.
    text = re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :]).replace(' target="_blank"', "")
    return Picture(re.sub(r"[^\w-]+", "-", name), caption, Markup(text), base64.b64encode(pdf.getvalue()).decode())
