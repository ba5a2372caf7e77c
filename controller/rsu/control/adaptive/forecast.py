"""Plays a signal schedule forward on fluid queues, in several Monte Carlo scenarios at once, and sums the delay.

The loops over scenarios compile to vector instructions. They are in single precision, which doubles their speed.
"""

from typing import Annotated, NamedTuple, cast

import numpy as np

from controller.parameters.control import Forecast
from controller.rsu.control.adaptive.steps import Steps
from controller.support.compiled import formula, kernel
from controller.support.records import Array, Float32, Record

SCENARIOS = 16
LONGEST_S = 960  # of any forecast
PerScenario = Annotated[Array[Float32], SCENARIOS]
# Plain numbers would bring double precision back.
_ZERO, _ONE, _TINY = cast("list[float]", np.array([0, 1, 1e-4], np.float32))


class LaneService(Record):
    """One lane under one state of the signal."""

    is_open: bool  # some link of it is green
    yields: bool  # some link of it must find gaps
    shut_links: int  # that have a red arrow
    yielding: PerScenario  # the share of its traffic that must find gaps
    shut: PerScenario  # the share that has a red arrow


class FluidLane(Record):
    """One lane in a forecast."""

    queue: PerScenario
    oncoming: PerScenario  # the flow of the last second, as it appears to those who must cross it
    could_serve: PerScenario  # in that second, if its queue had been long
    inside: PerScenario  # vehicles that wait for a gap inside the junction
    free: PerScenario  # the probability that no vehicle with a red arrow heads the lane
    factor: PerScenario  # on its arrival rate just now
    opposing: PerScenario  # the flow that its yielding vehicles must cross, over half_gaps_flow
    trapped: PerScenario  # those of its queue who cannot reach the line, behind another lane's queue
    cost: PerScenario
    capacity: PerScenario
    # The same in all scenarios and seconds.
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
    capacity: np.ndarray  # [lane, scenario], vehicles a second
    room: np.ndarray  # [lane]; the queue that reaches no side road
    inside: np.ndarray  # [lane]; so many can wait for a gap inside the junction without blocking the lane
    spill: np.ndarray  # [lane]; so many others are held up by each vehicle beyond that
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
        lane.queue[s], lane.oncoming[s], lane.could_serve[s], lane.inside[s] = queue, _ZERO, _ZERO, _ZERO


@formula
def _discharge(lane: FluidLane, shown: LaneService, outlet: float, rate: float, probes: float, weight: float) -> None:
    """A second of green: q += arrivals − served, where

    gaps   = capacity / (1 + (opposing flow / half_gaps_flow)²)
    served = min(q + arrivals − trapped, capacity × outlet × (1 − shut) × free, (the room inside + gaps) / yielding)

    Each vehicle served brings one with a red arrow to the front with the odds shut / (1 − shut).
    """
    stop_s, per_crowded, room, spill = lane.stop_s, lane.per_crowded, lane.room, lane.spill
    most_inside, yields = lane.most_inside, shown.yields
    for s in range(SCENARIOS):
        arriving, queue, free = rate * lane.factor[s] + probes, lane.queue[s], lane.free[s]
        capacity, yielding, shut = lane.capacity[s], shown.yielding[s], shown.shut[s]
        flow, per_yielding = capacity * outlet * (_ONE - shut) * free, _ONE / (yielding + _TINY)
        gaps = capacity / (_ONE + lane.opposing[s] * lane.opposing[s]) if yields else capacity
        ready = max(queue + arriving - lane.trapped[s], _ZERO)
        served = min(min(ready, flow), (most_inside - lane.inside[s] + gaps) * per_yielding)
        inside = max(lane.inside[s] + served * yielding - gaps, _ZERO)
        stops, queue = arriving * min(queue + _ONE - free, _ONE), queue + arriving - served
        lane.cost[s] += weight * (stop_s * stops + inside + _queue_cost(queue, per_crowded, room, spill))
        lane.queue[s], lane.oncoming[s], lane.inside[s] = queue, min(ready, flow), inside
        lane.could_serve[s] = max(served, min(flow, gaps * per_yielding))
        lane.free[s] = max(free - served * shut / (_ONE - shut + _TINY), _ZERO)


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
def start(layout: Layout, outlook: Outlook) -> None:
    """Set the lanes to the beginning of a forecast."""
    params = layout.parameters[0]
    for k in range(len(layout.fluid)):
        lane = layout.fluid[k]
        lane.room, lane.spill = layout.room[k], layout.spill[k]
        lane.stop_s, lane.per_crowded, lane.most_inside = params.stop_s, 1 / params.crowded, layout.inside[k]
        for s in range(SCENARIOS):
            lane.queue[s], lane.free[s], lane.capacity[s] = outlook.start[k, s], outlook.free[k], layout.capacity[k, s]
            lane.oncoming[s] = lane.inside[s] = lane.trapped[s] = lane.cost[s] = _ZERO


@formula
def play(layout: Layout, outlook: Outlook, schedule: np.ndarray, first: int, last: int) -> None:
    """Move the lanes on through these seconds, where `schedule[t]` is the state shown in second t."""
    service, foes, factors, fluid = layout.service, layout.foes, layout.factors, layout.fluid
    rates, probes, _, _, outlets, weights = outlook
    blocked_s = layout.parameters[0].blocked_s
    for t in range(first, last):
        state, before, weight = schedule[t], schedule[max(t - 1, 0)], weights[t]
        if t % layout.block_s == 0 or t == first:
            for k in range(len(fluid)):
                for s in range(SCENARIOS):
                    fluid[k].factor[s] = factors[t // layout.block_s, k, s]
        _trap(layout.forks, fluid)
        for k in range(len(fluid)):
            lane, shown, earlier = fluid[k], service[state, k], service[before, k]
            if shown.shut_links < earlier.shut_links:
                for s in range(SCENARIOS):
                    lane.free[s] = _ONE
            if not (shown.is_open and earlier.is_open):  # a green's first second is lost
                _wait(lane, rates[t, k], probes[t, k], weight)
                continue
            if shown.yields:
                for s in range(SCENARIOS):
                    lane.opposing[s] = _ZERO
                for other in range(len(fluid)):
                    part = foes[state, k, other]
                    if part:
                        for s in range(SCENARIOS):
                            lane.opposing[s] += part * fluid[other].oncoming[s]
            _discharge(lane, shown, outlets[k] if t < blocked_s else _ONE, rates[t, k], probes[t, k], weight)


@formula
def delay(layout: Layout, outlook: Outlook, schedule: np.ndarray) -> np.ndarray:
    """Return the weighted vehicle-seconds of each scenario under a schedule."""
    start(layout, outlook)
    play(layout, outlook, schedule, 0, len(schedule))
    totals = np.zeros(SCENARIOS)
    for k in range(len(layout.fluid)):
        for s in range(SCENARIOS):
            totals[s] += layout.fluid[k].cost[s]
    return totals


@kernel
def course(layout: Layout, outlook: Outlook, schedule: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean queue under a schedule, and the vehicles that could be served. Both are [second, lane]."""
    fluid = layout.fluid
    queues, could_serve = np.zeros((len(schedule), len(fluid))), np.zeros((len(schedule), len(fluid)))
    start(layout, outlook)
    for t in range(len(schedule)):
        play(layout, outlook, schedule, t, t + 1)
        for k in range(len(fluid)):
            for s in range(SCENARIOS):
                queues[t, k] += fluid[k].queue[s] / SCENARIOS
                could_serve[t, k] += fluid[k].could_serve[s] / SCENARIOS
    return queues, could_serve
