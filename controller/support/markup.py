"""Writes small XML files."""

import xml.etree.ElementTree as ET
from pathlib import Path


def add(parent: ET.Element, tag: str, **attributes: object) -> ET.Element:
    """A child element. A trailing underscore is dropped from a name, as in `from_`."""
    return ET.SubElement(parent, tag, {key.rstrip("_"): str(value) for key, value in attributes.items()})


def write_xml(root: ET.Element, path: Path) -> None:
    ET.indent(root)
    ET.ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)
