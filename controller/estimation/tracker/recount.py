"""Repairs a hypothesis that has no explanation for a probe's halt, so that the filter can recover from any error.

Each function changes the queue until a vehicle stands at `place`, and returns how many vehicles that added.
"""

from controller.domain.compiled import formula
from controller.estimation.tracker.hypotheses import LaneQueue
from controller.estimation.tracker.model import Lane, is_held
from controller.parameters.tracker import Halts


@formula
def _resize_back(queue: LaneQueue, place: float) -> int:
    """The probe stands among or behind those that await the wave: back += place − tail."""
    added = max(round(place - queue.tail), 1 - queue.back)
    queue.back += added
    if added > 0:
        queue.behind = max(queue.behind - added, 0)
    return added


@formula
def _outlast_wave(params: Halts, queue: LaneQueue, lane: Lane, place: float) -> int:
    """The wave has not come as far as the probe, so the queue was longer than it seemed: back = place − wave."""
    wave_place = lane.service.wave_place
    queue.back = max(round(place - wave_place), 1)
    queue.moving = max(round(min(place, wave_place) * params.crossing_share), 0 + queue.moving)
    if lane.service.holding:
        return round(place - wave_place) + params.late_wave_miss
    return max(round(place - queue.farthest), 1)


@formula
def _add_ripple(params: Halts, queue: LaneQueue, place: float) -> int:
    """Far behind a queue that still moves, a halt is a stop-and-go wave, and no stand from there to the line."""
    more_moving = max(round(place * params.crossing_share) - queue.moving - queue.front, 0)
    queue.back = 1
    queue.moving += more_moving
    return more_moving + 2  # the probe, and one vehicle to have made it stop


@formula
def _resize_front(queue: LaneQueue, lane: Lane, place: float) -> int:
    """The probe stands in a queue from the stop line, which must have stalled if the lane is open."""
    added = max(round(place - queue.front if queue.back else place - queue.tail), 1 - queue.front)
    queue.front += added
    if added > 0:
        queue.moving = max(queue.moving - added, 0)
    if not is_held(queue, lane):
        queue.stalled = 1
    return added


@formula
def recount(params: Halts, queue: LaneQueue, lane: Lane, place: float, extra_places: float) -> int:
    """Returns the miss: the vehicles that the lane has gained besides the probe, or lost."""
    held, slack = is_held(queue, lane), params.slack_places
    still_moves = queue.moving > params.ripple_moving or not held
    if queue.back and place > queue.tail - queue.back:
        added = _resize_back(queue, place)
    elif queue.back:
        return _resize_front(queue, lane, place) - 1  # the tail is farther back, and stays
    elif place > max(lane.service.wave_place - slack, queue.tail + slack if held else 0.0):
        added = _outlast_wave(params, queue, lane, place)
    elif place > queue.tail + params.ripple_places and still_moves:
        added = _add_ripple(params, queue, place)
    else:
        added = _resize_front(queue, lane, place)
    queue.tail, queue.tail_variance = place + extra_places, 0.0
    queue.farthest = max(queue.farthest, queue.tail)
    return added - 1
