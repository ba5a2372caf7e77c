"""Plays a signal schedule forward on fluid queues, in several Monte Carlo scenarios at once, and sums the delay.

The loops over scenarios compile to vector instructions. They are in single precision, which doubles their speed.
"""

from typing import Annotated, NamedTuple, cast

import numpy as np

from controller.domain.compiled import formula
from controller.domain.records import Array, Float32, Record
from controller.parameters.control import Forecast

SCENARIOS = 16
LONGEST_S = 960  # of any forecast
PerScenario = Annotated[Array[Float32], SCENARIOS]
# Plain numbers would bring double precision back.
_ZERO, _ONE, _TINY = cast("list[float]", np.array([0, 1, 1e-4], np.float32))


class LaneService(Record):
    """One lane in one interval of the plan."""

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
    cost: PerScenario
    # The same in all scenarios and seconds.
    capacity: Float32
    room: Float32
    stop_s: Float32
    per_crowded: Float32
    most_inside: Float32


class Layout(NamedTuple):
    """What lasts from one decision to the next."""

    parameters: Array[Forecast]
    limits: np.ndarray  # [shortest or longest, interval]
    service: Array[LaneService]  # [interval, lane]
    foes: (
        np.ndarray
    )  # [interval, lane, other]: the part of the other's flow that its yielders cross, over half_gaps_flow
    capacity: np.ndarray  # [lane], vehicles a second
    room: np.ndarray  # [lane]; vehicles beyond it count twice, because they hold up others too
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
def _queue_cost(queue: float, per_crowded: float, room: float) -> float:
    """q (1 + q / crowded) + max(q − room, 0)."""
    return queue * (_ONE + queue * per_crowded) + max(queue - room, _ZERO)


@formula
def _wait(lane: FluidLane, rate: float, probes: float, weight: float) -> None:
    """A second of red: q += arrivals, and every arrival stops."""
    stop_s, per_crowded, room = lane.stop_s, lane.per_crowded, lane.room
    for s in range(SCENARIOS):
        arriving = rate * lane.factor[s] + probes
        queue = lane.queue[s] + arriving
        lane.cost[s] += weight * (stop_s * arriving + _queue_cost(queue, per_crowded, room))
        lane.queue[s], lane.served[s], lane.inside[s] = queue, _ZERO, _ZERO


@formula
def _discharge(lane: FluidLane, shown: LaneService, outlet: float, rate: float, probes: float, weight: float) -> None:
    """A second of green: q += arrivals − served, where

    gaps   = capacity / (1 + (opposing flow / half_gaps_flow)²)
    served = min(q + arrivals, capacity × outlet × (1 − shut) × free, (the room inside + gaps) / yielding)

    Each vehicle served brings one with a red arrow to the front with the odds shut / (1 − shut).
    """
    stop_s, per_crowded, room, capacity = lane.stop_s, lane.per_crowded, lane.room, lane.capacity
    flow, yielding, most_inside = capacity * outlet * (_ONE - shown.shut), shown.yielding, lane.most_inside
    per_yielding, shut_odds = _ONE / (yielding + _TINY), shown.shut / (_ONE - shown.shut + _TINY)
    for s in range(SCENARIOS):
        arriving, queue, free = rate * lane.factor[s] + probes, lane.queue[s], lane.free[s]
        gaps = capacity / (_ONE + lane.opposing[s] * lane.opposing[s]) if yielding else capacity
        served = min(min(queue + arriving, flow * free), (most_inside - lane.inside[s] + gaps) * per_yielding)
        inside = max(lane.inside[s] + served * yielding - gaps, _ZERO)
        stops, queue = arriving * min(queue + _ONE - free, _ONE), queue + arriving - served
        lane.cost[s] += weight * (stop_s * stops + inside + _queue_cost(queue, per_crowded, room))
        lane.queue[s], lane.served[s], lane.inside[s] = queue, served, inside
        lane.free[s] = max(free - served * shut_odds, _ZERO)


@formula
def _start(params: Forecast, layout: Layout, outlook: Outlook) -> None:
    for k in range(len(layout.fluid)):
        lane = layout.fluid[k]
        lane.capacity, lane.room = layout.capacity[k], layout.room[k]
        lane.stop_s, lane.per_crowded, lane.most_inside = params.stop_s, 1 / params.crowded, params.inside
        for s in range(SCENARIOS):
            lane.queue[s], lane.free[s] = outlook.start[k, s], outlook.free[k]
            lane.served[s] = lane.inside[s] = lane.cost[s] = _ZERO


@formula
def delay(layout: Layout, outlook: Outlook, schedule: np.ndarray) -> np.ndarray:
    """The weighted vehicle-seconds of each scenario, where `schedule[t]` is the interval shown in second t."""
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
        interval, before, weight = schedule[t], schedule[max(t - 1, 0)], weights[t]
        if t % layout.block_s == 0:
            for k in range(len(fluid)):
                for s in range(SCENARIOS):
                    fluid[k].factor[s] = factors[t // layout.block_s, k, s]
        for k in range(len(fluid)):
            lane, shown, earlier = fluid[k], service[interval, k], service[before, k]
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
                    part = foes[interval, k, other]
                    if part:
                        for s in range(SCENARIOS):
                            lane.opposing[s] += part * fluid[other].served[s]
            _discharge(lane, shown, outlets[k] if t < params.blocked_s else _ONE, rates[t, k], probes[t, k], weight)
    totals = np.zeros(SCENARIOS)
    for k in range(len(fluid)):
        for s in range(SCENARIOS):
            totals[s] += fluid[k].cost[s]
    return totals


@formula
def schedule_from(
    interval: int, remaining_s: int, durations: np.ndarray, limits: np.ndarray, late_s: float, seconds: int
) -> np.ndarray:
    """The interval of each second, when this one runs `remaining_s` more and the others follow with their `durations`.

    They make up `late_s` as far as their `limits` allow.
    """
    schedule = np.empty(seconds, np.int64)
    for t in range(seconds):
        while remaining_s <= 0:
            interval = (interval + 1) % len(durations)
            remaining_s = max(limits[0, interval], min(round(durations[interval] - late_s), limits[1, interval]))
            late_s += remaining_s - durations[interval]
        schedule[t] = interval
        remaining_s -= 1
    return schedule
