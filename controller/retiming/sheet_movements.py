"""The signal's state in a phase, from the movements that a timing sheet names for it."""

import re
from collections.abc import Collection, Iterator

from controller.domain.junction import JunctionMap
from controller.support.errors import InputError
from controller.support.text import fold
from controller.trips.movements import movements_of
from controller.trips.names import movement_names

_BEARINGS = {"n": 0, "ne": 45, "e": 90, "se": 135, "s": 180, "sw": 225, "w": 270, "nw": 315}
_TURNS = {"l": "left", "t": "straight", "r": "right", "u": "u-turn"}
_SHORTENED = [  # in this order, they turn "Main St eastbound left" into "ebl"
    (r"^.*?\b(?=(north|south|east|west)+[ -]?bound)", ""),
    (r"\b([lr])t\b", r"\1"),
    (r"left|right|north|south|east|west|bound|through|thru|u-?turn", lambda found: found[0][0]),
    (r"straight|\bth\b", "t"),
    (r"turns?|and|[\W_]", ""),
]


def _by_code(junction: JunctionMap, text: str) -> set[int]:
    """Return the movements of a code such as EBL or SBTR. A bare direction is its traffic straight on and right."""
    code = text.lower()
    for pattern, replacement in _SHORTENED:
        code = re.sub(pattern, replacement, code)  # type: ignore[call-overload]
    if not (found := re.fullmatch(r"([ns][ew]|[nesw])b?([ltru]*)", code)):
        return set()
    off = [abs((each.bearing - _BEARINGS[found[1]] + 180) % 360 - 180) for each in junction.approaches]
    nearest, turns = junction.approaches[off.index(min(off))], [_TURNS[letter] for letter in found[2] or "tr"]
    movements = movements_of([junction]) if min(off) <= 60 else []
    return {m for m, each in enumerate(movements) if each.approach is nearest and each.turn in turns}


def movements_in(junction: JunctionMap, cell: str, where: str) -> set[int]:
    """Return the movements that a cell names, as timing.csv does or by their codes."""
    names, found = movement_names(junction), set()
    by_name = {fold(name): m for m, name in enumerate(names)}

    def parts(text: str) -> Iterator[str]:
        for part in text.split(";"):
            yield from [part] if fold(part) in by_name or _by_code(junction, part) else re.split(r"[,+&/]", part)

    for part in filter(fold, parts(cell)):
        if not (own := {by_name[fold(part)]} if fold(part) in by_name else _by_code(junction, part)):
            raise InputError(
                f"{where}: the map has no movement '{part.strip()[:60]}' at signal {junction.id}. Write it as EBL or "
                f"NBTR, or as in '{names[0]}'."
            )
        found |= own
    return found


def state_of(
    junction: JunctionMap, protected: Collection[int], permitted: Collection[int], named: Collection[int]
) -> str:
    """Return a phase's state. `named` has the movements of all the phases.

    A turn that no phase names goes with the traffic straight on, and a U-turn with the left turn. A crosswalk has its
    walk beside the traffic whose turns cross it, and those then give way.
    """
    movements, letters = movements_of([junction]), dict.fromkeys(permitted, "g") | dict.fromkeys(protected, "G")
    for m, movement in enumerate(movements):
        hosts = ("left", "straight") if movement.turn == "u-turn" else ("straight",)
        beside = {each.turn: k for k, each in enumerate(movements) if each.approach is movement.approach and k in named}
        host = next((beside[turn] for turn in hosts if turn in beside), next(iter(beside.values()), None))
        if m not in named and host in letters:
            letters[m] = "G" if movement.turn == "straight" else "g"
    shown = {link.index: letter for m, letter in letters.items() for link in movements[m].links if link.index >= 0}
    ahead = {link.index for m in letters for link in movements[m].links if movements[m].turn == "straight"}
    beside_kerb = {link.index for m in letters for link in movements[m].links if movements[m].turn == "right"}
    for walk in junction.walk_links if ahead else ():
        foes = {link for link in shown if (walk, link) in junction.conflicts}
        if foes & beside_kerb and not foes & ahead:
            shown |= {walk: "G"} | dict.fromkeys(foes, "g")
    size = len(junction.program.phases[0].state) if junction.program else max(junction.vehicle_links) + 1
    return "".join(shown.get(link, "r") for link in range(size))
