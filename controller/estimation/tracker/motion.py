"""The transition model: one second of an approach's queues, in which no probe was heard to halt.

Wherever chance decides, a hypothesis branches, and its weight is shared out by the probabilities.
"""

import math

from controller.domain.compiled import formula
from controller.estimation.tracker.arrivals import demand_ratio
from controller.estimation.tracker.discharge import Service
from controller.estimation.tracker.hypotheses import Hypotheses, Hypothesis, LaneQueue, branch, condense, waiting
from controller.estimation.tracker.lane_choice import lane_share
from controller.estimation.tracker.model import (
    Lane,
    QueueModel,
    close_up,
    is_held,
    joined_lane,
    stand_one_more,
    would_halt,
)
from controller.parameters.tracker import Arrivals, Discharge, TrackerParameters


@formula
def _follow_wave(queue: LaneQueue, lane: Lane) -> None:
    """What is certain: a lane that is let go awaits the discharge wave, and the wave sets vehicles moving."""
    if lane.service.new_cycle:
        queue.farthest = queue.tail
    if lane.service.holding:
        queue.stalled = 0
    if queue.front and not is_held(queue, lane):
        if not queue.back:  # whoever still moves has yet to reach these
            queue.behind, queue.moving = queue.moving, 0
        queue.back += queue.front
        queue.front = queue.probes = 0
    if queue.back and lane.service.wave:
        reached = queue.back if queue.back < lane.service.wave else lane.service.wave
        queue.back -= reached
        queue.moving += reached
        if not queue.back:
            queue.tail, queue.tail_variance = queue.front, 0.0
            queue.moving, queue.behind = queue.moving + queue.behind, 0


@formula
def _halts_unheard(params: Discharge, hypotheses: Hypotheses, parent: Hypothesis, heard: float) -> Hypothesis:
    """A moving vehicle halts with probability h. Returns the branch in which one does and is not heard: h (1 − heard).

    The rest, h × heard, is the case of a probe, which is weighed only when it happens.
    """
    child = branch(hypotheses, parent, parent.weight * params.halt_rate * (1 - heard))
    parent.weight *= 1 - params.halt_rate
    return child


@formula
def _cross(params: Discharge, hypotheses: Hypotheses, parent: Hypothesis, k: int, service: Service) -> None:
    """The first moving vehicle is at the line with probability (1 − jitter) due + jitter × flow. It stalls, or goes."""
    # While the wave still runs, the count at the line hardly matters, and stays on time.
    jitter = 0.0 if parent.lanes[k].back else params.jitter
    at_line = (1 - jitter) * service.due + jitter * service.flow
    if at_line <= 0:
        return
    if at_line < 1:
        branch(hypotheses, parent, parent.weight * (1 - at_line))
        parent.weight *= at_line
    stalled = branch(hypotheses, parent, parent.weight * service.stall)
    stalled.lanes[k].stalled = 1
    stalled.scores.stalls += service.learned_part * (1 - service.stall)
    parent.weight *= 1 - service.stall
    parent.scores.stalls -= service.learned_part * service.stall
    parent.lanes[k].moving -= 1


@formula
def _discharge(params: Discharge, model: QueueModel, hypotheses: Hypotheses, k: int) -> None:
    """The vehicles that are in lane k's queue already."""
    lane = model.lanes[k]
    for i in range(hypotheses.count):  # a stall may end
        parent = hypotheses.members[i]
        if parent.lanes[k].stalled and not lane.service.holding:
            branch(hypotheses, parent, parent.weight * lane.service.resume).lanes[k].stalled = 0
            parent.weight *= 1 - lane.service.resume
    for i in range(hypotheses.count):  # the moving vehicles close up, or cross
        parent = hypotheses.members[i]
        queue = parent.lanes[k]
        _follow_wave(queue, lane)
        if queue.moving and is_held(queue, lane):
            child = _halts_unheard(params, hypotheses, parent, model.p if queue.front + 1 <= lane.room else 0.0)
            close_up(child.lanes[k], model.length_variance)
        elif queue.moving:
            _cross(params, hypotheses, parent, k, lane.service)
    for i in range(hypotheses.count):  # those whom the last wave set moving catch up with a queue that outlasted it
        parent = hypotheses.members[i]
        queue = parent.lanes[k]
        if queue.behind:
            child = _halts_unheard(params, hypotheses, parent, model.p if queue.tail + 1 <= lane.room else 0.0)
            child.lanes[k].behind -= 1
            stand_one_more(child.lanes[k], model.length_variance)


@formula
def _roll_through(
    params: Discharge, hypotheses: Hypotheses, parent: Hypothesis, k: int, service: Service, rate: float
) -> None:
    """On an empty lane in green, an arrival leaves no trace unless it stalls at the line."""
    stall = min(rate, params.most_learned_stall) * service.stall
    stalled = branch(hypotheses, parent, parent.weight * stall)
    stalled.lanes[k].stalled = stalled.lanes[k].moving = 1
    stalled.scores.stalls += service.learned_part
    parent.weight *= 1 - stall
    parent.scores.stalls -= service.learned_part * stall


@formula
def _join(params: Arrivals, model: QueueModel, hypotheses: Hypotheses, parent: Hypothesis, k: int, rate: float) -> None:
    """Poisson arrivals at lane k's queue: none, one, or two, which also stands for more.

        P(n join, and no probe is heard to halt) = exp(−non-probes − probes) × unheard^n / n!

    Where they would halt within sight of the RSU, only the non-probes come unheard.
    """
    queue, halts = parent.lanes[k], would_halt(parent.lanes[k], model.lanes[k])
    if halts:
        rate /= max(1 - rate * model.place_s, params.least_closing)  # the queue's back travels to meet them
    usual = rate * (1 - model.p) * model.arrivals.non_probe_factor
    ratio, slope = demand_ratio(params, model.arrivals, parent.excess, parent.expected)
    non_probes, probes = usual * ratio, rate * model.p * model.arrivals.probe_ratio
    unheard = non_probes if halts and queue.tail + 1 <= model.lanes[k].room else non_probes + probes
    parent.weight *= math.exp(-non_probes - probes)
    parent.excess, parent.expected = parent.excess - usual, parent.expected + usual
    parent.scores.non_probes -= non_probes
    parent.scores.fluctuation -= slope * non_probes
    child = parent
    for n in range(2 if unheard > 0 else 0):
        child = branch(hypotheses, child, child.weight * (unheard / 2 * (1 + unheard / 2) if n else unheard))
        child.excess += non_probes / unheard
        child.scores.non_probes += non_probes / unheard
        child.scores.fluctuation += slope * non_probes / unheard
        if halts:
            stand_one_more(child.lanes[k], model.length_variance)
        elif queue.behind:
            child.lanes[k].behind += 1
        else:
            child.lanes[k].moving += 1


@formula
def _arrive(params: TrackerParameters, model: QueueModel, hypotheses: Hypotheses, k: int) -> None:
    """The new vehicles that are bound for lane k."""
    for i in range(hypotheses.count):
        parent = hypotheses.members[i]
        joined = joined_lane(model, parent, k)
        queue, lane = parent.lanes[joined], model.lanes[joined]
        if waiting(queue) < lane.room + params.discharge.backlog:
            rate = model.arrivals.rate * lane_share(model.choice, parent, k)
            rate *= 1.0 if waiting(queue) else 1 - lane.service.on_red
            if waiting(queue) or would_halt(queue, lane):
                _join(params.arrivals, model, hypotheses, parent, joined, rate)
            else:
                rate *= model.arrivals.probe_ratio
                _roll_through(params.discharge, hypotheses, parent, joined, lane.service, rate)


@formula
def advance(params: TrackerParameters, model: QueueModel, hypotheses: Hypotheses) -> None:
    """One second, lane by lane."""
    for i in range(hypotheses.count):
        hypotheses.members[i].excess *= model.arrivals.keep
        hypotheses.members[i].expected *= model.arrivals.keep
    for k in range(hypotheses.lane_count):
        count, salt = hypotheses.count, model.time * 16 + 2 * k  # a salt of its own for each thinning
        _discharge(params.discharge, model, hypotheses, k)
        if hypotheses.count > count:
            condense(params.thinning, hypotheses, salt)
        _arrive(params, model, hypotheses, k)
        condense(params.thinning, hypotheses, salt + 1)
