"""Makes SUMO's programs from phases as an engineer states them: a split, a yellow and a red clearance for each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from controller.domain.signal import FIXED, NEMA, PEDESTRIAN_KEYS, Phase, Program, Tag
from controller.network.nema import PLACES_ON_A_SIDE, UnmodelledError, read_rings

_PRECEDENCE = "Ggysr"
HIGHEST_NUMBER = 9  # SUMO reads each digit as a phase
ROUNDING_S = 0.15  # by which the splits may miss the cycle


class TimedPhase(NamedTuple):
    number: int
    state: str
    split_s: float
    yellow_s: float
    red_s: float
    min_s: float
    recall: str = ""  # "min", "max", or empty
    walk_s: float | None = None
    dont_walk_s: float | None = None  # the flashing one
    passage_s: float = 2.5

    @property
    def green_s(self) -> float:
        return round(self.split_s - self.yellow_s - self.red_s, 1)


Sides = Sequence[Sequence[Sequence[TimedPhase]]]  # [between two barriers][ring], each in its order


def side_s(side: Sequence[Sequence[TimedPhase]]) -> float:
    return round(max(sum(phase.split_s for phase in ring) for ring in side), 1)


def starts_s(sides: Sides) -> Iterator[tuple[TimedPhase, float]]:
    """Yield each phase with the start of its green, counted from the first barrier."""
    barrier_s = 0.0
    for side in sides:
        for ring in side:
            yield from ((each, barrier_s + sum(p.split_s for p in ring[:k])) for k, each in enumerate(ring))
        barrier_s += side_s(side)


def levelled(sides: Sides) -> Sides:
    """Return the phases as they run at a barrier, where both rings end their greens and their splits together.

    SUMO needs a phase in each ring there, so a ring that has none repeats the other's.
    """

    def level(side: Sequence[Sequence[TimedPhase]]) -> Iterator[list[TimedPhase]]:
        rings = [ring for ring in side if ring]
        clearance_s = max(ring[-1].yellow_s + ring[-1].red_s for ring in rings)
        for *first, last in rings * 2 if len(rings) == 1 else rings:
            split_s = round(side_s(side) - sum(each.split_s for each in first), 1)
            yield [*first, last._replace(split_s=split_s, red_s=round(clearance_s - last.yellow_s, 1))]

    return [list(level(side)) for side in sides if any(side)]


def fixed_program(sides: Sides, start_s: float, name: str) -> Program:
    """Return a fixed plan in which every phase runs for its split. Its first barrier is crossed at `start_s`."""
    timed, cycle_s = list(starts_s(sides)), sum(map(side_s, sides))

    def state_at(time_s: float) -> str:
        shown = []
        for phase, from_s in timed:
            if 0 < time_s - from_s < phase.green_s:
                shown.append(phase.state)
            elif 0 < time_s - from_s < phase.split_s:
                ending = "y" if time_s - from_s < phase.green_s + phase.yellow_s else "r"
                shown.append(phase.state.replace("G", ending).replace("g", ending))
        return "".join(min(letters, key=_PRECEDENCE.find) for letters in zip(*shown))

    changes_s = {
        round(s + t, 1) for each, s in timed for t in (each.green_s, each.green_s + each.yellow_s, each.split_s)
    }
    phases = (Phase(state_at((a + b) / 2), round(b - a, 1)) for a, b in pairwise([0.0, *sorted(changes_s)]))
    return Program(name, FIXED, round(start_s % cycle_s, 1), tuple(phases))


def _definition(sides: Sides, mains: Sequence[int], is_coordinated: bool, is_type_170: bool) -> Iterator[Tag]:
    phases = {phase.number: phase for side in sides for ring in side for phase in ring}

    def listed(numbers: Sequence[int]) -> str:
        return ",".join(map(str, numbers))

    def places(ring: Sequence[TimedPhase]) -> list[int]:
        return [0] * (PLACES_ON_A_SIDE - len(ring)) + [phase.number for phase in ring]

    parameters = {
        "detector-length": "20",
        "detector-length-leftTurnLane": "15",
        "total-cycle-length": f"{sum(map(side_s, sides)):g}",
        **{f"ring{r + 1}": listed([n for side in sides for n in places(side[r])]) for r in (0, 1)},
        "barrierPhases": listed([ring[-1].number for ring in sides[1]]),
        "barrier2Phases": listed(mains),
        "coordinate-mode": str(is_coordinated).lower(),
        **{f"{kind}Recall": listed([n for n in phases if phases[n].recall == kind]) for kind in ("min", "max")},
        "controllerType": "Type170" if is_type_170 else "TS2",
    }
    for number, each in phases.items():
        pedestrian_s = zip(PEDESTRIAN_KEYS, (each.walk_s, each.dont_walk_s))
        parameters |= {f"{key}:{number}": f"{seconds:g}" for key, seconds in pedestrian_s if seconds}
    yield from (("param", {"key": key, "value": value}) for key, value in parameters.items())
    for number, each in phases.items():
        times_s = {"minDur": min(each.min_s, each.green_s), "maxDur": each.green_s, "vehext": each.passage_s}
        times_s |= {"yellow": each.yellow_s, "red": each.red_s}
        texts = {key: f"{seconds:g}" for key, seconds in times_s.items()}
        yield "phase", {"duration": texts["maxDur"], **texts, "name": str(number), "state": each.state}


def nema_program(
    sides: Sides, mains: Sequence[int], start_s: float | None, name: str, is_type_170: bool = False
) -> Program:
    """Return levelled phases as a NEMA program. It runs free if there is no `start_s` at which its first barrier is.

    SUMO coordinates the last phases before a barrier, so those are taken from the side that has the `mains`. One of
    those that another phase lags is held to its split instead.
    Raises UnmodelledError for phases that SUMO's controller cannot hold.
    """
    if len(sides) != 2 or any(len(side) != 2 for side in sides):
        raise UnmodelledError("it does not have two barriers and at most two rings")
    if any(len(ring) > PLACES_ON_A_SIDE for side in sides for ring in side):
        raise UnmodelledError("a ring has more than two phases between its barriers")
    if any(phase.number > HIGHEST_NUMBER for side in sides for ring in side for phase in ring):
        raise UnmodelledError(f"it has phases above number {HIGHEST_NUMBER}")
    if not any(phase.number == mains[0] for ring in sides[0] for phase in ring):
        start_s, sides = None if start_s is None else start_s + side_s(sides[0]), sides[::-1]
    if start_s is not None:
        held = [
            [p._replace(recall="max") if p.number in mains else p for p in ring[:-1]] + [ring[-1]] for ring in sides[0]
        ]
        sides = [held, sides[1]]
    definition = tuple(_definition(sides, [ring[-1].number for ring in sides[0]], start_s is not None, is_type_170))
    tags = [tag for kind, tag in definition if kind == "phase"]
    phases = (
        Phase(t["state"], float(t["maxDur"]), float(t["minDur"]), float(t["maxDur"]), (), t["name"]) for t in tags
    )
    program = Program(name, NEMA, 0.0, tuple(phases), definition=definition)
    program = replace(program, rings=(rings := read_rings(program)))
    return (
        program
        if start_s is None
        else replace(program, offset_s=round((start_s + rings.reference[0]) % program.cycle_s, 1))
    )
