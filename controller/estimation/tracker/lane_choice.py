"""Which lane an arriving vehicle takes."""

import math
from typing import Annotated

import numpy as np

from controller.domain.compiled import formula
from controller.domain.junction import Approach
from controller.domain.records import Array, Record
from controller.estimation.tracker.hypotheses import Hypothesis, waiting
from controller.parameters.tracker import Arrivals

_MOST_LEAD = 20  # the odds are tabulated for a lane that is up to so many vehicles longer or shorter than another
_ANY_TRAFFIC = 1e-6  # every exit keeps this much, so that no probe is impossible


class LaneChoice(Record):
    lane_count: int
    exit_count: int
    flows: Annotated[Array[float], "exits", "lanes"]  # each exit's share of the traffic, spread evenly over its lanes
    odds: Annotated[Array[float], 2 * _MOST_LEAD + 1]  # exp(lane_preference × lead), from the lowest lead up
    kerb_odds: float
    takes_advice: bool  # it has two lanes, and a movement that may use both
    compliance: float  # 0 without advice
    outer_share: float  # the advice α, as it has reached the queue


def start_choice(choice: LaneChoice, approach: Approach, lane_preference: float, kerb_odds: float) -> None:
    choice.lane_count, choice.exit_count = len(approach.lanes), len(approach.exits)
    choice.odds[:] = np.exp(lane_preference * np.arange(-_MOST_LEAD, _MOST_LEAD + 1))
    choice.kerb_odds, choice.takes_advice = kerb_odds, approach.has_lane_choice


def set_turn_shares(choice: LaneChoice, approach: Approach, shares: tuple[float, ...]) -> None:
    flows = choice.flows
    for way, (lanes, share) in enumerate(zip(approach.lanes_to, shares)):
        for k in lanes:
            flows[way, k] = (share + _ANY_TRAFFIC) / len(lanes)


@formula
def follow_advice(params: Arrivals, choice: LaneChoice, advice: float) -> None:
    """One second under this advice, or NaN for none. It reaches the queue with a lag."""
    if math.isnan(advice) or not choice.takes_advice:
        choice.compliance = 0.0
        return
    before = choice.outer_share if choice.compliance else advice
    choice.compliance, choice.outer_share = params.compliance, before + (advice - before) / params.advice_s


@formula
def lane_share(choice: LaneChoice, hypothesis: Hypothesis, k: int) -> float:
    """Lane k's share of the arrivals: Σ over the exits e that it serves of

        share_e × ((1 − compliance) × w_k / Σ w_j + compliance × the advised part)

    The sum in it runs over the lanes to that exit, with w_j = exp(−lane_preference × waiting_j) and a lean to the kerb.
    """
    if choice.lane_count == 1:
        return 1.0
    own, share = waiting(hypothesis.lanes[k]), 0.0
    for way in range(choice.exit_count):
        if choice.flows[way, k] > 0:
            flow, weights, advised = choice.flows[way, k], 1.0, 1.0
            for other in range(choice.lane_count):
                if other != k and choice.flows[way, other] > 0:
                    lead = min(max(own - waiting(hypothesis.lanes[other]), -_MOST_LEAD), _MOST_LEAD)
                    flow += choice.flows[way, other]
                    weights += choice.odds[lead + _MOST_LEAD] * (
                        choice.kerb_odds if other < k else 1 / choice.kerb_odds
                    )
                    advised = choice.outer_share if k else 1 - choice.outer_share
            share += flow * ((1 - choice.compliance) / weights + choice.compliance * advised)
    return share
