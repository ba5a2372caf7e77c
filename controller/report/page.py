"""One self-contained page of sections."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from controller.report.figures import Picture
from controller.results.digest import Table


@dataclass(frozen=True)
class Section:
    title: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    anchor: str = ""


def write_page(
    path: Path, title: str, warnings: Sequence[str], sections: Sequence[Section], data_quality: Sequence[str] = ()
) -> None:
    templates = Environment(loader=PackageLoader("controller.report", "."), autoescape=True, undefined=StrictUndefined)
    page = templates.get_template("page.html").render(
        title=title, warnings=warnings, sections=sections, data_quality=data_quality
    )
    path.write_text(page, "utf-8")
