"""Gives each junction only the reports near its own roads."""

from collections import defaultdict
from collections.abc import Sequence

from controller.domain.grid import cells_along
from controller.domain.junction import JunctionMap
from controller.domain.report import Report

CELL_M = 30.0


class Vicinities:
    def __init__(self, junctions: Sequence[JunctionMap]) -> None:
        self._count = len(junctions)
        self._in_range: dict[tuple[float, float], list[int]] = defaultdict(list)
        for i, junction in enumerate(junctions):
            own = [road for road in junction.roads if (road.approach, road.exit, road.crosses) != (None,) * 3]
            for cell in set().union(*(cells_along(road.shape, CELL_M, 1) for road in own)):
                self._in_range[cell].append(i)

    def share_out(self, reports: list[Report]) -> list[list[Report]]:
        if self._count == 1:
            return [reports]
        near: list[list[Report]] = [[] for _ in range(self._count)]
        for report in reports:
            for i in self._in_range.get((report.x // CELL_M, report.y // CELL_M), ()):
                near[i].append(report)
        return near
