"""A Synchro model's timing plans, as SUMO's programs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from controller.domain.signal import Program
from controller.importing.synchro_lanes import Movement, Remarks
from controller.importing.utdf import Entry, Model
from controller.network.nema import UnmodelledError
from controller.network.ring_plans import (
    HIGHEST_NUMBER,
    ROUNDING_S,
    Sides,
    TimedPhase,
    fixed_program,
    levelled,
    nema_program,
    side_s,
    starts_s,
)

NAME = "synchro"
SIGNALISED = 0  # the type of node
PRETIMED, COORDINATED = 0, 3  # types of control. Those between them run free
_RECALLS = {1: "min", 2: "min", 3: "max", 4: "min"}  # 2 and 4 are for pedestrians
_MOST_NODES = 8  # of one controller


def controllers_of(model: Model) -> dict[str, str]:
    """Return, for each node with signals, the node whose timing plan runs it."""
    own = {node: node for node, entry in model.nodes.items() if entry.number("Type") == SIGNALISED}
    shared = ((plan.node(f"Node {k}"), node) for node, plan in model.plans.items() for k in range(_MOST_NODES))
    return own | {node: controller for node, controller in shared if node in own and controller in own}


def _letters(movement: Movement) -> dict[int, str]:
    """Return what a movement is shown in each of its phases. One without phases has those of its lane group."""

    def phases(entry: Entry, record: str) -> list[int]:
        return [n for k in range(1, 5) if (n := int(entry.number(f"{record}{k}", 0))) > 0]

    for entry in (movement.entry, movement.host):
        gives_way = entry is not movement.entry and movement.turn[0] in "LU"
        letters = dict.fromkeys(phases(entry, "PermPhase"), "g")
        if letters := letters | dict.fromkeys(phases(entry, "Phase"), "g" if gives_way else "G"):
            return letters
    return {}


def _states(numbers: Sequence[int], links: Sequence[Movement | None], node: str, remarks: Remarks) -> dict[int, str]:
    """Return each phase's state. SUMO's letter s lets a driver go after stopping, as on a right turn on red."""
    columns = []
    for movement in links:
        letters = _letters(movement) if movement else {}
        is_unserved = letters.keys().isdisjoint(numbers)
        if movement and is_unserved:
            remarks["A movement has no phase, and may go after stopping"].append(f"{node} ({movement.name})")
        on_red = is_unserved or (movement and movement.turn[0] == "R" and movement.entry.number("Allow RTOR", 0))
        columns.append([letters.get(number, "s" if on_red else "r") for number in numbers])
    return dict(zip(numbers, map("".join, zip(*columns))))


def _phase(number: int, entry: Entry, state: str, plan: Entry) -> TimedPhase:
    yellow_s, red_s, control = entry.number("Yellow", 0) or 3.5, entry.number("AllRed", 0), plan.number("Control Type")
    split_s = entry.number("MaxGreen") + yellow_s + red_s
    if control in (PRETIMED, COORDINATED) and plan.number("Cycle Length", 0) > 0:
        by_times_s = (entry.number("End") - entry.number("Start")) % plan.number("Cycle Length")
        split_s = by_times_s if by_times_s > yellow_s + red_s else split_s
    recall = "max" if control == PRETIMED else _RECALLS.get(int(entry.number("Recall", 0)), "")
    walk_s, dont_walk_s = entry.number("Walk", 0), entry.number("DontWalk", 0)
    times_s = round(split_s, 1), yellow_s, red_s, entry.number("MinGreen", 5)
    return TimedPhase(number, state, *times_s, recall, walk_s or None, dont_walk_s or None, entry.number("VehExt", 3))


def _sides(entries: dict[int, Entry], phases: dict[int, TimedPhase]) -> Sides:
    """BRP has a phase's barrier, ring and position as its digits."""
    places: dict[int, dict[int, list[TimedPhase]]] = defaultdict(lambda: defaultdict(list))
    usual = {n: 100 * ((n - 1) // 2 % 2 + 1 + (n > 8) * 2) + 10 * ((n - 1) // 4 % 2 + 1) + 2 - n % 2 for n in entries}
    for place, number in sorted((int(entries[n].number("BRP", usual[n])), n) for n in entries):
        places[place // 100][place // 10 % 10].append(phases[number])
    return levelled([[rings[r] for r in sorted(rings)] for rings in places.values()])


def _start_s(sides: Sides, entries: dict[int, Entry], plan: Entry, mains: Sequence[int]) -> float:
    """Return when the first barrier is crossed. Synchro believes the phases' own start times before the offset."""
    timed = list(starts_s(sides))
    if not math.isnan(start_s := entries[timed[0][0].number].number("Start")):
        return start_s
    greens_s, yellows_s, reds_s = zip(
        *((s, s + each.green_s, s + each.green_s + each.yellow_s) for each, s in timed if each.number in mains)
    )
    references_s = {0: max(greens_s), 2: min(reds_s), 3: min(greens_s)}  # 1 and 4 are at the end of the green
    return plan.number("Offset", 0) - references_s.get(int(plan.number("Referenced To", 0)), min(yellows_s))


def _renumbered(numbers: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Yield each number that is too high for SUMO, with a free one."""
    free = (n for n in range(1, HIGHEST_NUMBER + 1) if n not in numbers)
    return zip((n for n in numbers if n > HIGHEST_NUMBER), free)


def program_of(model: Model, node: str, links: Sequence[Movement | None], remarks: Remarks) -> Program | None:
    """Return the program of this controller. `links` has the movement of each place in its state."""
    columns = {int(name[1:]): each for name, each in model.phases.get(node, {}).items() if name[1:].isdecimal()}
    entries = {n: each for n, each in columns.items() if each.number("MaxGreen", 0) > 0}
    if not (plan := model.plans.get(node)) or len(entries) < 2 or not any(links):
        remarks["The model has no timing for a signal, so netconvert made one up"].append(node)
        return None
    states = _states(list(entries), links, node, remarks)
    sides = _sides(entries, {n: _phase(n, entry, states[n], plan) for n, entry in entries.items()})
    mains = [n for n in divmod(int(plan.number("Reference Phase", 206)), 100) if n in entries] or [min(entries)]
    keeps_time, start_s = plan.number("Control Type") in (PRETIMED, COORDINATED), _start_s(sides, entries, plan, mains)
    if keeps_time and abs((cycle_s := sum(map(side_s, sides))) - plan.number("Cycle Length", cycle_s)) > ROUNDING_S:
        remarks["The splits do not add up to the cycle, and their sum was taken"].append(f"{node} ({cycle_s:g} s)")
    new = dict(_renumbered(list(entries)))
    named = [[[p._replace(number=new.get(p.number, p.number)) for p in ring] for ring in side] for side in sides]
    try:
        program = nema_program(named, [new.get(n, n) for n in mains], start_s if keeps_time else None, NAME)
    except UnmodelledError as why:
        remarks[f"A signal runs its splits as a fixed plan, because SUMO has no controller for it: {why}"].append(node)
        return fixed_program(sides, start_s, NAME)
    if new:
        changes = ", ".join(f"{old} is {number}" for old, number in new.items())
        remarks["Phases have new numbers, because SUMO has only one digit for them"].append(f"{node} ({changes})")
    return program
