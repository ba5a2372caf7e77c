"""The true delay of the movement that fares worst, from SUMO's record of when each vehicle left each edge."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from controller.domain.junction import JunctionMap
from controller.results.scores import number
from controller.support.xml import read_tags, seconds

LEAST_VEHICLES = 10  # of a movement whose mean counts


def _routes(path: Path, begin_s: float) -> Iterator[tuple[list[str], list[float]]]:
    """Each vehicle's edges, with those inside junctions, and the times at which it entered them.

    A vehicle that came with a saved state is left out, since its record may lack the first edges' times.
    """
    departed = 0.0
    for name, tag, _ in read_tags(path):
        if name == "vehicle" and tag is not None:
            departed = seconds(tag["depart"]) if tag["depart"][0].isdigit() else math.nan
        elif name == "route" and tag is not None and "exitTimes" in tag and not departed < begin_s:
            left = [seconds(time) for time in tag["exitTimes"].split() if not time.startswith("-")]
            yield tag["edges"].split()[: len(left) + 1], [departed, *left]


def worst_movement(path: Path, junctions: Sequence[JunctionMap], begin_s: float) -> dict[str, Any]:
    """A vehicle's delay runs from entering the approach to leaving the junction, less the approach at its limit."""
    roads = {
        road.id: (junction.approaches[road.approach], road.end_m + road.length_m)
        for junction in junctions
        for road in junction.roads
        if road.approach is not None
    }
    delays: dict[str, list[float]] = defaultdict(list)
    for edges, entered in _routes(path, begin_s) if path.exists() else ():
        approach, due, last = None, 0.0, ""
        for edge, time in zip(edges, entered):
            if edge.startswith(":"):
                continue
            if approach and last == approach.id and edge in approach.exits and not math.isnan(due):
                delays[f"{approach.id} {approach.turns[approach.exits.index(edge)]}"].append(time - due)
            here, distance_m = roads.get(edge, (None, 0.0))
            if here and (here is not approach or last == here.id):
                due = time + distance_m / here.speed_limit
            approach, last = here, edge
    means = {name: sum(each) / len(each) for name, each in delays.items() if len(each) >= LEAST_VEHICLES}
    worst = max(means, key=means.__getitem__, default=None)
    return {"worst_movement": worst, "worst_movement_delay_s": None if worst is None else number(means[worst])}
