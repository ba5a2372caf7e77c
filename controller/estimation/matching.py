"""Which road a report lies on, and how far along it. The lateral position goes no further than this file."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap, Road
from controller.domain.report import Report

CELL_M = 25.0
WIDEST_TOLERANCE_M = 25.0
OVERRUN_M = 20.0  # how far past the stop line an approach still claims a probe
HEADING_COST = 60.0  # square metres per unit of 1 − cos: 20 degrees weigh as 2 m
LEAST_COSINE = 0.5


class Match(NamedTuple):
    road: Road
    along_m: float  # from the road's upstream end
    cosine: float  # between the heading and the road


class _Segment(NamedTuple):
    x: float
    y: float
    ux: float
    uy: float
    size: float
    overrun: float
    half_width: float
    start_m: float
    scale: float
    road: Road


def _segments(road: Road) -> list[_Segment]:
    parts = [(a, b, math.dist(a, b)) for a, b in pairwise(road.shape) if a != b]
    drawn_m = sum(size for _, _, size in parts)
    segments = []
    start_m = 0.0
    for i, ((x, y), (x2, y2), size) in enumerate(parts):
        scale = road.length_m / drawn_m
        at_stop_line = road.approach is not None and road.end_m <= 0 and i == len(parts) - 1
        overrun = OVERRUN_M if at_stop_line else 0.0
        segments.append(
            _Segment(x, y, (x2 - x) / size, (y2 - y) / size, size, overrun, road.width_m / 2, start_m, scale, road)
        )
        start_m += size * scale
    return segments


class Matcher:
    def __init__(self, junction: JunctionMap) -> None:
        self._segments = [segment for road in junction.roads for segment in _segments(road)]
        self._table = np.array([segment[:7] for segment in self._segments]).reshape(-1, 7).T
        self._cells: dict[tuple[float, float], list[_Segment]] = {}

    def _near(self, cell: tuple[float, float]) -> list[_Segment]:
        x, y, ux, uy, size, overrun, half_width = self._table
        dx, dy = (cell[0] + 0.5) * CELL_M - x, (cell[1] + 0.5) * CELL_M - y
        along = np.clip(dx * ux + dy * uy, 0, size + overrun)
        away = np.hypot(dx - along * ux, dy - along * uy) - half_width
        near = [self._segments[i] for i in np.flatnonzero(away < WIDEST_TOLERANCE_M + 0.71 * CELL_M)]
        if near:
            self._cells[cell] = near
        return near

    def match(self, report: Report, noise_m: float, approach: int | None) -> Match | None:
        """The likeliest road. A probe already on `approach` leaves it only for a road that fits clearly better."""
        px, py = report.x, report.y
        cell = (px // CELL_M, py // CELL_M)
        angle = math.radians(report.heading)
        hx, hy = math.sin(angle), math.cos(angle)
        loyalty = 0.1 + 4 * noise_m * noise_m
        lowest = min(6 + 3 * noise_m, WIDEST_TOLERANCE_M) ** 2
        best = None
        for x, y, ux, uy, size, overrun, half_width, start_m, scale, road in self._cells.get(cell) or self._near(cell):
            cosine = hx * ux + hy * uy if hx == hx else 1.0
            if cosine < LEAST_COSINE:
                continue
            dx, dy = px - x, py - y
            aside = abs(dx * uy - dy * ux) - half_width
            along = dx * ux + dy * uy
            cost = HEADING_COST * (1 - cosine) + (aside * aside if aside > 0 else 0.0)
            if along < 0:
                cost += along * along
            elif along > size + overrun:
                cost += (along - size - overrun) ** 2
            if along > size and overrun:
                cost += 1.0  # past the stop line, a real road wins a tie
            elif approach is not None and road.approach == approach:
                cost -= loyalty
            if cost < lowest:
                lowest, best = cost, (road, start_m + along * scale, cosine)
        return None if best is None else Match(*best)
