"""The likely cause of a movement's delay."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from controller.domain.junction import JunctionMap
from controller.parameters.retiming import CauseParameters
from controller.trips.movements import Movement

SPILLBACK, CAPACITY, SPLIT, OFFSET, UNKNOWN = "spillback", "capacity", "split", "offset", "unknown"


def rivals(junction: JunctionMap, movements: Sequence[Movement]) -> list[set[int]]:
    """For each movement: those that never have green with it, and so would have to give up time for it."""
    greens = [
        {i for i, stage in enumerate(junction.stages) if any(k.letter(stage.state) in "Gg" for k in each.links)}
        for each in movements
    ]
    return [{m for m, other in enumerate(greens) if own and other and not own & other} for own in greens]


def likely_cause(row: Mapping[str, Any], rival_rows: Collection[Mapping[str, Any]], params: CauseParameters) -> str:
    """From the figures of one hour, and those of its rivals then. It is empty where the delay is slight."""

    def fails(figures: Mapping[str, Any]) -> bool:
        return bool(figures.get("split_failures", 0) >= params.failing)

    if row.get("control_delay_s", 0) <= params.slight_delay_s:
        return ""
    if row["blockage"] >= params.blocked:
        return SPILLBACK
    if "split_failures" not in row:
        return UNKNOWN
    if fails(row):
        return CAPACITY if any(map(fails, rival_rows)) else SPLIT
    is_fed = row["from_a_signal"] >= params.fed
    return OFFSET if is_fed and row["arrivals_on_green"] < params.platoon_ratio * row["green_share"] else SPLIT
