"""A SUMO configuration from a Synchro model: its lanes, its timing plans and its volumes."""

import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from controller.domain.signal import Program
from controller.importing.programs import write_with_programs
from controller.importing.synchro_demand import HOUR_S, demand_xml
from controller.importing.synchro_lanes import Movement, Remarks, approaches_of
from controller.importing.synchro_roads import Roads
from controller.importing.synchro_signals import controllers_of, program_of
from controller.importing.utdf import Model, read_utdf
from controller.simulation.programs import SumoError, run_program
from controller.support.errors import InputError
from controller.support.markup import add, write_xml
from controller.support.scratch import scratch_folder

NET, DEMAND, CONFIG = FILES = "net.xml", "demand.rou.xml", "run.sumocfg"
_PLAIN = ("node-files", "edge-files", "connection-files")


def _build(model: Model, roads: Roads, scratch: Path) -> Path:
    """netconvert makes up programs, from which it works out who gives way to whom."""
    for name, root in zip(_PLAIN, roads.plain_xml()):
        write_xml(root, scratch / f"{name}.xml")
    options = [f"--{name}={name}.xml" for name in _PLAIN] + ["--no-turnarounds", "--xml-validation=never", "-o", NET]
    try:
        run_program("netconvert", options, scratch)
    except SumoError as error:
        raise InputError(f"{model.name}: netconvert cannot make a network of it. {error}") from None
    return scratch / NET


def _programs(model: Model, roads: Roads, built: Path, remarks: Remarks) -> Iterator[tuple[str, Program]]:
    movements = {tuple(ends.values()): movement for _, movement, ends in roads.connections()}
    links: dict[str, dict[int, Movement | None]] = defaultdict(dict)
    for each in ET.parse(built).iterfind("connection[@tl]"):
        key = tuple(each.attrib[name] for name in ("from", "to", "fromLane", "toLane"))
        links[each.attrib["tl"]][int(each.attrib["linkIndex"])] = movements.get(key)
    for node, own in links.items():
        if program := program_of(model, node, [own.get(index) for index in range(max(own) + 1)], remarks):
            yield node, program


def _configuration(programs: Iterable[Program]) -> ET.Element:
    """The step is short enough for the signals to keep their tenths of a second. Drivers need not act so often."""
    times_s = [s for each in programs for s in (each.offset_s, *(phase.duration_s for phase in each.cycle))]
    step_s = next((step_s for step_s in (1, 0.5) if not any(each % step_s for each in times_s)), 0.1)
    root = ET.Element("configuration")
    for name, value in {"net-file": NET, "route-files": DEMAND, "end": HOUR_S, "step-length": step_s}.items():
        add(root, name, value=value)
    if step_s < 0.5:
        add(root, "default.action-step-length", value=0.5)
    return root


def import_synchro(path: Path, folder: Path) -> list[str]:
    """Write the files into this folder, and return what was guessed or could not be carried over."""
    model, remarks = read_utdf(path), defaultdict[str, list[str]](list)
    approaches = approaches_of(model, remarks)
    roads = Roads(model, approaches, controllers_of(model), remarks)
    with scratch_folder() as scratch:
        built = _build(model, roads, scratch)
        programs = dict(_programs(model, roads, built, remarks))
        write_with_programs(built, programs, folder / NET)
    write_xml(demand_xml(approaches, roads, min(model.settings.number("HV", 0.02), 1.0), remarks), folder / DEMAND)
    write_xml(_configuration(programs.values()), folder / CONFIG)
    return [
        f"The model's timing was taken over for {len(programs)} of its signals, with an hour of its volumes.",
        "Links are straight, detectors are SUMO's own at the stop line, and no pedestrians are simulated.",
        "The model has no coordinates on the earth, so a feed must be in the network's metres.",
        *(
            f"{what}. Node{'s' * bool(nodes[1:])} {', '.join(dict.fromkeys(nodes))}."
            for what, nodes in remarks.items()
            if nodes
        ),
    ]
