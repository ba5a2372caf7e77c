"""The platoons on their way down a block. They disperse as in Robertson's model, second by second:

    due(t + lead × travel time) = due(a second before) + (released(t) − that) / (1 + dispersion × travel time)

Only a part of the approach's traffic comes that way and on time. That part is learned from the probes, by
expectation-maximisation: each counts toward it with the probability that it came in a platoon.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from controller.domain.neighbours import Block
from controller.parameters import control
from controller.support.compiled import formula
from controller.support.records import Array, Record, zeros

AHEAD_S = 128  # a platoon that takes longer has dispersed


class Inflow(Record):
    """Its arrays hold the seconds from `time` on, each at its place modulo AHEAD_S."""

    first: int  # its approach's lanes, among the network's
    last: int
    travel_s: float
    length_m: float
    held: float  # the vehicles that wait in green at the signal before, to enter the block
    time: int
    due: float  # vehicles a second
    released: float  # with fading memory, over so many `seconds`
    seconds: float
    in_platoons: float  # of so many probes `counted`
    counted: float
    ratios: Annotated[Array[float], AHEAD_S]  # the platoons' rate at the stop line, over its mean
    probes: Annotated[Array[float], AHEAD_S]  # those due there


def new_inflows(params: control.Neighbours, blocks: Sequence[Block]) -> Array[Inflow]:
    inflows = zeros(Inflow, len(blocks))
    for inflow, block in zip(inflows, blocks):
        inflow.travel_s, inflow.length_m, inflow.ratios[:] = block.travel_s, block.length_m, 1
        inflow.in_platoons, inflow.counted = params.platoon_share * params.platoon_probes, params.platoon_probes
    return inflows


@formula
def hear_release(params: control.Neighbours, inflow: Inflow, time: int, rate: float) -> None:
    """So many vehicles a second have entered the block, in the `message_s` up to this time."""
    lag_s, keep = round(params.lead * inflow.travel_s), 1 - 1 / params.memory_s
    for second in range(time + lag_s - params.message_s + 1, time + lag_s + 1):
        inflow.due += (rate - inflow.due) / (1 + params.dispersion * inflow.travel_s)
        inflow.released, inflow.seconds = inflow.released * keep + rate, inflow.seconds * keep + 1
        if inflow.released and inflow.time <= second < inflow.time + AHEAD_S:
            inflow.ratios[second % AHEAD_S] = inflow.due * inflow.seconds / inflow.released


def expect_probe(inflow: Inflow, due: int) -> None:
    if inflow.time < due < inflow.time + AHEAD_S:
        inflow.probes[due % AHEAD_S] += 1


@formula
def advance(inflow: Inflow, time: int) -> None:
    """Learn from the probes that were due before this time."""
    for second in range(max(inflow.time, time - AHEAD_S), time):
        at, share = second % AHEAD_S, inflow.in_platoons / inflow.counted
        inflow.in_platoons += inflow.probes[at] * share * inflow.ratios[at] / (1 - share + share * inflow.ratios[at])
        inflow.counted += inflow.probes[at]
        inflow.ratios[at], inflow.probes[at] = 1, 0
    inflow.time = time


@formula
def rate_ratio(inflow: Inflow, second: int) -> float:
    """The approach's arrival rate in one of the seconds ahead, over its mean."""
    return 1 + inflow.in_platoons / inflow.counted * (inflow.ratios[second % AHEAD_S] - 1)


@formula
def add_platoons(
    params: control.Neighbours,
    inflows: Array[Inflow],
    first_lane: int,
    surplus: np.ndarray,
    time: int,
    rates: np.ndarray,
    queues: np.ndarray,
) -> None:
    """Shape a junction's `rates[second, lane]` and `queues[lane, scenario]`, which assume even arrivals."""
    for n in range(len(inflows)):
        inflow = inflows[n]
        for k in range(inflow.first - first_lane, inflow.last - first_lane):
            for t in range(min(len(rates), inflow.time + AHEAD_S - time - 1)):
                rates[t, k] *= rate_ratio(inflow, time + 1 + t)
            for s in range(queues.shape[1]):  # the probes in a queue are there whatever the messages say
                queues[k, s] = max(queues[k, s] + surplus[k], queues[k, s] * params.least_queue)
