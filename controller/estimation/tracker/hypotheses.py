"""A weighted list of joint states of an approach's lanes. Equal states merge, so a short list is exact.

`queues[i, k]` is lane k under hypothesis i. `weights[i]` holds the hypothesis's probability; its recent
arrivals, as an excess over those expected; and its running scores, which are the derivatives of its log probability
by the log of each learned rate.
"""

import numpy as np

from controller.domain.compiled import Record, compiled, inlined

QUEUE = np.dtype(
    [
        ("front", np.int16),  # standing at the stop line
        ("moving", np.int16),  # slowed by the queue, and not yet across the line
        ("back", np.int16),  # standing behind those, until the start wave reaches them
        ("behind", np.int16),  # moving up to those, and about to halt again
        ("stalled", np.int16),  # 1 where the lane shows green and its first vehicle cannot go
        # These four are means over the histories that merged into the state.
        ("tail", np.float32),  # place of the last standing vehicle; 0 if none stands
        ("doubt", np.float32),  # variance of that place, from vehicles of unknown length
        ("farthest", np.float32),  # the largest tail in this cycle
        ("probes", np.float32),  # among those at the front
    ],
    align=True,
)
WEIGHT, EXCESS, EXPECTED, ARRIVAL_SCORE, STALL_SCORE, SURGE_SCORE = range(6)
COLUMNS = 6
KEPT = 400  # hypotheses left by thinning
ROOM = 12 * KEPT  # no step makes more than twelve of one
NEGLIGIBLE = 2e-4
_GOLDEN = 0.6180339887498949


def start(lanes: int, approaches: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Room for a junction, with one hypothesis per approach: its lanes are empty. Unused pages are never touched."""
    weights = np.zeros((approaches, ROOM, COLUMNS))
    weights[:, 0, WEIGHT] = 1
    return np.zeros(ROOM * lanes, QUEUE), weights


@compiled
def of_lanes(queues: np.ndarray, first: int, last: int) -> np.ndarray:
    """An approach's part of a junction's queues."""
    return queues[ROOM * first : ROOM * last].reshape(ROOM, last - first)


@inlined
def waiting(queue: Record) -> int:
    return queue.front + queue.moving + queue.back + queue.behind


@inlined
def branch(queues: np.ndarray, weights: np.ndarray, parent: int, child: int, weight: float) -> None:
    old, new = np.uintp(parent), np.uintp(child)  # which spares the checks for an index from the end
    for k in range(queues.shape[1]):
        queues[new, k] = queues[old, k]
    weights[new, WEIGHT] = weight
    for column in range(1, COLUMNS):
        weights[new, column] = weights[old, column]


@inlined
def _key(queues: np.ndarray, i: int) -> int:
    key = 0
    for k in range(queues.shape[1]):
        lane = queues[i, k]
        packed = lane.front + (lane.moving << 10) + (lane.back << 20) + (lane.behind << 30) + (lane.stalled << 40)
        key = (key + packed) * 0x2545F4914F6CDD1D  # wraps; two of a few thousand states will not collide
        key ^= key >> 29
    return key


@compiled
def _merge(queues: np.ndarray, weights: np.ndarray, count: int) -> int:
    size = 8
    while size < 2 * count:
        size *= 2
    slots = np.zeros(size, np.int32)
    keys = np.empty(count, np.int64)
    kept = 0
    for i in range(count):
        if weights[i, WEIGHT] <= 0:
            continue
        key = _key(queues, i)
        slot = (key >> 8) & (size - 1)
        while slots[slot] and keys[slots[slot] - 1] != key:
            slot = (slot + 1) & (size - 1)
        if not slots[slot]:
            if kept != i:
                branch(queues, weights, i, kept, weights[i, WEIGHT])
            keys[kept] = key
            kept += 1
            slots[slot] = kept
            continue
        into = slots[slot] - 1
        weights[into, WEIGHT] += weights[i, WEIGHT]
        part = weights[i, WEIGHT] / weights[into, WEIGHT]
        for column in range(1, COLUMNS):
            weights[into, column] += part * (weights[i, column] - weights[into, column])
        for k in range(queues.shape[1]):
            mean, new = queues[into, k], queues[i, k]
            mean.tail += part * (new.tail - mean.tail)
            mean.doubt += part * (new.doubt - mean.doubt)
            mean.probes += part * (new.probes - mean.probes)
            mean.farthest += part * (new.farthest - mean.farthest)
    return kept


@compiled
def condense(queues: np.ndarray, weights: np.ndarray, count: int, scores: np.ndarray, salt: float) -> int:
    """Merge, normalise and thin; returns the new count. The mean scores move from the hypotheses into `scores`.

    Hypotheses under a threshold survive in proportion to their weight, so thinning has no bias (the resampling of
    Fearnhead and Clifford). `salt` picks the survivors, which keeps the RSU deterministic.
    """
    count = _merge(queues, weights, count)
    total = arrival = stall = surge = 0.0
    for i in range(count):
        weight = weights[i, WEIGHT]
        total += weight
        arrival += weight * weights[i, ARRIVAL_SCORE]
        stall += weight * weights[i, STALL_SCORE]
        surge += weight * weights[i, SURGE_SCORE]
    arrival, stall, surge = arrival / total, stall / total, surge / total
    scores[ARRIVAL_SCORE] += arrival
    scores[STALL_SCORE] += stall
    scores[SURGE_SCORE] += surge
    threshold = NEGLIGIBLE * total
    while count > KEPT:
        survivors = 0.0
        for i in range(count):
            survivors += min(weights[i, WEIGHT] / threshold, 1.0)
        if survivors <= KEPT - 1:
            break
        threshold *= 1.5 * survivors / KEPT
    kept = 0
    due = (salt * _GOLDEN % 1) * threshold
    for i in range(count):
        weight = weights[i, WEIGHT]
        if weight < threshold:
            due -= weight
            if due >= 0:
                continue
            due += threshold
            weight = threshold
        branch(queues, weights, i, kept, weight / total)
        weights[kept, ARRIVAL_SCORE] -= arrival
        weights[kept, STALL_SCORE] -= stall
        weights[kept, SURGE_SCORE] -= surge
        kept += 1
    return kept
