"""Junctions and movements as people call them: by street, with an id only where that does not tell them apart."""

from collections import Counter
from collections.abc import Sequence

from controller.domain.junction import JunctionMap
from controller.results.naming import short_ids, shortened
from controller.trips.movements import movements_of


def _told_apart(names: Sequence[str], ids: Sequence[str]) -> list[str]:
    counts, short = Counter(names), short_ids(ids)
    return [
        name if counts[name] == 1 and name else f"{name} ({short[id_]})" if name else short[id_]
        for name, id_ in zip(names, ids)
    ]


def junction_names(junctions: Sequence[JunctionMap]) -> list[str]:
    streets = (
        dict.fromkeys(shortened(each.street) for each in junction.approaches if each.street) for junction in junctions
    )
    return _told_apart([" / ".join(list(own)[:2]) for own in streets], [junction.id for junction in junctions])


def movement_names(junction: JunctionMap) -> list[str]:
    """Such as "State St eastbound left"."""
    roads = [f"{shortened(each.street)} {each.direction}".strip() for each in junction.approaches]
    road_of = dict(
        zip((each.id for each in junction.approaches), _told_apart(roads, [each.id for each in junction.approaches]))
    )
    movements = movements_of([junction])
    names = [f"{road_of[each.approach.id]} {each.turn.replace('straight', 'through')}" for each in movements]
    return _told_apart(names, [each.exit for each in movements])
