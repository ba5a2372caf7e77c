"""Gives each junction only the reports near its own roads."""

from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter

from controller.domain.grid import cells_along
from controller.domain.junction import JunctionMap
from controller.domain.report import Report
from controller.rsu.sensing.matching import Heard
from controller.support.records import Array, table_of

CELL_M = 30.0


class Vicinities:
    def __init__(self, junctions: Sequence[JunctionMap]) -> None:
        self._is_alone = len(junctions) == 1  # it then gets every report
        self._in_range: dict[tuple[float, float], list[int]] = defaultdict(list)
        for j, junction in enumerate(() if self._is_alone else junctions):
            own = [road for road in junction.roads if (road.approach, road.exit, road.crosses) != (None,) * 3]
            for cell in set().union(*(cells_along(road.shape, CELL_M, 1) for road in own)):
                self._in_range[cell].append(j)

    def share_out(self, reports: Sequence[Report], names: Sequence[int]) -> Array[Heard]:
        """Return a row for each junction and each report near it, one junction after another."""
        rows = [
            (j, n, name, time, x, y, speed, heading, length)
            for n, (name, (_, time, x, y, speed, heading, length)) in enumerate(zip(names, reports))
            for j in ((0,) if self._is_alone else self._in_range.get((x // CELL_M, y // CELL_M), ()))
        ]
        rows.sort(key=itemgetter(0))
        return table_of(Heard, rows)
