"""A queue leaves the junctions on its way clear. These turn distances on the road into those of an unbroken queue.

`boxes` has rows of the distances to the near and the far side of each such junction, padded with infinity.
"""

from collections.abc import Sequence

import numpy as np

from controller.domain.belief import Sighting
from controller.domain.compiled import inlined, lean

FIRST_GAP_M = 1.0  # between the first vehicle and the stop line, or the box before which it waits


@inlined
def _filled_m(road_m: float, spacing_m: float, length_m: float) -> float:
    """What the vehicles that fit on this much road add to an unbroken queue."""
    return max((road_m - FIRST_GAP_M - length_m) // spacing_m + 1, 0.0) * spacing_m


@lean
def along_queue(distance_m: float, boxes: np.ndarray, spacing_m: float, length_m: float) -> float:
    start_m = queue_m = 0.0
    for n in range(len(boxes)):
        if distance_m < (boxes[n, 0] + boxes[n, 1]) / 2:
            break
        queue_m += _filled_m(boxes[n, 0] - start_m, spacing_m, length_m)
        start_m = boxes[n, 1]
    return queue_m + max(distance_m - start_m, 0.0)


@inlined
def along_road(queue_m: float, boxes: np.ndarray, spacing_m: float, length_m: float) -> float:
    """Where an unbroken queue of this length ends on the road."""
    start_m = 0.0
    for n in range(len(boxes)):
        if start_m + queue_m + spacing_m < boxes[n, 0]:
            break
        filled_m = _filled_m(boxes[n, 0] - start_m, spacing_m, length_m)
        if queue_m <= filled_m:
            break
        queue_m -= filled_m
        start_m = boxes[n, 1]
    return start_m + queue_m


def closed_up(probes: Sequence[Sighting], boxes: np.ndarray, spacing_m: float, length_m: float) -> Sequence[Sighting]:
    """Standing probes, nearest first, as they would stand without the boxes."""
    if not probes or probes[-1].distance_m < boxes[0, 0]:
        return probes
    return [each._replace(distance_m=along_queue(each.distance_m, boxes, spacing_m, length_m)) for each in probes]
