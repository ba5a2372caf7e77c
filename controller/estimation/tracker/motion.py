"""One second of an approach's queues: the start wave, the discharge, and the vehicles that join unseen."""

import math

import numpy as np

from controller.domain.compiled import Record, compiled, inlined, lean
from controller.estimation.tracker.hypotheses import (
    ARRIVAL_SCORE,
    EXCESS,
    EXPECTED,
    STALL_SCORE,
    SURGE_SCORE,
    WEIGHT,
    branch,
    condense,
    waiting,
)
from controller.estimation.tracker.state import RIVALRY, SURGE_KEEP

HALT_RATE = 0.68  # vehicles a second that close up and halt, once the one ahead has
JITTER = 0.3  # the part of the discharge that comes at random instead of on time
BACKLOG = 8  # vehicles remembered beyond ρ*


@inlined
def is_held(queue: Record, lane: Record) -> bool:
    return lane.holding > 0 or queue.stalled > 0


@inlined
def would_halt(queue: Record, lane: Record) -> bool:
    """Whether a vehicle that arrives now comes to a stand at once, and not behind others that still move."""
    return not queue.behind if queue.back else is_held(queue, lane) and not queue.moving


@inlined
def lane_rate(queues: np.ndarray, i: int, k: int, flows: np.ndarray, state: Record) -> float:
    """Lane k's share of the arrivals under hypothesis i.

    `flows[0, e]` spreads exit e's share evenly over its lanes, and `flows[1, e]` as the advice does. Drivers who
    choose weigh each lane by exp(−preference × its queue).
    """
    if queues.shape[1] == 1:
        return 1.0
    own = waiting(queues[i, k])
    share = 0.0
    for e in range(flows.shape[1]):
        if flows[0, e, k] > 0:
            total, rivals = flows[0, e, k], 1.0
            for other in range(flows.shape[2]):
                if other != k and flows[0, e, other] > 0:
                    total += flows[0, e, other]
                    lead = min(max(own - waiting(queues[i, other]), -RIVALRY), RIVALRY)
                    rivals += state.rivalry[lead + RIVALRY] * (state.kerb if other < k else 1 / state.kerb)
            share += (1 - state.heed) * total / rivals + state.heed * flows[1, e, k]
    return share


@inlined
def surge(weights: np.ndarray, i: int, state: Record) -> tuple[float, float]:
    """The multiple of the rate that the recent probes and a hypothesis's own non-probes suggest.

    It is the mean of a gamma-distributed factor with the surge's variance, given those arrivals. The second value is
    the derivative of its log by that of the variance.
    """
    doubt = 1 + state.surge_variance * (state.probe_expected + weights[i, EXPECTED])
    multiple = max(1 + state.surge_variance * (state.probe_excess + weights[i, EXCESS]) / doubt, 0.02)
    return multiple, (multiple - 1) / (multiple * doubt)


@inlined
def joined_lane(queues: np.ndarray, i: int, k: int, lanes: np.ndarray) -> int:
    """A vehicle bound for a turn pocket waits in the lane beside it while either queue covers the way in."""
    beside = lanes[k].spills_into
    if beside >= 0 and max(queues[i, k].tail, queues[i, beside].tail) >= lanes[k].room:
        return beside
    return k


@inlined
def stand_one_more(queue: Record, doubt: float) -> None:
    if queue.back:
        queue.back += 1
    else:
        queue.front += 1
    queue.tail += 1
    queue.doubt += doubt
    queue.farthest = max(queue.farthest, queue.tail)


@inlined
def close_up(queue: Record, doubt: float) -> None:
    """The first of the moving vehicles halts at the front."""
    queue.moving -= 1
    if queue.back:
        queue.front += 1
    else:
        stand_one_more(queue, doubt)


@inlined
def _follow_signal(queue: Record, lane: Record) -> None:
    if lane.new_cycle:
        queue.farthest = queue.tail
    if lane.holding:
        queue.stalled = 0
    if queue.front and not is_held(queue, lane):
        if not queue.back:  # whoever still moves has yet to reach these
            queue.behind, queue.moving = queue.moving, 0
        queue.back += queue.front
        queue.front = queue.probes = 0
    if queue.back and lane.wave:
        reached = min(queue.back, lane.wave)
        queue.back -= reached
        queue.moving += reached
        if not queue.back:
            queue.tail = queue.front
            queue.doubt = 0
            queue.moving += queue.behind
            queue.behind = 0


@inlined
def _stall(queues: np.ndarray, weights: np.ndarray, i: int, count: int, k: int, lane: Record) -> None:
    """Split a vehicle's turn at the line: under hypothesis i it goes, and under a new one it must wait."""
    branch(queues, weights, i, count, weights[i, WEIGHT] * lane.stall)
    queues[count, k].stalled = 1
    weights[count, STALL_SCORE] += lane.learned * (1 - lane.stall)
    weights[i, WEIGHT] *= 1 - lane.stall
    weights[i, STALL_SCORE] -= lane.learned * lane.stall
    queues[i, k].moving -= 1


@lean
def catch_up(queues: np.ndarray, weights: np.ndarray, count: int, k: int, lanes: np.ndarray, state: Record) -> int:
    """A queue too long for one green keeps growing from the vehicles that the last start wave set moving."""
    for i in range(count):
        if queues[i, k].behind:
            seen = state.p if queues[i, k].tail + 1 <= lanes[k].room else 0.0
            branch(queues, weights, i, count, weights[i, WEIGHT] * HALT_RATE * (1 - seen))
            queues[count, k].behind -= 1
            stand_one_more(queues[count, k], state.length_doubt)
            weights[i, WEIGHT] *= 1 - HALT_RATE
            count += 1
    return count


@lean
def discharge(queues: np.ndarray, weights: np.ndarray, count: int, k: int, lanes: np.ndarray, state: Record) -> int:
    lane = lanes[k]
    for i in range(count):
        if queues[i, k].stalled and not lane.holding:
            branch(queues, weights, i, count, weights[i, WEIGHT] * lane.resume)
            queues[count, k].stalled = 0
            weights[i, WEIGHT] *= 1 - lane.resume
            count += 1
    for i in range(count):
        queue = queues[i, k]
        _follow_signal(queue, lane)
        if not queue.moving:
            continue
        weight = weights[i, WEIGHT]
        if is_held(queue, lane):
            # Had a probe halted, we would have heard; that case is weighed when it happens.
            seen = state.p if queue.front + 1 <= lane.room else 0.0
            branch(queues, weights, i, count, weight * HALT_RATE * (1 - seen))
            close_up(queues[count, k], state.length_doubt)
            weights[i, WEIGHT] *= 1 - HALT_RATE
            count += 1
            continue
        # While the start wave still runs, the count at the line hardly matters, and stays on time.
        chance = lane.due if queue.back else (1 - JITTER) * lane.due + JITTER * lane.flow
        if chance > 0:
            if chance < 1:
                branch(queues, weights, i, count, weight * (1 - chance))
                weights[i, WEIGHT] *= chance
                count += 1
            _stall(queues, weights, i, count, k, lane)
            count += 1
    return count


@lean
def arrive(
    queues: np.ndarray,
    weights: np.ndarray,
    count: int,
    k: int,
    lanes: np.ndarray,
    flows: np.ndarray,
    state: Record,
) -> int:
    """Poisson arrivals for lane k. Where they would halt in sight of the RSU, only non-probes can come unheard."""
    p, doubt = state.p, state.length_doubt
    for i in range(count):
        joined = joined_lane(queues, i, k, lanes)
        queue, lane = queues[i, joined], lanes[joined]
        if waiting(queue) >= lane.room + BACKLOG:
            continue
        rate = state.rate * lane_rate(queues, i, k, flows, state)
        halts = would_halt(queue, lane)
        if not halts and not waiting(queue):  # it rolls through, unless it must wait at the line
            weight = weights[i, WEIGHT]
            stall = min(rate * state.probe_multiple, 0.9) * lane.stall
            branch(queues, weights, i, count, weight * stall)
            queues[count, joined].stalled = 1
            queues[count, joined].moving = 1
            weights[count, STALL_SCORE] += lane.learned
            weights[i, WEIGHT] *= 1 - stall
            weights[i, STALL_SCORE] -= lane.learned * stall
            count += 1
            continue
        if halts:
            rate /= max(1 - rate * state.growth_s, 0.6)  # the queue's back travels to meet them
        usual = rate * (1 - p) * state.hidden_level
        multiple, slope = surge(weights, i, state)
        hidden, probes = usual * multiple, rate * p * state.probe_multiple
        unheard = hidden if halts and queue.tail + 1 <= lane.room else hidden + probes
        weights[i, WEIGHT] *= math.exp(-hidden - probes)
        weights[i, EXCESS] -= usual
        weights[i, EXPECTED] += usual
        weights[i, ARRIVAL_SCORE] -= hidden
        weights[i, SURGE_SCORE] -= slope * hidden
        parent = i
        for factor in (unheard, unheard / 2 * (1 + unheard / 2)):  # the second also stands for three or more
            if factor <= 0:
                break
            branch(queues, weights, parent, count, weights[parent, WEIGHT] * factor)
            weights[count, EXCESS] += hidden / unheard
            weights[count, ARRIVAL_SCORE] += hidden / unheard
            weights[count, SURGE_SCORE] += slope * hidden / unheard
            if halts:
                stand_one_more(queues[count, joined], doubt)
            elif queue.behind:
                queues[count, joined].behind += 1
            else:
                queues[count, joined].moving += 1
            parent = count
            count += 1
    return count


@compiled
def advance(queues: np.ndarray, weights: np.ndarray, lanes: np.ndarray, flows: np.ndarray, state: Record) -> None:
    count = state.count
    for i in range(count):
        weights[i, EXCESS] *= SURGE_KEEP
        weights[i, EXPECTED] *= SURGE_KEEP
    for k in range(len(lanes)):
        salt = state.time * 16 + 2 * k
        grown = catch_up(queues, weights, discharge(queues, weights, count, k, lanes, state), k, lanes, state)
        if grown > count:
            count = condense(queues, weights, grown, state.scores, salt)
        count = arrive(queues, weights, count, k, lanes, flows, state)
        count = condense(queues, weights, count, state.scores, salt + 1)
    state.count = count
