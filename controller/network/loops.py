"""The induction loops that SUMO's additional files define."""

from collections.abc import Iterator
from pathlib import Path

from controller.domain.loops import SumoLoop
from controller.support.errors import InputError
from controller.support.xml import opening_tags


def read_loops(path: Path) -> Iterator[SumoLoop]:
    """Those of this file, and of the files that it includes."""
    for file, line, name, attributes in opening_tags(path):
        if name in ("inductionLoop", "e1Detector"):
            try:
                position_m, length_m = float(attributes["pos"]), float(attributes.get("length", 0))
                yield SumoLoop(attributes["id"], attributes["lane"], position_m, length_m, is_ours=False)
            except (KeyError, ValueError):
                raise InputError(f"{file}, line {line}: <{name}> needs an id, a lane, and a number as pos.") from None
