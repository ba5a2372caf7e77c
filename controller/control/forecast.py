"""Plays a signal schedule forward on fluid queues, for many possible futures at once, and sums the delay."""

from typing import Any

import numpy as np

from controller.domain.compiled import compiled, vectorised

SAMPLES = 16
BLOCK_S = 24  # a future's arrival rate holds for this long
OPEN, YIELDING, SHUT = range(3)  # of a lane in a stage: whether any link is green, and the shares that yield or wait

STOP_S = 4.0  # lost in braking and starting by a vehicle that meets a queue or a red
INSIDE = 1.5  # vehicles that can wait for a gap inside the junction without blocking their lane
HALF_GAPS = 0.12  # the opposing flow, in vehicles a second, that halves a yielding movement's capacity
CROWDED = 40.0  # a queue this long counts double, so that no street pays for the mean
BLOCKED_S = 12  # for which a full exit is expected to stay full


@vectorised
def _cost(waiting: Any, room: Any) -> Any:
    """Vehicles beyond the lane's `room` count twice, because they hold up others too."""
    return waiting * (np.float32(1) + waiting * np.float32(1 / CROWDED)) + max(waiting - room, np.float32(0))


@vectorised
def delay(
    schedule: np.ndarray,
    service: np.ndarray,
    foes: np.ndarray,
    capacity: np.ndarray,
    room: np.ndarray,
    rates: np.ndarray,
    factors: np.ndarray,
    probes: np.ndarray,
    start: np.ndarray,
    held: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """The weighted vehicle-seconds of each future.

    `schedule[t]` is the stage shown in second t. `service[stage, lane]` and `foes[stage, lane, other]` describe it.
    Arrivals are `rates[t, lane]` times `factors[block, lane, future]`, plus the known `probes[t, lane]`. The queues
    begin at `start[lane, future]`. `held[0, lane]` is the chance that the lane is not behind a red arrow already, and
    `held[1, lane]` the part of its capacity that full exits leave.
    """
    lanes = len(capacity)
    one, zero = np.float32(1), np.float32(0)
    queue = start.copy()
    served = np.zeros((lanes, SAMPLES), np.float32)
    inside = np.zeros((lanes, SAMPLES), np.float32)
    free = np.empty((lanes, SAMPLES), np.float32)
    opposing = np.empty(SAMPLES, np.float32)
    total = np.zeros(SAMPLES, np.float32)
    for k in range(lanes):
        free[k] = held[0, k]
    for t in range(len(schedule)):
        stage, block, weight = schedule[t], t // BLOCK_S, weights[t]
        for k in range(lanes):
            rate, probe = rates[t, k], probes[t, k]
            yielding, shut = service[stage, k, YIELDING], service[stage, k, SHUT]
            if t and shut < service[schedule[t - 1], k, SHUT]:
                free[k] = one
            if not service[stage, k, OPEN] or (t and not service[schedule[t - 1], k, OPEN]):  # a second is lost
                for s in range(SAMPLES):
                    arriving = rate * factors[block, k, s] + probe
                    waiting = queue[k, s] + arriving
                    queue[k, s], served[k, s], inside[k, s] = waiting, zero, zero
                    total[s] += weight * (_cost(waiting, room[k]) + np.float32(STOP_S) * arriving)
                continue
            most = capacity[k] * (held[1, k] if t < BLOCKED_S else one) * (one - shut)
            opposing[:] = zero
            for other in range(lanes if yielding else 0):
                if foes[stage, k, other]:
                    for s in range(SAMPLES):
                        opposing[s] += foes[stage, k, other] * served[other, s]
            blocking, per_yielder = shut / (one - shut + np.float32(1e-3)), one / (yielding + np.float32(1e-4))
            for s in range(SAMPLES):
                arriving = rate * factors[block, k, s] + probe
                gaps = capacity[k] / (one + opposing[s] * opposing[s] * np.float32(HALF_GAPS**-2))
                allowed = (np.float32(INSIDE) - inside[k, s] + gaps) * per_yielder
                going = min(min(queue[k, s] + arriving, most * free[k, s]), allowed)
                stopped = min(queue[k, s] + one - free[k, s], one)
                waiting = queue[k, s] + arriving - going
                queue[k, s], served[k, s] = waiting, going
                inside[k, s] = max(inside[k, s] + going * yielding - gaps, zero)
                free[k, s] = max(free[k, s] - going * blocking, zero)
                cost = _cost(waiting, room[k]) + inside[k, s]
                total[s] += weight * (cost + np.float32(STOP_S) * arriving * stopped)
    return total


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
