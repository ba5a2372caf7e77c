"""The additional file that we give SUMO: a count of delay on the approaches, and its own adaptive programs."""

import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

from controller.domain.junction import JunctionMap
from controller.domain.markup import add, write_xml
from controller.domain.stages import SUMO_CONTROLS, stages_of, why_not_adapted
from controller.settings.run import RunSettings

EDGE_DATA = "edges.xml"
# With SUMO's defaults, a vehicle that waits to turn holds the green to its maximum. docs/adaptive.md has the trials.
_PARAMETERS = {
    "actuated": {"max-gap": 2.0, "detector-gap": 1.0, "jam-threshold": 2.0},
    "delay-based": {"detectorRange": 100.0, "minTimeloss": 30.0},
}


def write_additions(path: Path, junctions: Sequence[JunctionMap], settings: RunSettings) -> None:
    root = ET.Element("additional")
    if settings.scenario is None:
        edges = [
            road.id for each in junctions for road in each.roads if road.approach is not None and road.id[0] != ":"
        ]
        add(
            root,
            "edgeData",
            id="probequeue",
            file=EDGE_DATA,
            edges=" ".join(edges),
            writeAttributes="timeLoss left arrived",
        )
    for junction in junctions if settings.control in SUMO_CONTROLS else ():
        if why_not_adapted(junction, settings.rsu):
            continue
        program = add(root, "tlLogic", id=junction.id, type=settings.control.replace("-", "_"), programID="probequeue")
        for key, value in (_PARAMETERS[settings.control] | settings.baseline_parameters).items():
            add(program, "param", key=key, value=value)
        for stage in stages_of(junction, settings.rsu):
            limits = {"minDur": stage.min_s, "maxDur": stage.max_s} if stage.is_flexible else {}
            add(program, "phase", duration=stage.duration_s, state=stage.state, **limits)
    write_xml(root, path)
