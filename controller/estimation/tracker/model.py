"""What the filter of one approach runs on in this second, and the rules of a queue that several steps share."""

from typing import Annotated

from controller.domain.compiled import formula
from controller.domain.records import Array, Record
from controller.estimation.tracker.arrivals import ArrivalRate
from controller.estimation.tracker.discharge import Service
from controller.estimation.tracker.hypotheses import Hypothesis, LaneQueue
from controller.estimation.tracker.lane_choice import LaneChoice


class Lane(Record):
    room: float  # the places within ρ*
    setback: float  # the places by which its stop line stands before the approach's
    spills_into: int  # for a turn pocket, the lane beside it; else -1
    service: Service


class KeepClearZone(Record):
    near_m: float
    far_m: float


class QueueSpacing(Record):
    spacing_m: float
    length_m: float
    first_gap_m: float


class QueueModel(Record):
    time: float
    p: float
    length_variance: float  # of an unseen vehicle's length, in places
    place_s: float  # the time to drive the length of one place
    spacing: QueueSpacing
    arrivals: ArrivalRate
    choice: LaneChoice
    lanes: Annotated[Array[Lane], "lanes"]
    keep_clear: Annotated[Array[KeepClearZone], "zones"]


@formula
def is_held(queue: LaneQueue, lane: Lane) -> bool:
    """Whether the first vehicle cannot go."""
    return lane.service.holding or queue.stalled > 0


@formula
def would_halt(queue: LaneQueue, lane: Lane) -> bool:
    """Whether a vehicle that arrives now comes to a stand at once, and not behind others that still move."""
    return not queue.behind if queue.back else is_held(queue, lane) and not queue.moving


@formula
def joined_lane(model: QueueModel, hypothesis: Hypothesis, k: int) -> int:
    """A vehicle bound for a turn pocket waits in the lane beside it while either queue covers the way in."""
    beside = model.lanes[k].spills_into
    if beside >= 0 and max(hypothesis.lanes[k].tail, hypothesis.lanes[beside].tail) >= model.lanes[k].room:
        return beside
    return k


@formula
def stand_one_more(queue: LaneQueue, length_variance: float) -> None:
    """A vehicle halts behind the last that stands."""
    if queue.back:
        queue.back += 1
    else:
        queue.front += 1
    queue.tail += 1
    queue.tail_variance += length_variance
    queue.farthest = max(queue.farthest, queue.tail)


@formula
def close_up(queue: LaneQueue, length_variance: float) -> None:
    """The first of the moving vehicles halts at the front."""
    queue.moving -= 1
    if queue.back:
        queue.front += 1
    else:
        stand_one_more(queue, length_variance)
