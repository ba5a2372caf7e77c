"""Puts signal programs into a network file, in place of those that netconvert made up."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from pathlib import Path

from controller.domain.program_xml import add_program
from controller.domain.signal import Program
from controller.support.markup import write_xml


def write_with_programs(built: Path, programs: Mapping[str, Program], path: Path) -> None:
    """`built` is netconvert's output. Its comment with the date and the paths is left out."""
    root = ET.parse(built).getroot()
    for at, element in enumerate(root):
        if element.tag == "tlLogic" and (program := programs.get(element.attrib["id"])):
            root[at] = add_program(ET.Element("net"), element.attrib["id"], program.id, program)
    write_xml(root, path)
