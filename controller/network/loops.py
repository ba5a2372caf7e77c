"""The induction loops that SUMO's additional files define."""

from collections.abc import Iterator
from pathlib import Path

from controller.domain.errors import InputError
from controller.domain.loops import SumoLoop
from controller.domain.xml import DEEPEST_INCLUDE, read_tags


def read_loops(path: Path, depth: int = 0) -> Iterator[SumoLoop]:
    """Those of this file, and of the files that it includes."""
    for name, attributes, line in read_tags(path):
        if attributes is not None and name == "include" and depth < DEEPEST_INCLUDE:
            yield from read_loops(path.parent / attributes.get("href", ""), depth + 1)
        elif attributes is not None and name in ("inductionLoop", "e1Detector"):
            try:
                position_m, length_m = float(attributes["pos"]), float(attributes.get("length", 0))
                yield SumoLoop(attributes["id"], attributes["lane"], position_m, length_m, is_ours=False)
            except (KeyError, ValueError):
                raise InputError(f"{path}, line {line}: <{name}> needs an id, a lane, and a number as pos.") from None
