"""The advised plans as a SUMO additional file."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.domain.program_xml import add_program
from controller.domain.signal import FIXED, Phase, Program
from controller.results.folder import digest_text
from controller.support.markup import write_xml

FILE = "timing.add.xml"
NO_PLAN = " No plan is advised. summary.json says why. "


def timing_file(plans: Mapping[str, Mapping[str, Any]]) -> ET.Element:
    """Return the file's content for these plans, which are by signal and as the summary has them."""
    root = ET.Element("additional")
    for signal, plan in plans.items():
        phases = tuple(Phase(stage["state"], stage["advised_s"]) for stage in plan["stages"])
        # Named by its content, so that it can be loaded on top of an earlier one.
        name = f"probequeue-{digest_text(repr(plan))[:6]}"
        add_program(root, signal, name, Program(name, FIXED, plan["offset_s"], phases))
    return root


def write_plans(root: ET.Element, path: Path) -> None:
    if not len(root):
        root.append(ET.Comment(NO_PLAN))
    write_xml(root, path)


def write_timing(folder: Path, summary: Mapping[str, Any]) -> None:
    plans = {each["junction"]: each["plan"] for each in summary["junctions"] if each["plan"]}
    write_plans(timing_file(plans), folder / FILE)
