"""What `retime` tells the engineer about the signals, and about its own simulation of them."""

from collections.abc import Iterator, Sequence
from typing import Any

from controller.domain.notes import sentences
from controller.study.retime.check import Checked, is_reproduced, overflows
from controller.study.retime.evidence import Evidence
from controller.study.retime.twin import Twin
from controller.support.errors import some
from controller.trips.inference.calendar import date_of
from controller.trips.names import junction_names


def about_the_street(evidence: Evidence) -> Iterator[str]:
    """Yield the warnings about the map and the timing in place."""
    names = junction_names(evidence.junctions)
    yield from (each.sentence(name) for name, own in zip(names, evidence.faults) for each in own)
    yield from sentences((note, [name]) for name, each in zip(names, evidence.studied) for note in each.notes)


def about_the_twin(twin: Twin, checks: Sequence[Checked]) -> Iterator[str]:
    """Yield the warnings about the simulation."""
    params, names = twin.settings.retiming.check, junction_names(twin.scene.junctions)
    if full := [name for n, name in enumerate(names) if any(overflows(each, [n], params) for each in checks)]:
        yield (
            f"In SUMO, the queues at {some(full)} reach beyond the network. The time lost out there is not measured, "
            "so any saving is less sure than its interval says. Extend the network and the feed along those roads."
        )
    if any(each.refused for each in checks) and not any(is_reproduced(twin, k, range(len(names))) for k in checks):
        yield (
            "SUMO does not reproduce the measured delays. Check the network's lanes and stages against the street. "
            "Give each signal's real timing with --timing-sheet or --additional, or its log with --signals."
        )


def owed_notes(evidence: Evidence, checks: Sequence[Checked]) -> list[str]:
    """Return the notes on what the signals owe the street in any period."""
    names = junction_names(evidence.junctions)
    owed = {
        (note, name): None for each in checks for name, own in zip(names, each.period.signals) for note in own.notes
    }
    return sentences((note, [name]) for note, name in owed)


def signals_summary(evidence: Evidence, checks: Sequence[Checked]) -> dict[str, list[dict[str, Any]]]:
    summary: dict[str, list[dict[str, Any]]] = {"junctions": [], "map_faults": [], "timing_changes": []}
    for n, (junction, name) in enumerate(zip(evidence.junctions, junction_names(evidence.junctions))):
        notes, own = (
            dict.fromkeys(k for each in checks for k in each.period.signals[n].notes),
            {"junction": junction.id},
        )
        told = [*(each.sentence(name) for each in evidence.faults[n]), *sentences((note, [name]) for note in notes)]
        summary["junctions"].append(own | {"name": name, "notes": told})
        summary["map_faults"] += [own | each._asdict() for each in evidence.faults[n]]
        summary["timing_changes"] += [own | {"date": date_of(day)} for day in evidence.studied[n].changes]
    return summary
