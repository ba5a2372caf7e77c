"""Which lane an arriving vehicle takes."""

import math

from controller.domain.junction import Approach
from controller.parameters.tracker import Arrivals
from controller.rsu.estimation.tracker.model import NO_LANE, ApproachFilter, LaneChoice
from controller.rsu.estimation.tracker.particles import uniform
from controller.support.compiled import formula

_MOST_LEAD = 20  # a lane that is still longer than the shortest is shunned no more
_ANY_TRAFFIC = 1e-4  # every exit keeps this much, so that no probe is impossible


def set_turn_shares(choice: LaneChoice, approach: Approach, shares: tuple[float, ...]) -> None:
    flows = choice.flows
    for way, (lanes, share) in enumerate(zip(approach.lanes_to, shares)):
        for k in lanes:
            flows[way, k] = (share + _ANY_TRAFFIC) / len(lanes)


@formula
def follow_advice(params: Arrivals, choice: LaneChoice, advice: float) -> None:
    """One second under this advice, or NaN for none. It reaches the queue with a lag."""
    if math.isnan(advice) or not choice.advice_kept:
        choice.compliance = 0.0
        return
    before = choice.outer_share if choice.compliance else advice
    choice.compliance = params.compliance * choice.advice_kept
    choice.outer_share = before + (advice - before) / choice.advice_lag_s


@formula
def _choose(own: ApproachFilter, i: int) -> None:
    """Set each lane's `share` of the arrivals: Σ over the exits e that it serves of

        share_e × ((1 − compliance) × u_k / Σ u_j + compliance × the advised part)

    The sum in it runs over the lanes to that exit, with u_j = exp(−sensitivity × waiting_j).
    """
    choice, lanes, shortest = own.choice, own.lanes, math.inf
    for k in range(own.lane_count):
        shortest = min(shortest, lanes[k].queues[i].waiting)
    for k in range(own.lane_count):
        lead = min(lanes[k].queues[i].waiting - shortest, _MOST_LEAD)
        lanes[k].share, lanes[k].appeal = 0.0, math.exp(-choice.sensitivity * lead) if lead else 1.0
    for way in range(choice.exit_count):
        flow = appeal = 0.0
        for k in range(own.lane_count):
            flow += choice.flows[way, k]
            appeal += lanes[k].appeal * (choice.flows[way, k] > 0)
        for k in range(own.lane_count):
            if choice.flows[way, k] > 0:
                advised = 1.0 if choice.flows[way, k] == flow else choice.outer_share if k else 1 - choice.outer_share
                chosen = lanes[k].appeal / appeal
                lanes[k].share += flow * ((1 - choice.compliance) * chosen + choice.compliance * advised)


@formula
def share_out(own: ApproachFilter, i: int) -> None:
    """As drivers choose; but those bound for a pocket wait in the lane beside it, while a queue covers the way in."""
    _choose(own, i)
    for k in range(own.lane_count):
        pocket, beside = own.lanes[k], own.lanes[k].spills_into
        if beside != NO_LANE and max(pocket.queues[i].waiting, own.lanes[beside].queues[i].waiting) >= pocket.capacity:
            own.lanes[beside].share, pocket.share = own.lanes[beside].share + pocket.share, 0.0


@formula
def draw_lane(own: ApproachFilter, total: float) -> int:
    """Lane k, with the probability of its `share` in this total; or NO_LANE, with what is left of that."""
    left = uniform(own) * total
    for k in range(own.lane_count):
        left -= own.lanes[k].share
        if left < 0:
            return k
    return NO_LANE
