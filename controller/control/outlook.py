"""The next minutes as a junction believes them now: who is waiting, and who is about to arrive."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.control.forecast import SHUT
from controller.control.model import JunctionModel, spread
from controller.domain.belief import Belief

JOINED = 0.4  # of the speed limit: a slower probe is in the queue already
SURGE_S = 45.0  # over which a busy or quiet spell fades
ACCELERATION = 2.0


class Outlook(NamedTuple):
    """The arguments of `JunctionModel.delay` that describe the traffic."""

    rates: np.ndarray
    probes: np.ndarray
    start: np.ndarray
    held: np.ndarray


def look_ahead(
    model: JunctionModel, beliefs: Sequence[Belief], shape: np.ndarray, stage: int, shown_s: float
) -> Outlook:
    """`shape[second, lane]` is the long-run pattern of arrivals over the forecast."""
    seconds, lanes = shape.shape
    probes = np.zeros((seconds, lanes), np.float32)
    waiting, doubt, surge, sight_s = (np.zeros(lanes) for _ in range(4))
    held = np.ones((2, lanes), np.float32)
    last = 0
    for approach, flows, (observation, traffic, estimates, _) in zip(model.junction.approaches, model.flows, beliefs):
        own = slice(last, last := last + len(approach.lanes))
        tracker, limit, shares = estimates["tracker"], approach.speed_limit, model.shares[own]
        assert tracker is not None
        believed, queued_m = sum(tracker.waiting), max(tracker.back_m)
        joined = 0
        for probe in observation.probes:
            if probe.speed < JOINED * limit and probe.distance_m < max(queued_m, 15 * believed) + 30:
                joined += 1
            else:
                due_s = probe.distance_m / limit + max(limit - probe.speed, 0) ** 2 / (2 * ACCELERATION * limit)
                probes[min(int(due_s), seconds - 1), own] += shares
        # The tracker only estimates how many are moving. The probes among them can be counted.
        hidden = min(max(believed - joined, (1 - traffic.p) * believed), 2 * (1 - traffic.p) * (believed + 1))
        waiting[own] = (joined + hidden) * (np.array(tracker.waiting) + 0.3 * shares) / (believed + 0.3)
        doubt[own] = (hidden + 0.05) / (joined + hidden + 0.1) ** 2 + 0.03 * (len(shares) > 1)
        surge[own], sight_s[own] = tracker.surge - 1, approach.reach_m / limit
        if observation.blocked:
            held[1, own] = np.maximum(1 - 2 * flows[list(observation.blocked)].sum(axis=0) / shares, 0.1)
    ahead = np.arange(seconds)[:, None]
    unseen = np.where(ahead < sight_s, 1 - beliefs[0].traffic.p, 1.0)
    rates = shape * model.rates * unseen * (1 + surge * np.exp(-ahead / SURGE_S))
    held[0] = (1 - model.service[stage, :, SHUT]) ** np.minimum(shown_s * model.capacity, 2 + shown_s * model.rates)
    start = waiting[:, None] * spread(model.queue_normals, np.minimum(doubt, 2.0))
    return Outlook(rates.astype(np.float32), probes, start.astype(np.float32), held)
