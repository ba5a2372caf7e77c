"""The tracker's posterior: a weighted list of joint states of an approach's lanes.

Equal states merge, so a short list is exact. A long one is thinned.
"""

from typing import Annotated

from controller.domain.compiled import formula
from controller.domain.records import Array, Float32, Int16, Int32, Record
from controller.parameters.tracker import MOST_KEPT, Thinning

ROOM = 12 * MOST_KEPT  # no step makes more than twelve hypotheses of one
_SLOTS = 1 << (2 * ROOM).bit_length()
_GOLDEN = 0.6180339887498949  # its multiples spread evenly over 0 to 1


class LaneQueue(Record):
    """One lane under one hypothesis. From the stop line backward, its vehicles are: front, moving, back, behind."""

    front: Int16  # standing at the stop line
    moving: Int16  # slowed by the queue, and not yet across the line
    back: Int16  # standing behind those, until the discharge wave reaches them
    behind: Int16  # moving up to those, and about to halt again
    stalled: Int16  # 1 where the lane shows green and its first vehicle cannot go
    # These four are means over the histories that have merged into the state. Places count from 1 at the stop line.
    tail: Float32  # the place of the last standing vehicle; 0 if none stands
    tail_variance: Float32  # from vehicles of unknown length
    farthest: Float32  # the largest tail in this cycle
    probes: Float32  # among those at the front


class Scores(Record):
    """Derivatives of a log probability by the log of each learned factor."""

    non_probes: float
    stalls: float
    fluctuation: float


class Hypothesis(Record):
    weight: float
    excess: float  # the recent non-probes, less those expected
    expected: float
    scores: Scores
    lanes: Annotated[Array[LaneQueue], "lanes"]


class Hypotheses(Record):
    count: int
    lane_count: int
    scores: Scores  # their weighted mean, gathered since the factors last learned from it
    members: Annotated[Array[Hypothesis], ROOM]
    slots: Annotated[Array[Int32], _SLOTS]  # scratch space: a hash table of members


@formula
def waiting(queue: LaneQueue) -> int:
    return queue.front + queue.moving + queue.back + queue.behind


@formula
def branch(hypotheses: Hypotheses, parent: Hypothesis, weight: float) -> Hypothesis:
    """A copy of the parent with this weight, added at the end of the list."""
    child = hypotheses.members[hypotheses.count]
    hypotheses.count += 1
    child.weight, child.excess, child.expected, child.scores = weight, parent.excess, parent.expected, parent.scores
    for k in range(hypotheses.lane_count):
        child.lanes[k] = parent.lanes[k]
    return child


@formula
def _keep(hypotheses: Hypotheses, i: int, weight: float) -> None:
    """While the list is rebuilt in place: member i becomes its last so far, with this weight."""
    if i > hypotheses.count:
        branch(hypotheses, hypotheses.members[i], weight)
    else:
        hypotheses.members[i].weight, hypotheses.count = weight, i + 1


@formula
def _counts(queue: LaneQueue) -> int:
    """The five whole numbers that tell two queues apart, as the digits of one in base 4096."""
    return (
        int(queue.front)
        + (int(queue.moving) << 12)
        + (int(queue.back) << 24)
        + ((int(queue.behind) << 36) + (int(queue.stalled) << 48))
    )


@formula
def _find_slot(hypotheses: Hypotheses, wanted: Hypothesis, size: int) -> int:
    """The slot of the hash table that holds a member with the same counts, or else a free one."""
    slot = 0
    for k in range(hypotheses.lane_count):
        slot = (slot * 40_503 + _counts(wanted.lanes[k])) % 1_000_003
    slot = (slot * 40_503 >> 6) & (size - 1)
    while hypotheses.slots[slot]:
        member, same = hypotheses.members[hypotheses.slots[slot] - 1], True
        for k in range(hypotheses.lane_count):
            same &= _counts(member.lanes[k]) == _counts(wanted.lanes[k])
        if same:
            break
        slot = (slot + 1) & (size - 1)
    return slot


@formula
def _absorb(merged: Hypothesis, other: Hypothesis, lane_count: int) -> None:
    """Add the weights, and take the weighted mean of all else."""
    merged.weight += other.weight
    part = other.weight / merged.weight
    merged.excess += part * (other.excess - merged.excess)
    merged.expected += part * (other.expected - merged.expected)
    merged.scores.non_probes += part * (other.scores.non_probes - merged.scores.non_probes)
    merged.scores.stalls += part * (other.scores.stalls - merged.scores.stalls)
    merged.scores.fluctuation += part * (other.scores.fluctuation - merged.scores.fluctuation)
    for k in range(lane_count):
        mean, new = merged.lanes[k], other.lanes[k]
        mean.tail += part * (new.tail - mean.tail)
        mean.tail_variance += part * (new.tail_variance - mean.tail_variance)
        mean.probes += part * (new.probes - mean.probes)
        mean.farthest += part * (new.farthest - mean.farthest)


@formula
def _merge(hypotheses: Hypotheses) -> None:
    """Rebuild the list in place, with each state once."""
    count, size = hypotheses.count, 8
    while size < 2 * count:
        size *= 2
    for slot in range(size):
        hypotheses.slots[slot] = 0
    hypotheses.count = 0
    for i in range(count):
        member = hypotheses.members[i]
        if member.weight > 0:
            slot = _find_slot(hypotheses, member, size)
            if hypotheses.slots[slot]:
                _absorb(hypotheses.members[hypotheses.slots[slot] - 1], member, hypotheses.lane_count)
            else:
                _keep(hypotheses, i, member.weight)
                hypotheses.slots[slot] = hypotheses.count


@formula
def _collect_scores(hypotheses: Hypotheses) -> float:
    """Move the weighted mean of the scores from the members to the list. Returns the total weight."""
    total = non_probes = stalls = fluctuation = 0.0
    for i in range(hypotheses.count):
        member = hypotheses.members[i]
        total += member.weight
        non_probes += member.weight * member.scores.non_probes
        stalls += member.weight * member.scores.stalls
        fluctuation += member.weight * member.scores.fluctuation
    non_probes, stalls, fluctuation = non_probes / total, stalls / total, fluctuation / total
    hypotheses.scores.non_probes += non_probes
    hypotheses.scores.stalls += stalls
    hypotheses.scores.fluctuation += fluctuation
    for i in range(hypotheses.count):
        scores = hypotheses.members[i].scores
        scores.non_probes -= non_probes
        scores.stalls -= stalls
        scores.fluctuation -= fluctuation
    return total


@formula
def _thin(params: Thinning, hypotheses: Hypotheses, total: float, salt: float) -> None:
    """The resampling of Fearnhead and Clifford, which has no bias; and the weights are divided by their total.

    A member of weight w below a threshold c survives with probability w / c, and then has weight c.
    """
    count, threshold = hypotheses.count, params.negligible * total
    while count > params.kept:
        survivors = 0.0
        for i in range(count):
            survivors += min(hypotheses.members[i].weight / threshold, 1.0)
        if survivors <= params.kept - 1:
            break
        threshold *= 1.5 * survivors / params.kept  # an overshoot, so that the search ends soon
    hypotheses.count, due = 0, (salt * _GOLDEN % 1) * threshold
    for i in range(count):
        member = hypotheses.members[i]
        if member.weight < threshold:
            due -= member.weight
            if due >= 0:
                continue
            due += threshold
        _keep(hypotheses, i, max(member.weight, threshold) / total)


@formula
def condense(params: Thinning, hypotheses: Hypotheses, salt: float) -> None:
    """Merge, normalise and thin. `salt` picks the survivors, which keeps the RSU deterministic."""
    _merge(hypotheses)
    _thin(params, hypotheses, _collect_scores(hypotheses), salt)
