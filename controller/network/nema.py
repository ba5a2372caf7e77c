"""Reads a NEMA program as SUMO's NEMAController.cpp does."""

import math
from collections.abc import Mapping, Sequence

from controller.domain.rings import RingPhase, Rings
from controller.domain.signal import Phase, Program, is_true
from controller.support.xml import seconds

PLACES_ON_A_SIDE = 2  # the barrier lies between a ring's second and third places, whichever phases hold them


class UnmodelledError(Exception):
    """The program uses a feature that `Rings` lacks. The message names it."""


def _numbers(text: str) -> list[str]:
    """SUMO takes each digit for a phase, whatever stands between them. A 0 is an empty place."""
    return [each for each in text if each.isdigit()]


def _ring_phase(phase: Phase, attributes: Mapping[str, str], parameters: Mapping[str, str]) -> RingPhase:
    number, yellow_s, red_s = phase.name.strip(), *(seconds(attributes.get(key, "0")) for key in ("yellow", "red"))
    if phase.min_s is not None and phase.max_s is None:
        raise UnmodelledError(f"its NEMA phase {number} has a minDur and no maxDur")
    if yellow_s <= 0:
        raise UnmodelledError(f"its NEMA phase {number} has no yellow")
    min_s, max_s = (phase.duration_s if each is None else each for each in (phase.min_s, phase.max_s))
    recalls = {"max": parameters.get("maxRecall", ""), "min": parameters.get("minRecall", "12345678")}
    recall = next((kind for kind, listed in recalls.items() if number in _numbers(listed)), "")
    return RingPhase(number, phase.state, min_s, max_s, yellow_s, red_s, recall)


def _sides(places: Sequence[str]) -> list[list[str]]:
    if len(places) > 2 * PLACES_ON_A_SIDE:
        raise UnmodelledError("a ring of its NEMA program has more than four places")
    return [[each for each in side if each != "0"] for side in (places[:PLACES_ON_A_SIDE], places[PLACES_ON_A_SIDE:])]


def read_rings(program: Program) -> Rings:
    """Raises UnmodelledError for a program that the rings cannot describe."""
    parameters, tags = program.parameters, [tag for name, tag in program.definition if name == "phase"]
    given = {phase.name.strip(): (phase, tag) for phase, tag in reversed(list(zip(program.phases, tags)))}
    rings = [_sides(_numbers(parameters.get(key, ""))) for key in ("ring1", "ring2")]
    mains = _numbers(parameters.get("coordinatePhases", parameters.get("barrier2Phases", "")))[:2]
    if len(mains) < 2 or not all(
        first and second and main in {*first, *second} <= given.keys() for (first, second), main in zip(rings, mains)
    ):
        raise UnmodelledError("its NEMA program does not name two rings and two barriers")
    if any(len({*first, *second}) < len(first + second) for first, second in rings):
        raise UnmodelledError("a ring of its NEMA program serves a phase twice")
    found = Rings(
        tuple(
            tuple(tuple(_ring_phase(*given[number], parameters) for number in ring) for ring in side)
            for side in zip(*rings)
        ),
        tuple(mains),
        is_true(parameters.get("coordinate-mode", "")),
        "170" in parameters.get("controllerType", ""),
    )
    stated = (parameters[key] for key in ("total-cycle-length", "cycle-length", "cycleTime") if key in parameters)
    adds_up = math.isclose(sum(phase.split_s for phase in found.ring(0)), float(next(stated, "60")))
    if found.is_coordinated and not (adds_up and found.are_level):
        raise UnmodelledError("the splits of its NEMA rings do not add up to its cycle")
    return found
