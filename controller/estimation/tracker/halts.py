"""The strongest evidence: a probe has halted at a known place, on an unknown lane."""

import math
from typing import NamedTuple

from controller.domain.compiled import formula
from controller.estimation.tracker.hypotheses import ROOM, Hypotheses, Hypothesis, LaneQueue, branch
from controller.estimation.tracker.lane_choice import lane_share
from controller.estimation.tracker.model import QueueModel, close_up, is_held, joined_lane, stand_one_more, would_halt
from controller.estimation.tracker.recount import recount
from controller.parameters.tracker import Arrivals, Halts, TrackerParameters


class Halt(NamedTuple):
    place: float  # in vehicles; the first of a queue is 1
    variance: float  # of that place, from position noise
    extra_places: float  # by which the probe is longer than the mean vehicle
    queued_before: bool  # it has halted in this approach's queue already
    stray_likelihood: float  # of a halt there for some other reason, such as a lane change


@formula
def _fit(params: Halts, halt: Halt, ahead: float, ahead_variance: float) -> float:
    """Normal(place; ahead + 1, the variances summed), which becomes a mass on whole places where those are small."""
    miss, variance = halt.place - ahead - 1, halt.variance + ahead_variance + params.place_variance
    return math.exp(-0.5 * miss * miss / variance) / max(1.0, math.sqrt(2 * math.pi * variance))


@formula
def _expected_halts(
    params: TrackerParameters, model: QueueModel, queue: LaneQueue, k: int, joined: int, share: float, halt: Halt
) -> tuple[float, float]:
    """The likelihoods that the probe joins the tail, and that it closes up at the front.

    A new arrival halts at the lane's rate. A vehicle that is moving already halts at h / (1 − h p), because the
    prediction has taken that none was heard to.
    """
    lane, closing = model.lanes[joined], params.discharge.halt_rate / (1 - params.discharge.halt_rate * model.p)
    at_tail, joins, closes = _fit(params.halts, halt, queue.tail, queue.tail_variance), 0.0, 0.0
    if would_halt(queue, lane):
        joins = model.arrivals.rate * model.arrivals.probe_ratio * share * at_tail
        joins *= params.halts.rejoin if halt.queued_before else 1.0
    elif joined == k and queue.behind:
        joins = closing * at_tail
    if joined == k and queue.moving and is_held(queue, lane):
        front = 0.0 + queue.front
        closes = closing * (_fit(params.halts, halt, front, model.length_variance * front) if queue.back else at_tail)
    return joins, closes


@formula
def _place_probe(params: Arrivals, model: QueueModel, queue: LaneQueue, halt: Halt, at_tail: bool) -> None:
    """Add the probe where it was expected. If it is now the last, its place corrects the tail by a Kalman step."""
    front = queue.front
    if at_tail:
        queue.behind = max(queue.behind - 1, 0)
        stand_one_more(queue, model.length_variance)
    else:
        close_up(queue, model.length_variance)
    queue.probes += queue.front - front
    if at_tail or not queue.back:
        variance = queue.tail_variance + params.length_variance
        gain = variance / (variance + halt.variance)
        queue.tail = max(queue.tail + gain * (halt.place - queue.tail) + halt.extra_places, 0.5)
        queue.tail_variance *= 1 - gain
        queue.farthest = max(queue.farthest, queue.tail)


@formula
def _miscount(params: Halts, model: QueueModel, child: Hypothesis, k: int, halt: Halt) -> None:
    """Recount lane k, and weigh the miss m by heavy tails and by none of the added vehicles having been a probe.

    miscount × (1 + (m / miscount_places)²)^−1.5 × (1 − unheard × p)^max(m, 0)
    """
    queue = child.lanes[k]
    miss = float(recount(params, queue, model.lanes[k], halt.place, halt.extra_places))
    added, scaled = max(miss, 0.0), miss / params.miscount_places
    queue.probes += 0 if queue.back else 1
    child.weight *= params.miscount / (1 + scaled * scaled) ** 1.5 * (1 - params.unheard * model.p) ** added
    child.excess += added
    child.scores.non_probes += max(-params.most_miss, min(miss, params.most_miss))
    child.scores.fluctuation += params.fluctuation_per_miss * min(added, params.most_fluctuation_miss)


@formula
def condition_on_halt(params: TrackerParameters, model: QueueModel, hypotheses: Hypotheses, halt: Halt) -> float:
    """Bayes' rule, with a branch for each explanation. Returns the probability that the halt is no part of a queue.

    P(halt | hypothesis) = Σ over lanes (expected there, or else the lane was miscounted) + a stray halt
    """
    halts, lanes, parents = params.halts, hypotheses.lane_count, hypotheses.count
    busyness = max(model.arrivals.rate, halts.least_rate) / lanes / halts.usual_lane_rate
    stray = queued = 0.0
    for i in range(parents):
        parent = hypotheses.members[i]
        for k in range(lanes):
            if hypotheses.count + 2 > ROOM:
                break  # only on six lanes or more
            share, joined = lane_share(model.choice, parent, k), joined_lane(model, parent, k)
            place = halt.place - model.lanes[joined].setback
            if place < 0.5:
                continue  # that is beyond this lane's stop line
            own = Halt(place, halt.variance, halt.extra_places, halt.queued_before, halt.stray_likelihood)
            joins, closes = _expected_halts(params, model, parent.lanes[joined], k, joined, share, own)
            if max(joins, closes) > halts.negligible_fit * halts.miscount:
                child = branch(hypotheses, parent, parent.weight * (joins + closes))
                _place_probe(params.arrivals, model, child.lanes[joined], own, joins >= closes)
            if max(joins, closes) < halts.miscount and place <= model.lanes[joined].room + 1:
                _miscount(
                    halts, model, branch(hypotheses, parent, parent.weight * busyness * share * lanes), joined, own
                )
        parent.weight *= halt.stray_likelihood * busyness
        stray += parent.weight
    for i in range(parents, hypotheses.count):
        queued += hypotheses.members[i].weight
    return stray / (stray + queued)
