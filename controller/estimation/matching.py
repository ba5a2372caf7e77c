"""Which road a report lies on, and how far along it. The lateral position goes no further than this file."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from controller.domain.compiled import bound, lean
from controller.domain.junction import Road
from controller.domain.report import Report

CELL_M = 25.0
WIDEST_TOLERANCE_M = 25.0
OVERRUN_M = 20.0  # how far past the stop line an approach still claims a probe
HEADING_COST = 60.0  # square metres per unit of 1 − cos: 20 degrees weigh as 2 m
LEAST_COSINE = 0.5


Match = tuple[Road, float, float]  # the road, the metres from its upstream end, and the cosine of the heading to it


def _segments(road: Road) -> list[tuple[float, ...]]:
    """Rows of: start x and y, direction x and y, size, overrun, half width, metres along the road, scale, approach."""
    parts = [(a, b, math.dist(a, b)) for a, b in pairwise(road.shape) if a != b]
    drawn_m = sum(size for _, _, size in parts)
    rows: list[tuple[float, ...]] = []
    start_m = 0.0
    for i, ((x, y), (x2, y2), size) in enumerate(parts):
        scale = road.length_m / drawn_m
        at_stop_line = road.at_stop_line and i == len(parts) - 1
        place = (x, y, (x2 - x) / size, (y2 - y) / size, size, OVERRUN_M if at_stop_line else 0.0, road.width_m / 2)
        rows.append((*place, start_m, scale, -1 if road.approach is None else road.approach))
        start_m += size * scale
    return rows


@lean
def _likeliest(
    segments: np.ndarray, near: np.ndarray, px: float, py: float, heading: float, noise_m: float, approach: int
) -> tuple[int, float, float]:
    """The best of the `near` segments or -1, the metres along its road, and the cosine of the heading to it."""
    hx, hy = math.sin(math.radians(heading)), math.cos(math.radians(heading))
    lowest = min(6 + 3 * noise_m, WIDEST_TOLERANCE_M) ** 2
    best = (-1, 0.0, 0.0)
    for i in near:
        x, y, ux, uy, size, overrun, half_width, start_m, scale, owner = segments[i]
        cosine = 1.0 if math.isnan(heading) else hx * ux + hy * uy
        along = (px - x) * ux + (py - y) * uy
        aside = max(abs((px - x) * uy - (py - y) * ux) - half_width, 0.0)
        beyond = max(-along, along - size - overrun, 0.0)
        cost = HEADING_COST * (1 - cosine) + aside * aside + beyond * beyond
        if along > size and overrun:
            cost += 1.0  # past the stop line, a real road wins a tie
        elif owner == approach >= 0:
            cost -= 0.1 + 4 * noise_m * noise_m
        if cosine >= LEAST_COSINE and cost < lowest:
            lowest, best = cost, (i, start_m + along * scale, cosine)
    return best


class Matcher:
    def __init__(self, roads: Iterable[Road]) -> None:
        rows = [(road, row) for road in roads for row in _segments(road)]
        self._roads = [road for road, _ in rows]
        self._segments = np.array([row for _, row in rows], float).reshape(-1, 10)
        self._likeliest = bound(_likeliest, self._segments, rest=(np.zeros(0, np.intp), 0.0, 0.0, 0.0, 0.0, 0))
        self._cells: dict[tuple[float, float], np.ndarray] = {}

    def _near(self, cell: tuple[float, float]) -> np.ndarray:
        x, y, ux, uy, size, overrun, half_width = self._segments.T[:7]
        dx, dy = (cell[0] + 0.5) * CELL_M - x, (cell[1] + 0.5) * CELL_M - y
        along = np.clip(dx * ux + dy * uy, 0, size + overrun)
        away = np.hypot(dx - along * ux, dy - along * uy) - half_width
        near = np.flatnonzero(away < WIDEST_TOLERANCE_M + 0.71 * CELL_M)
        if len(near):
            self._cells[cell] = near
        return near

    def match(self, report: Report, noise_m: float, approach: int = -1) -> Match | None:
        """The likeliest road. A probe already on `approach` leaves it only for a road that fits clearly better."""
        _, _, x, y, _, heading, _ = report
        cell = (x // CELL_M, y // CELL_M)
        if (near := self._cells.get(cell)) is None:
            near = self._near(cell)
        best, along_m, cosine = self._likeliest(near, x, y, heading, noise_m, approach)
        return None if best < 0 else (self._roads[best], along_m, cosine)
