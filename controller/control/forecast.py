"""Plays a signal schedule forward on fluid queues, for many possible futures at once, and sums the delay."""

from typing import NamedTuple

import numpy as np

from controller.control.futures import SAMPLES, least, load, most, store
from controller.domain.compiled import compiled

BLOCK_S = 24  # a future's arrival rate holds for this long
OPEN, YIELDING, SHUT = range(3)  # of a lane in a stage: whether any link is green, and the shares that yield or wait

STOP_S = 4.0  # lost in braking and starting by a vehicle that meets a queue or a red
INSIDE = 1.5  # vehicles that can wait for a gap inside the junction without blocking their lane
HALF_GAPS = 0.12  # the opposing flow, in vehicles a second, that halves a yielding movement's capacity
CROWDED = 40.0  # a queue this long counts double, so that no street pays for the mean
BLOCKED_S = 12  # for which a full exit is expected to stay full


class Layout(NamedTuple):
    """What lasts from one decision to the next. All but `limits` are float32."""

    limits: np.ndarray  # [shortest or longest, stage]
    service: np.ndarray  # [stage, lane, OPEN to SHUT]
    foes: np.ndarray  # [stage, lane, other lane]: the part of the other's flow that its yielders must cross
    capacity: np.ndarray  # [lane], vehicles a second
    room: np.ndarray  # [lane]; vehicles beyond it count twice, because they hold up others too
    factors: np.ndarray  # [block, lane, future] on the arrival rates


class Outlook(NamedTuple):
    """The traffic over a forecast, all float32."""

    rates: np.ndarray  # [second, lane] of the arrivals that no probe has announced
    probes: np.ndarray  # [second, lane]
    start: np.ndarray  # [lane, future]: the queues now
    free: np.ndarray  # [lane]: the chance that it is not behind a red arrow already
    outlet: np.ndarray  # [lane]: the part of its capacity that full exits leave
    weights: np.ndarray  # [second]


@compiled
def delay(schedule: np.ndarray, layout: Layout, outlook: Outlook) -> np.ndarray:
    """The weighted vehicle-seconds of each future, where `schedule[t]` is the stage shown in second t."""
    _, service, foes, capacity, room, factors = layout
    lanes = len(capacity)
    queues = outlook.start.copy()
    served = np.zeros((lanes, SAMPLES), np.float32)
    insides = np.zeros((lanes, SAMPLES), np.float32)
    frees = np.zeros((lanes, SAMPLES), np.float32)
    totals = np.zeros(SAMPLES, np.float32)
    total = nothing = load(totals, 0)
    for k in range(lanes):
        store(frees, k, outlook.free[k])
    for t in range(len(schedule)):
        stage, before, block = schedule[t], schedule[max(t - 1, 0)], t // BLOCK_S * lanes
        cost = nothing
        for k in range(lanes):
            yielding, shut = service[stage, k, YIELDING], service[stage, k, SHUT]
            if shut < service[before, k, SHUT]:
                store(frees, k, 1)
            queue = load(queues, k)
            arriving = outlook.rates[t, k] * load(factors, block + k) + outlook.probes[t, k]
            going = inside = nothing
            if service[stage, k, OPEN] and service[before, k, OPEN]:  # a green's first second is lost
                free = load(frees, k)
                flow = capacity[k] * (outlook.outlet[k] if t < BLOCKED_S else 1) * (1 - shut)
                going = least(queue + arriving, flow * free)
                if yielding:
                    opposing = nothing
                    for other in range(lanes):
                        opposing = opposing + foes[stage, k, other] * load(served, other)
                    gaps = capacity[k] / (1 + opposing * opposing * HALF_GAPS**-2)
                    going = least(going, (INSIDE - load(insides, k) + gaps) * (1 / (yielding + 1e-4)))
                    inside = most(load(insides, k) + going * yielding - gaps, 0)
                else:
                    inside = most(load(insides, k) - capacity[k], 0)
                if shut:
                    store(frees, k, most(free - going * (shut / (1 - shut + 1e-3)), 0))
                cost = cost + STOP_S * arriving * least(queue + 1 - free, 1) + inside
            else:
                cost = cost + STOP_S * arriving
            queue = queue + arriving - going
            cost = cost + queue * (1 + queue * (1 / CROWDED)) + most(queue - room[k], 0)
            store(queues, k, queue)
            store(served, k, going)
            store(insides, k, inside)
        total = total + outlook.weights[t] * cost
    store(totals, 0, total)
    return totals


@compiled
def schedule_from(
    stage: int, remaining_s: int, durations: np.ndarray, limits: np.ndarray, late_s: float, seconds: int
) -> np.ndarray:
    """The stage of each second, when this one runs `remaining_s` more and the others follow with their `durations`.

    They make up `late_s` as far as their `limits` allow.
    """
    schedule = np.empty(seconds, np.int32)
    t = min(remaining_s, seconds)
    schedule[:t] = stage
    while t < seconds:
        stage = (stage + 1) % len(durations)
        length = max(limits[0, stage], min(round(durations[stage] - late_s), limits[1, stage]))
        late_s += length - durations[stage]
        schedule[t : t + length] = stage
        t += length
    return schedule
