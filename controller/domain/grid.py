"""A square grid, for finding what lies near a line."""

import math
from collections.abc import Sequence
from itertools import pairwise

from controller.domain.junction import Point


def cells_along(shape: Sequence[Point], size_m: float, margin: int) -> set[tuple[int, int]]:
    """The cells that a line passes through, and `margin` rings of cells around them."""
    cells = set()
    for (x, y), (x2, y2) in pairwise(shape):
        steps = math.ceil(4 * math.hypot(x2 - x, y2 - y) / size_m) or 1
        for i in range(steps + 1):
            cells.add((int((x + (x2 - x) * i / steps) // size_m), int((y + (y2 - y) * i / steps) // size_m)))
    ring = range(-margin, margin + 1)
    return {(i + di, j + dj) for i, j in cells for di in ring for dj in ring}
