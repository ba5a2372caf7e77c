"""The next minutes as a junction believes them now: who is waiting, and who is about to arrive."""

from functools import lru_cache

import numpy as np

from controller.control.forecast import SHUT, Outlook
from controller.control.futures import SAMPLES
from controller.control.model import LONGEST_S, JunctionModel, spread
from controller.domain.board import Beliefs
from controller.domain.compiled import compiled, lean

JOINED = 0.4  # of the speed limit: a slower probe is in the queue already
SURGE_S = 45.0  # over which a busy or quiet spell fades
ACCELERATION = 2.0
_FADING = np.exp(-np.arange(LONGEST_S) / SURGE_S)


@lru_cache(maxsize=LONGEST_S)
def _weights(seconds: int) -> np.ndarray:
    """Later seconds count for less, and fade out, so that it matters little where in a cycle the forecast stops."""
    return (np.cos(np.arange(seconds) * (np.pi / 2 / seconds)) ** 2).astype(np.float32)


@compiled
def _traffic(
    approaches: np.ndarray,
    lanes: np.ndarray,
    sightings: np.ndarray,
    shares: np.ndarray,
    sight_s: np.ndarray,
    usual: np.ndarray,
    clock_s: int,
    fading: np.ndarray,
    rates: np.ndarray,
    probes: np.ndarray,
    start: np.ndarray,
    normals: np.ndarray,
) -> None:
    """Fills `rates`, `probes` and `start`. `sightings` has rows of approach, distance and speed."""
    waiting, doubt = np.zeros(len(lanes)), np.zeros(len(lanes))
    for i in range(len(approaches)):
        approach = approaches[i]
        own, limit, unseen = range(approach.first, approach.last), approach.speed_limit, 1 - approach.p
        believed = queued_m = joined = 0.0
        for k in own:
            believed += lanes[k].waiting
            queued_m = max(queued_m, lanes[k].back_m)
        for n in range(len(sightings)):
            distance_m, speed = sightings[n, 1], sightings[n, 2]
            if sightings[n, 0] != i:
                continue
            if speed < JOINED * limit and distance_m < max(queued_m, 15 * believed) + 30:
                joined += 1
                continue
            due_s = distance_m / limit + max(limit - speed, 0) ** 2 / (2 * ACCELERATION * limit)
            for k in own:
                probes[min(int(due_s), len(probes) - 1), k] += shares[k]
        # The tracker only estimates how many are moving. The probes among them can be counted.
        hidden = min(max(believed - joined, unseen * believed), 2 * unseen * (believed + 1))
        for k in own:
            waiting[k] = (joined + hidden) * (lanes[k].waiting + 0.3 * shares[k]) / (believed + 0.3)
            doubt[k] = min((hidden + 0.05) / (joined + hidden + 0.1) ** 2 + 0.03 * (len(own) > 1), 2.0)
            second = clock_s % len(usual)
            for t in range(len(rates)):
                surge = 1 + (approach.surge - 1) * fading[t]
                rates[t, k] = usual[second, k] * (unseen if t < sight_s[i] else 1.0) * surge
                second = second + 1 if second + 1 < len(usual) else 0
    factors = spread(normals, doubt)
    for k in range(len(lanes)):
        for future in range(start.shape[1]):
            start[k, future] = waiting[k] * factors[0, k, future]


@lean
def _free(service: np.ndarray, capacity: np.ndarray, rates: np.ndarray, shown_s: float, free: np.ndarray) -> None:
    """The chance that none of those who have come to the line in this stage waits for a red arrow."""
    for k in range(len(free)):
        free[k] = (1 - service[k, SHUT]) ** min(shown_s * capacity[k], 2 + shown_s * rates[k])


def look_ahead(
    model: JunctionModel,
    beliefs: Beliefs,
    seconds: int,
    stage: int,
    shown_s: float,
    profile: np.ndarray | None,
    clock_s: int,
) -> Outlook:
    """`profile[second, lane]` is the long-run pattern of arrivals, if any, and `clock_s` the present second of it."""
    lanes = len(model.rates)
    rates, probes = np.empty((seconds, lanes), np.float32), np.zeros((seconds, lanes), np.float32)
    start, free, outlet = (
        np.empty((lanes, SAMPLES), np.float32),
        np.empty(lanes, np.float32),
        np.ones(lanes, np.float32),
    )
    sightings = np.array([(i, *probe[1:3]) for i, seen in beliefs.seen.items() for probe in seen.probes], float)
    usual = model.rates[None] if profile is None else np.ascontiguousarray(profile * model.rates)
    _traffic(
        beliefs.approaches, beliefs.lanes, sightings.reshape(-1, 3), model.shares, model.sight_s, usual, clock_s,
        _FADING, rates, probes, start, model.queue_normals,
    )  # fmt: skip
    for i, seen in beliefs.seen.items():
        if seen.blocked:
            own = beliefs.spans[i]
            outlet[own] = np.maximum(1 - 2 * model.flows[i][list(seen.blocked)].sum(axis=0) / model.shares[own], 0.1)
    _free(model.service[stage], model.layout.capacity, model.rates, float(shown_s), free)
    return Outlook(rates, probes, start, free, outlet, _weights(seconds))
