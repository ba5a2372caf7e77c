"""What an engineer must be told about the rules that shaped a signal's written plan."""

from collections.abc import Iterator

from controller.domain.junction import JunctionMap
from controller.domain.notes import SIGNAL, Note
from controller.domain.signal import Program
from controller.rsu.signals.street_plan import StreetPlan, pedestrian_notes
from controller.trips.movements import movements_of
from controller.trips.names import movement_names


def _starved_phases(program: Program) -> list[str]:
    """Return the NEMA phases that lag behind a phase which the program names at the barrier."""
    named = program.parameters.get("barrierPhases", "") + "".join(program.rings.main_phases if program.rings else ())
    sides = program.rings.sides if program.rings else ()
    return [ring[1].number for side in sides for ring in side if ring[1:] and ring[0].number in named]


def street_notes(junction: JunctionMap, plan: StreetPlan) -> Iterator[Note]:
    """`junction` has the plan in place, and `plan` has what the street is owed."""
    program, owed = junction.program, plan.junction.program
    assert program and owed
    yield from pedestrian_notes(junction, plan.settings)
    if program.guessed and owed.cycle_s > program.cycle_s:
        yield Note(
            SIGNAL,
            f"gets {' and '.join(program.guessed)} by formula in any new plan",
            "neither a program under --additional nor a log gives the street's own",
        )
    named = zip(movement_names(junction), movements_of([junction]))
    if unseen := [name for name, movement in named if any(link.index in plan.kept_links for link in movement.links)]:
        yield Note(SIGNAL, f"keeps the greens of {', '.join(unseen)}", "no probe shows their traffic")
    if starved := _starved_phases(program):
        yield Note(
            SIGNAL,
            f"may not serve phase {' or '.join(starved)} in SUMO",
            "its program names the phase before it at the barrier, and SUMO holds that one for the other ring",
        )
