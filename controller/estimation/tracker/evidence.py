"""The weaker evidence. Each function multiplies the hypotheses' weights by the likelihood of one observation."""

import math

from controller.domain.compiled import formula
from controller.estimation.tracker.hypotheses import ROOM, Hypotheses, LaneQueue, branch
from controller.estimation.tracker.model import QueueModel
from controller.parameters.tracker import Evidence, TrackerParameters


@formula
def _stands_at(queue: LaneQueue, place: float, slack: float) -> bool:
    """Whether a vehicle stands at this place, with the queue's ends moved outward by `slack`."""
    if queue.back:
        at_back = queue.tail - queue.back + 1 - slack <= place <= queue.tail + slack
        return at_back or (queue.front > 0 and place <= queue.front + slack)
    return queue.front > 0 and place <= queue.tail + slack


@formula
def check_places(
    params: TrackerParameters, model: QueueModel, hypotheses: Hypotheses, standing: float, rolling: float
) -> None:
    """A probe stands at one place, so some lane is halted there. One drives at another, so some lane is not.

    A place of 0 means that there is no such probe.
    """
    contradicted = params.evidence.contradicted
    for i in range(hypotheses.count):
        member, explained, free = hypotheses.members[i], standing == 0, rolling == 0
        for k in range(hypotheses.lane_count):
            queue, setback = member.lanes[k], model.lanes[k].setback
            explained = explained or _stands_at(queue, standing - setback, params.halts.slack_places)
            free = free or not _stands_at(queue, rolling - setback, -1.0)
        member.weight *= (1.0 if explained else contradicted) * (1.0 if free else contradicted)


@formula
def condition_on_exit(params: Evidence, model: QueueModel, hypotheses: Hypotheses, way: int, place: float) -> None:
    """A probe that stood at `place` took exit `way`, so a lane that leads there must have reached that place.

    P(way) = Σ_k reached_k flow[way, k] / Σ_k reached_k Σ_e flow[e, k]
    """
    for i in range(hypotheses.count):
        member, to_exit, to_any = hypotheses.members[i], 0.0, 0.0
        for k in range(hypotheses.lane_count):
            farthest = member.lanes[k].farthest + model.lanes[k].setback
            reached = min(max(farthest - place + params.exit_slack_places, params.wrong_exit), 1.0)
            to_exit += reached * model.choice.flows[way, k]
            for other in range(model.choice.exit_count):
                to_any += reached * model.choice.flows[other, k]
        member.weight *= (to_exit + 1e-6) / (to_any + 1e-6)


@formula
def count_slowed(params: Evidence, model: QueueModel, hypotheses: Hypotheses, slowed: int, others: float) -> None:
    """The probes that move slowly are Poisson, with mean p × (moving + behind) + `others`, to the power count_trust.

    Each hypothesis first gets unlikely twins with half as many moving, so that a wrong one can recover.
    """
    for i in range(hypotheses.count):
        parent = hypotheses.members[i]
        for k in range(hypotheses.lane_count):
            if parent.lanes[k].moving + parent.lanes[k].behind and hypotheses.count < ROOM:
                halved = branch(hypotheses, parent, parent.weight * params.overcount).lanes[k]
                halved.moving, halved.behind = halved.moving // 2, halved.behind // 2
    for i in range(hypotheses.count):
        member, moving = hypotheses.members[i], 0
        for k in range(hypotheses.lane_count):
            moving += member.lanes[k].moving + member.lanes[k].behind
        expected = model.p * moving + others
        log_likelihood = slowed * math.log(expected / max(slowed, 1)) + slowed - expected
        member.weight *= math.exp(max(params.count_trust * log_likelihood, -200.0))  # never quite to zero


@formula
def condition_on_missed_green(params: Evidence, hypotheses: Hypotheses, k: int) -> None:
    """The signal has left out lane k's green, as one with detectors does where nobody waits."""
    for i in range(hypotheses.count):
        if hypotheses.members[i].lanes[k].front:
            hypotheses.members[i].weight *= params.skipped


@formula
def _take_one_probe(queue: LaneQueue) -> None:
    queue.front -= 1
    queue.probes = max(queue.probes - 1.0, 0.0)
    if not queue.back:
        queue.tail = max(queue.tail - 1.0, 1.0) if queue.front else 0.0


@formula
def condition_on_drive_off(params: Evidence, model: QueueModel, hypotheses: Hypotheses, queued: int) -> None:
    """A probe has left the queues, and `queued` remain. So the lanes that are still held have no more than that.

    A hypothesis with more probes there survives only as the unlikely case that one has left a held lane. That is
    likely enough where a turn on red is allowed, and only probes stood there.
    """
    for i in range(hypotheses.count):
        parent, held = hypotheses.members[i], 0.0
        for k in range(hypotheses.lane_count):
            held += parent.lanes[k].probes if model.lanes[k].service.holding else 0.0
        if held <= queued:
            continue
        wrong = min(held - queued, 1.0)  # the probability that one of its merged histories had the probe there
        for k in range(hypotheses.lane_count):
            queue = parent.lanes[k]
            if model.lanes[k].service.holding and queue.probes and queue.front and hypotheses.count < ROOM:
                turned = model.lanes[k].service.on_red if queue.front <= queue.probes + 0.5 else 0.0
                weight = parent.weight * wrong * queue.probes / held * max(params.gone_on_red, turned)
                _take_one_probe(branch(hypotheses, parent, weight).lanes[k])
        parent.weight *= 1 - wrong + 1e-9
        for k in range(hypotheses.lane_count):
            if model.lanes[k].service.holding:
                parent.lanes[k].probes *= queued / held
