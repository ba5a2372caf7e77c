"""Plays a signal schedule forward on fluid queues, in several Monte Carlo scenarios at once, and sums the delay.

The loops over scenarios compile to vector instructions. They are in single precision, which doubles their speed.
"""

from typing import Annotated, NamedTuple, cast

import numpy as np

from controller.parameters.control import Forecast
from controller.rsu.control.adaptive.steps import Steps
from controller.support.compiled import formula
from controller.support.records import Array, Float32, Record

SCENARIOS = 16
LONGEST_S = 960  # of any forecast
PerScenario = Annotated[Array[Float32], SCENARIOS]
# Plain numbers would bring double precision back.
_ZERO, _ONE, _TINY = cast("list[float]", np.array([0, 1, 1e-4], np.float32))


class LaneService(Record):
    """One lane under one state of the signal."""

    is_open: bool  # some link of it is green
    yielding: Float32  # the share of its traffic that must find gaps
    shut: Float32  # the share that has a red arrow


class FluidLane(Record):
    """One lane in a forecast."""

    queue: PerScenario
    served: PerScenario  # in the last second
    inside: PerScenario  # vehicles that wait for a gap inside the junction
    free: PerScenario  # the probability that no vehicle with a red arrow heads the lane
    factor: PerScenario  # on its arrival rate just now
    opposing: PerScenario  # the flow that its yielding vehicles must cross, over half_gaps_flow
    trapped: PerScenario  # those of its queue who cannot reach the line, behind another lane's queue
    cost: PerScenario
    # The same in all scenarios and seconds.
    capacity: Float32
    room: Float32
    spill: Float32
    stop_s: Float32
    per_crowded: Float32
    most_inside: Float32


class Fork(Record):
    """Where a turn pocket leaves its lane. A queue on either that reaches back so far traps the other's traffic."""

    lane: int
    other: int
    storage: Float32  # vehicles between the fork and the stop line
    ratio: Float32  # the lane's flow over the other's


class Layout(NamedTuple):
    """What lasts from one decision to the next."""

    parameters: Array[Forecast]
    steps: Steps
    service: Array[LaneService]  # [state, lane]
    foes: np.ndarray  # [state, lane, other]: the part of the other's flow that its yielders cross, over half_gaps_flow
    capacity: np.ndarray  # [lane], vehicles a second
    room: np.ndarray  # [lane]; the queue that reaches no side road
    spill: np.ndarray  # [lane]; so many others are held up by each vehicle beyond that
    per_crowded: float  # a queue of one over this counts double
    forks: Array[Fork]
    factors: np.ndarray  # [block, lane, scenario], on the arrival rates
    block_s: int
    fluid: Array[FluidLane]  # scratch space


class Outlook(NamedTuple):
    """The traffic over one forecast, all in single precision."""

    rates: np.ndarray  # [second, lane] of the arrivals that no probe has announced
    probes: np.ndarray  # [second, lane]
    start: np.ndarray  # [lane, scenario]: the queues now
    free: np.ndarray  # [lane], as in FluidLane
    outlet: np.ndarray  # [lane]: the part of its capacity that full exits leave
    weights: np.ndarray  # [second]


@formula
def _queue_cost(queue: float, per_crowded: float, room: float, spill: float) -> float:
    """q (1 + q / crowded) + spill × max(q − room, 0)."""
    return queue * (_ONE + queue * per_crowded) + spill * max(queue - room, _ZERO)


@formula
def _wait(lane: FluidLane, rate: float, probes: float, weight: float) -> None:
    """A second of red: q += arrivals, and every arrival stops."""
    stop_s, per_crowded, room, spill = lane.stop_s, lane.per_crowded, lane.room, lane.spill
    for s in range(SCENARIOS):
        arriving = rate * lane.factor[s] + probes
        queue = lane.queue[s] + arriving
        lane.cost[s] += weight * (stop_s * arriving + _queue_cost(queue, per_crowded, room, spill))
        lane.queue[s], lane.served[s], lane.inside[s] = queue, _ZERO, _ZERO


@formula
def _discharge(lane: FluidLane, shown: LaneService, outlet: float, rate: float, probes: float, weight: float) -> None:
    """A second of green: q += arrivals − served, where

    gaps   = capacity / (1 + (opposing flow / half_gaps_flow)²)
    served = min(q + arrivals − trapped, capacity × outlet × (1 − shut) × free, (the room inside + gaps) / yielding)

    Each vehicle served brings one with a red arrow to the front with the odds shut / (1 − shut).
    """
    stop_s, per_crowded, room, spill, capacity = lane.stop_s, lane.per_crowded, lane.room, lane.spill, lane.capacity
    flow, yielding, most_inside = capacity * outlet * (_ONE - shown.shut), shown.yielding, lane.most_inside
    per_yielding, shut_odds = _ONE / (yielding + _TINY), shown.shut / (_ONE - shown.shut + _TINY)
    for s in range(SCENARIOS):
        arriving, queue, free = rate * lane.factor[s] + probes, lane.queue[s], lane.free[s]
        gaps = capacity / (_ONE + lane.opposing[s] * lane.opposing[s]) if yielding else capacity
        ready = max(queue + arriving - lane.trapped[s], _ZERO)
        served = min(min(ready, flow * free), (most_inside - lane.inside[s] + gaps) * per_yielding)
        inside = max(lane.inside[s] + served * yielding - gaps, _ZERO)
        stops, queue = arriving * min(queue + _ONE - free, _ONE), queue + arriving - served
        lane.cost[s] += weight * (stop_s * stops + inside + _queue_cost(queue, per_crowded, room, spill))
        lane.queue[s], lane.served[s], lane.inside[s] = queue, served, inside
        lane.free[s] = max(free - served * shut_odds, _ZERO)


@formula
def _trap(forks: Array[Fork], fluid: Array[FluidLane]) -> None:
    """trapped = Σ over the lane's forks of ratio × max(the other's queue − storage, 0)."""
    for n in range(len(forks)):
        lane = fluid[forks[n].lane]
        for s in range(SCENARIOS):
            lane.trapped[s] = _ZERO
    for n in range(len(forks)):
        lane, other, storage, ratio = fluid[forks[n].lane], fluid[forks[n].other], forks[n].storage, forks[n].ratio
        for s in range(SCENARIOS):
            lane.trapped[s] += ratio * max(other.queue[s] - storage, _ZERO)


@formula
def _start(params: Forecast, layout: Layout, outlook: Outlook) -> None:
    for k in range(len(layout.fluid)):
        lane = layout.fluid[k]
        lane.capacity, lane.room, lane.spill = layout.capacity[k], layout.room[k], layout.spill[k]
        lane.stop_s, lane.per_crowded, lane.most_inside = params.stop_s, layout.per_crowded, params.inside
        for s in range(SCENARIOS):
            lane.queue[s], lane.free[s] = outlook.start[k, s], outlook.free[k]
            lane.served[s] = lane.inside[s] = lane.trapped[s] = lane.cost[s] = _ZERO


@formula
def delay(layout: Layout, outlook: Outlook, schedule: np.ndarray) -> np.ndarray:
    """The weighted vehicle-seconds of each scenario, where `schedule[t]` is the state shown in second t."""
    params, service, foes, factors, fluid = (
        layout.parameters[0],
        layout.service,
        layout.foes,
        layout.factors,
        layout.fluid,
    )
    rates, probes, _, _, outlets, weights = outlook
    _start(params, layout, outlook)
    for t in range(len(schedule)):
        state, before, weight = schedule[t], schedule[max(t - 1, 0)], weights[t]
        if t % layout.block_s == 0:
            for k in range(len(fluid)):
                for s in range(SCENARIOS):
                    fluid[k].factor[s] = factors[t // layout.block_s, k, s]
        _trap(layout.forks, fluid)
        for k in range(len(fluid)):
            lane, shown, earlier = fluid[k], service[state, k], service[before, k]
            if shown.shut < earlier.shut:
                for s in range(SCENARIOS):
                    lane.free[s] = _ONE
            if not (shown.is_open and earlier.is_open):  # a green's first second is lost
                _wait(lane, rates[t, k], probes[t, k], weight)
                continue
            if shown.yielding:
                for s in range(SCENARIOS):
                    lane.opposing[s] = _ZERO
                for other in range(len(fluid)):
                    part = foes[state, k, other]
                    if part:
                        for s in range(SCENARIOS):
                            lane.opposing[s] += part * fluid[other].served[s]
            _discharge(lane, shown, outlets[k] if t < params.blocked_s else _ONE, rates[t, k], probes[t, k], weight)
    totals = np.zeros(SCENARIOS)
    for k in range(len(fluid)):
        for s in range(SCENARIOS):
            totals[s] += fluid[k].cost[s]
    return totals
