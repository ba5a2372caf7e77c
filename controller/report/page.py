"""One self-contained page of sections."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from controller.report.figures import Picture
from controller.results.glossary import TERMS, methods_table
from controller.results.table import Table


@dataclass(frozen=True)
class Section:
    title: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    anchor: str = ""
    playback: str = ""  # as playback_data gives it
    is_sheet: bool = False  # it prints on a page of its own


@dataclass(frozen=True)
class Opening:
    """What happened, before any detail."""

    paragraphs: Sequence[str] = ()
    pictures: Sequence[Picture] = ()
    means: Mapping[str, Path] = field(default_factory=dict)  # files that the page offers to save, by format
    tables: Sequence[Table] = ()


def terms_section(estimators: Iterable[str], controls: Iterable[str]) -> Section:
    """Return the section that explains a page's terms, and says whose each of its methods is."""
    table = methods_table(estimators, controls)
    return Section("Terms and methods", TERMS, [table] if table.rows else [], anchor="terms")


def _with_code(text: str) -> Markup:
    """A name between backticks is set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def write_page(
    path: Path,
    title: str,
    warnings: Sequence[str],
    sections: Sequence[Section],
    data_quality: Sequence[str] = (),
    opening: Opening | None = None,
) -> None:
    templates = Environment(loader=PackageLoader("controller.report", "."), autoescape=True, undefined=StrictUndefined)
    templates.filters |= {"code": _with_code, "base64": lambda file: base64.b64encode(file.read_bytes()).decode()}
    page = templates.get_template("page.html").render(
        title=title, warnings=warnings, sections=sections, data_quality=data_quality, opening=opening or Opening()
    )
    path.write_text(page, "utf-8")
