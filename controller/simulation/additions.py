"""The additional file that we give SUMO: loop detectors, a count of delay, and its own adaptive programs."""

import xml.etree.ElementTree as ET
from collections.abc import Iterable, Sequence
from pathlib import Path

from controller.domain.junction import JunctionMap
from controller.domain.loops import SumoLoop
from controller.domain.names import SUMO_CONTROLS
from controller.rsu.signals.plan import Plan
from controller.settings.run import RunSettings
from controller.support.markup import add, write_xml

EDGE_DATA, PROGRAM = "edges.xml", "probequeue"
# With SUMO's defaults, a vehicle that waits to turn holds the green to its maximum. docs/benchmark.md has the trials.
_PARAMETERS = {
    "actuated": {"max-gap": 2.0, "detector-gap": 1.0, "jam-threshold": 2.0},
    "delay-based": {"detectorRange": 100.0, "minTimeloss": 30.0},
}


def is_run_by_sumo(junction: JunctionMap, settings: RunSettings) -> bool:
    """Whether one of SUMO's adaptive programs takes the place of this signal's plan."""
    return settings.control in SUMO_CONTROLS and not Plan(junction, settings.rsu).why_not_replaced


def write_additions(
    path: Path, junctions: Sequence[JunctionMap], settings: RunSettings, loops: Iterable[SumoLoop]
) -> None:
    root = ET.Element("additional")
    for loop in filter(lambda each: each.is_ours, loops):
        add(root, "inductionLoop", id=loop.id, lane=loop.lane, pos=loop.position_m, length=loop.length_m, file="NUL")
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
    for junction in filter(lambda each: is_run_by_sumo(each, settings), junctions):
        plan = Plan(junction, settings.rsu)
        program = add(root, "tlLogic", id=junction.id, type=settings.control.replace("-", "_"), programID=PROGRAM)
        for key, value in (_PARAMETERS[settings.control] | settings.baseline_parameters).items():
            add(program, "param", key=key, value=value)
        for interval, least, most in zip(plan.intervals, plan.min_s, plan.max_s):
            limits = {"minDur": least, "maxDur": most} if least < most else {}
            add(program, "phase", duration=interval.duration_s, state=interval.state, **limits)
    write_xml(root, path)
