"""A signal program as SUMO's tlLogic element."""

import xml.etree.ElementTree as ET

from controller.domain.signal import Program
from controller.support.markup import add


def add_program(root: ET.Element, signal: str, name: str, program: Program) -> ET.Element:
    element = add(root, "tlLogic", id=signal, type=program.kind, programID=name, offset=f"{program.offset_s:.10g}")
    for tag, attributes in program.definition:
        if attributes.get("key") != "file":  # to which its detectors would write
            ET.SubElement(element, tag, attributes)
    for phase in () if program.definition else program.phases:
        following = {"next": phase.next[0]} if phase.next else {}
        add(element, "phase", duration=f"{phase.duration_s:.10g}", state=phase.state, **following)
    return element
