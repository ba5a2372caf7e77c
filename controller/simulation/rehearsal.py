"""Runs signal programs in SUMO on an empty network, and records the states that they show."""

import re
import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from controller.domain.program_xml import add_program
from controller.domain.signal import ACTUATED, NEMA, Phase, Program, Signal
from controller.domain.spans import Span
from controller.simulation.programs import run_program
from controller.support.markup import add
from controller.support.scratch import scratch_folder
from controller.support.text import open_bytes
from controller.support.xml import seconds

LAPS = 4  # of a program, the first of which is its start-up
LONGEST_S = 86_400  # that a program is run for, since a phase that is meant to stay may last for years
_TIMES = ("offset", "time", "duration", "minDur", "maxDur", "yellow", "red")


def without_detectors(program: ET.Element) -> ET.Element:
    """Take from a tlLogic all that refers to the detectors of another file, so that SUMO can run it alone."""
    for each in list(program):
        names_a_lane = re.fullmatch(r"[^:]+_\d+", each.get("key", ""))
        if each.tag not in ("phase", "param") or names_a_lane or each.get("key") == "file":
            program.remove(each)
        for key in ("earlyTarget", "finalTarget", "minDur", "maxDur", "earliestEnd", "latestEnd"):
            if key.endswith("Target") or each.get(key, "").startswith("-"):  # a condition overrides a negative time
                each.attrib.pop(key, None)
    return program


def net_alone(path: Path) -> bytes:
    """Return a network in which no program needs another file."""

    def alone(found: re.Match[bytes]) -> bytes:
        may_need = found[1] and re.search(rb"<param|<condition|Target=", found[1])
        return ET.tostring(without_detectors(ET.fromstring(found[1]))) if may_need else found[0]

    with open_bytes(path) as file:
        return re.sub(rb"<!--.*?-->|(<tlLogic\s[^>]*[^/]>.*?</tlLogic>)", alone, file.read(), flags=re.DOTALL)


def _call_every_phase(program: ET.Element) -> None:
    """Hold each NEMA phase to its maximum, and give each phase of an actuated program its planned time."""
    if program.get("type") == NEMA:
        add(program, "param", key="maxRecall", value="1,2,3,4,5,6,7,8,9")
    for each in [each for each in program if each.get("key", "").startswith("linkMinDur")]:
        program.remove(each)  # SUMO would add that time to a clearance, which would then seem to need it
    for phase in program.iter("phase") if program.get("type") in ACTUATED else ():
        planned_s = max(seconds(phase.attrib["duration"]), seconds(phase.get("minDur", "0")))
        phase.attrib |= dict.fromkeys(("duration", "minDur", "maxDur"), f"{planned_s:.10g}")
        if following := phase.get("next", "").split():
            phase.set("next", following[0])


def changes_shown(net: bytes, additional: ET.Element, span: Span, at_full_demand: bool) -> dict[str, list[Signal]]:
    """Return the changes of state of each signal that has a program in this additional file.

    Without full demand, no vehicle calls or extends any phase. Raises SumoError if SUMO refuses the file.
    """
    root = deepcopy(additional)
    for program in map(without_detectors, root.iter("tlLogic")):
        if at_full_demand:
            _call_every_phase(program)
    for signal in dict.fromkeys(program.attrib["id"] for program in root.iter("tlLogic")):
        add(root, "timedEvent", type="SaveTLSSwitchStates", source=signal, dest="states.xml")
    times_s = [seconds(each.attrib[key]) for each in root.iter() for key in _TIMES if key in each.attrib]
    step_s = next((step_s for step_s in (1, 0.5) if not any(each % step_s for each in times_s)), 0.1)
    options = {"net-file": "net.xml", "additional-files": "programs.xml", "step-length": step_s, "no-warnings": True}
    options |= {
        "begin": int(span[0]),
        "end": int(span[1]) + 1,
        "xml-validation": "never",
        "xml-validation.net": "never",
    }
    shown = defaultdict(list)
    with scratch_folder() as folder:
        (folder / "net.xml").write_bytes(net)
        (folder / "programs.xml").write_bytes(ET.tostring(root, "utf-8"))
        run_program("sumo", ["--no-step-log", *(f"--{key}={value}" for key, value in options.items())], folder)
        for each in ET.parse(folder / "states.xml").iter("tlsState"):
            shown[each.attrib["id"]].append(Signal(each.attrib["state"], float(each.attrib["time"])))
    return shown


def phases_between(changes: list[Signal], begin_s: float, end_s: float) -> list[Phase]:
    """Return the whole states that begin and end within this time."""
    return [
        Phase(state, round(until - since, 3))
        for (state, since), (_, until) in pairwise(changes)
        if begin_s <= since and until <= end_s
    ]


def longest_lap_s(program: Program) -> float:
    """Return a time that is no shorter than the program's cycle, whatever the order of its phases."""
    keys = ("maxDur", "yellow", "red") if program.kind == NEMA else ("duration", "minDur")
    tags = [tag for name, tag in program.definition if name == "phase"]
    stated_s = sum(
        max(seconds(tag.get(key, tag["duration"] if key == "maxDur" else "0")), 0) for tag in tags for key in keys
    )
    return stated_s or sum(phase.duration_s for phase in program.phases)


def with_lagging_phases(program: Program) -> Program | None:
    """Return a NEMA program with the last phases before its barriers named as such, if it names earlier ones.

    SUMO holds a named phase until the other ring is ready to cross too, and so may never show the phase that lags it.
    """
    given = program.parameters
    rings = [re.sub(r"\D", "", given.get(key, "")) for key in ("ring1", "ring2")]
    last = ["".join(ring[side].rstrip("0")[-1:] for ring in rings) for side in (slice(2), slice(2, None))]
    named = given.get("coordinatePhases", given.get("barrier2Phases", "")) + given.get("barrierPhases", "")
    if program.kind != NEMA or set("".join(last)) <= set(named):
        return None
    renamed = [
        ("param", {"key": key, "value": value}) for key, value in zip(("coordinatePhases", "barrierPhases"), last)
    ]
    return replace(program, definition=(*program.definition, *renamed))


def own_states(net: bytes, programs: Mapping[str, Program], at_full_demand: bool = True) -> dict[str, list[Phase]]:
    """Return, by signal, three cycles or more of the states that SUMO shows under its program."""
    root, laps_s = ET.Element("additional"), {signal: longest_lap_s(each) for signal, each in programs.items()}
    for signal, program in programs.items():
        add_program(root, signal, "probequeue-rehearsal", program)
    spans = {signal: (s, LAPS * s) if LAPS * s <= LONGEST_S else (0, LONGEST_S) for signal, s in laps_s.items()}
    shown = changes_shown(net, root, (0, max(end_s for _, end_s in spans.values())), at_full_demand) if spans else {}
    return {signal: phases_between(shown[signal], *span) for signal, span in spans.items()}
