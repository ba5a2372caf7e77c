"""How what the probes do weighs the hypotheses. Places are counted in vehicles, the first of a queue being 1."""

import math

import numpy as np

from controller.domain.compiled import Record, compiled, lean
from controller.estimation.tracker.hypotheses import (
    ARRIVAL_SCORE,
    EXCESS,
    SURGE_SCORE,
    WEIGHT,
    branch,
    condense,
)
from controller.estimation.tracker.motion import (
    HALT_RATE,
    close_up,
    is_held,
    joined_lane,
    lane_rate,
    stand_one_more,
    would_halt,
)

# Likelihoods, against about 0.1 for a halt just where and when it was expected.
MISCOUNT = 1.5e-3  # the hypothesis had the lane's count wrong
MISCOUNT_PLACES = 2.0  # and by about this many
UNHEARD = 0.7  # below 1, because a miscount can also come from a wrong spacing
OVERCOUNT = 0.01
REJOIN = 0.1  # a probe that has already queued here halts again as if it were new
CONTRADICTED = 0.3  # per second, for a probe that stands where nothing should, or drives through a queue
RELEASED_NOT_GONE = 0.5  # the start wave runs about twice as fast as vehicles cross the line
STOP_AND_GO = 8  # places
COUNT_TRUST = 0.4  # the same probes are counted again and again, so each count weighs less
GONE_ON_RED = 0.02  # a probe leaves a lane that is held, as by changing lanes
SKIPPED = 0.05  # for a vehicle that waits on a lane whose green is left out
SLACK = 2.5  # places by which a queue's ends may be off before that applies


@lean
def _fit(miss: float, variance: float) -> float:
    """The chance of this miss, as a mass on whole places where the variance is small."""
    return math.exp(-0.5 * miss * miss / variance) / max(1.0, math.sqrt(2 * math.pi * variance))


@lean
def _anchor(queue: Record, place: float, extra: float, variance: float) -> None:
    """The probe is now the last standing vehicle, so its place corrects the tail."""
    gain = (queue.doubt + 1e-3) / (queue.doubt + 1e-3 + variance)
    queue.tail = max(queue.tail + gain * (place - queue.tail) + extra, 0.5)
    queue.doubt *= 1 - gain
    queue.farthest = max(queue.farthest, queue.tail)


@lean
def _recount(queue: Record, lane: Record, place: float, extra: float) -> float:
    """Make the lane end at `place`, and return how many places that is from what the hypothesis expected."""
    if queue.back and place > queue.tail - queue.back:
        change = max(round(place - queue.tail), 1 - queue.back)
        queue.back += change
        queue.behind -= min(queue.behind, max(change, 0))
    elif not queue.back and place > max(lane.reached - SLACK, queue.tail + SLACK if is_held(queue, lane) else 0.0):
        # The start wave has not come this far, so the queue was longer than it seemed.
        change = max(round(place - queue.farthest), 1) if not lane.holding else round(place - lane.reached) + 3
        queue.back = max(round(place - lane.reached), 1)
        queue.moving = max(queue.moving, round(min(place, lane.reached) * RELEASED_NOT_GONE))
    elif not queue.back and place > queue.tail + STOP_AND_GO and (queue.moving > 2 or not is_held(queue, lane)):
        # Far behind a queue that still moves, a halt is a passing ripple, not a stand from here to the line.
        change = max(round(place * RELEASED_NOT_GONE) - queue.moving - queue.front, 0) + 2
        queue.back = 1
        queue.moving += change - 2
    else:
        change = max(round(place - (queue.front if queue.back else queue.tail)), 1 - queue.front)
        queue.front += change
        absorbed = min(queue.moving, max(change, 0))
        queue.moving -= absorbed
        if not is_held(queue, lane):
            queue.stalled = 1
        if queue.back:
            return change - 1
    queue.tail = place + extra
    queue.doubt = 0
    queue.farthest = max(queue.farthest, queue.tail)
    return change - 1


@compiled
def halt(
    queues: np.ndarray,
    weights: np.ndarray,
    lanes: np.ndarray,
    flows: np.ndarray,
    state: Record,
    place: float,
    variance: float,
    extra: float,
    again: bool,
    by_chance: float,
) -> float:
    """A probe has halted at `place`, on some lane. It takes `extra` places more than an average vehicle.

    `by_chance` is the likelihood of a halt there for some other reason, such as a lane change.
    Returns the chance that the halt has nothing to do with the queue.
    """
    doubt = state.length_doubt
    usual = max(state.rate, 0.02) / len(lanes) / 0.1
    old = count = state.count
    total = stray = 0.0
    for i in range(old):
        weight = weights[i, WEIGHT]
        for k in range(len(lanes)):
            share = lane_rate(queues, i, k, flows, state)
            joined = joined_lane(queues, i, k, lanes)
            queue, lane = queues[i, joined], lanes[joined]
            joins = closes = 0.0
            closing = HALT_RATE / (1 - HALT_RATE * state.p)
            if would_halt(queue, lane):
                joins = (
                    state.rate
                    * state.probe_multiple
                    * share
                    * _fit(place - queue.tail - 1, variance + queue.doubt + 0.03)
                )
                joins *= REJOIN if again else 1.0
            elif joined == k and queue.behind:
                joins = closing * _fit(place - queue.tail - 1, variance + queue.doubt + 0.03)
            if joined == k and queue.moving and is_held(queue, lane):
                ahead, unsure = (queue.front, doubt * queue.front) if queue.back else (queue.tail, queue.doubt)
                closes = closing * _fit(place - ahead - 1, variance + unsure + 0.03)
            if count + 2 > len(weights):
                break  # only on six lanes or more
            fits = max(joins, closes)
            if fits > 1e-2 * MISCOUNT:
                branch(queues, weights, i, count, weight * (joins + closes))
                if fits == joins:
                    queues[count, joined].behind = max(queue.behind - 1, 0)
                    stand_one_more(queues[count, joined], doubt)
                else:
                    close_up(queues[count, joined], doubt)
                if fits == joins or not queue.back:
                    _anchor(queues[count, joined], place, extra, variance)
                queues[count, joined].probes += queues[count, joined].front > queue.front
                total += weights[count, WEIGHT]
                count += 1
            if fits < MISCOUNT and place <= lane.room + 1:
                branch(queues, weights, i, count, 0.0)
                miss = _recount(queues[count, joined], lane, place, extra)
                queues[count, joined].probes += not queues[count, joined].back
                weights[count, ARRIVAL_SCORE] += max(-3.0, min(miss, 3.0))
                likelihood = MISCOUNT * usual * share * len(lanes) / (1 + (miss / MISCOUNT_PLACES) ** 2) ** 1.5
                likelihood *= (1 - UNHEARD * state.p) ** max(miss, 0.0)  # none of those added was a probe
                weights[count, EXCESS] += max(miss, 0.0)
                weights[count, SURGE_SCORE] += 0.2 * max(0.0, min(miss, 5.0))
                weights[count, WEIGHT] = weight * likelihood
                total += weight * likelihood
                count += 1
        weights[i, WEIGHT] = weight * by_chance * usual
        stray += weights[i, WEIGHT]
    state.count = condense(queues, weights, count, state.scores, state.time + place)
    return stray / (stray + total)


@lean
def stands_at(queue: Record, place: float, slack: float) -> bool:
    """Whether a vehicle stands at this place, with the queue's ends moved outward by `slack`."""
    if queue.back and queue.tail - queue.back + 1 - slack <= place <= queue.tail + slack:
        return True
    return queue.front > 0 and place <= (queue.front if queue.back else queue.tail) + slack


@lean
def check(queues: np.ndarray, weights: np.ndarray, state: Record) -> None:
    """A probe stands at one place and another drives at another."""
    standing, rolling = state.standing, state.rolling
    for i in range(state.count):
        explained, free = standing == 0, rolling == 0
        for k in range(queues.shape[1]):
            explained = explained or stands_at(queues[i, k], standing, SLACK)
            free = free or not stands_at(queues[i, k], rolling, -1.0)
        weights[i, WEIGHT] *= (1.0 if explained else CONTRADICTED) * (1.0 if free else CONTRADICTED)


@lean
def leave(
    queues: np.ndarray, weights: np.ndarray, lanes: np.ndarray, flows: np.ndarray, state: Record, way: int, place: float
) -> None:
    """A probe that stood at `place` took exit `way`, so a lane that leads there must have reached that place."""
    for i in range(state.count):
        to_exit = to_any = 0.0
        for k in range(len(lanes)):
            reached = min(max(queues[i, k].farthest - place + 1.5, 0.02), 1.0)
            to_exit += reached * flows[0, way, k]
            for e in range(flows.shape[1]):
                to_any += reached * flows[0, e, k]
        weights[i, WEIGHT] *= (to_exit + 1e-6) / (to_any + 1e-6)


@compiled
def count_moving(queues: np.ndarray, weights: np.ndarray, state: Record, others: float) -> None:
    """The probes that move slowly on the approach are a share p of the moving queue, and on average `others` besides.

    Each hypothesis first gets unlikely twins with half as many moving, so that a wrong one can recover.
    """
    count, probes = state.count, state.slowed
    for i in range(count):
        for k in range(queues.shape[1]):
            if queues[i, k].moving + queues[i, k].behind and count < len(weights):
                branch(queues, weights, i, count, weights[i, WEIGHT] * OVERCOUNT)
                queues[count, k].moving //= 2
                queues[count, k].behind //= 2
                count += 1
    for i in range(count):
        moving = 0
        for k in range(queues.shape[1]):
            moving += queues[i, k].moving + queues[i, k].behind
        expected = state.p * moving + others
        weights[i, WEIGHT] *= math.exp(
            max(COUNT_TRUST * (probes * math.log(expected / max(probes, 1)) + probes - expected), -200.0)
        )
    state.count = condense(queues, weights, count, state.scores, state.time)


@lean
def skipped(queues: np.ndarray, weights: np.ndarray, state: Record, k: int) -> None:
    """The signal has left out lane k's green, as one with detectors does where nobody waits."""
    for i in range(state.count):
        weights[i, WEIGHT] *= SKIPPED if queues[i, k].front else 1.0


@compiled
def recall(
    queues: np.ndarray, weights: np.ndarray, lanes: np.ndarray, flows: np.ndarray, state: Record, queued: int
) -> None:
    """A probe has left the queues, and `queued` remain. So the lanes that are still held have no more than that."""
    count = state.count
    for i in range(state.count):
        held = 0.0
        for k in range(len(lanes)):
            held += queues[i, k].probes if lanes[k].holding else 0.0
        if held <= queued:
            continue
        wrong = min(held - queued, 1.0)  # the chance that one of the merged histories had the probe there
        for k in range(len(lanes)):
            if lanes[k].holding and queues[i, k].probes and queues[i, k].front and count < len(weights):
                branch(queues, weights, i, count, weights[i, WEIGHT] * wrong * queues[i, k].probes / held * GONE_ON_RED)
                gone = queues[count, k]
                gone.front -= 1
                gone.probes = max(gone.probes - 1, 0.0)
                gone.tail = gone.tail if gone.back else max(gone.tail - 1, 1.0) if gone.front else 0.0
                count += 1
        weights[i, WEIGHT] *= 1 - wrong + 1e-9
        for k in range(len(lanes)):
            queues[i, k].probes *= queued / held if lanes[k].holding else 1.0
    state.count = condense(queues, weights, count, state.scores, state.time)
