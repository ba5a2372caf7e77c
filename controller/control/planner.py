"""The cycle and splits for the learned flows."""

from itertools import permutations

import numpy as np

from controller.control.forecast import OPEN, SAMPLES, schedule_from
from controller.control.model import LONGEST_S, JunctionModel

SCORED_S = 400  # after one cycle that fills the queues
LOYALTY = 0.5  # the cost of leaving the plan in place, which fades with every probe seen
BALANCE = 0.05  # the weight of a gap between an approach's two lanes, against a vehicle that waits
STEP_S = 2


def steady_delay(model: JunctionModel, durations: np.ndarray, profile: np.ndarray | None = None) -> float:
    """The mean number of waiting vehicles under a fixed plan. `profile[second, lane]` shapes its arrivals."""
    cycle_s, lanes = int(durations.sum()), len(model.rates)
    seconds = min(cycle_s * (1 + max(round(SCORED_S / cycle_s), 2)), LONGEST_S)
    weights = np.zeros(seconds, np.float32)
    weights[cycle_s if cycle_s < seconds else 0 :] = 1
    shape = np.ones((seconds, 1)) if profile is None else profile[np.arange(seconds) % len(profile)]
    delays = model.delay(
        schedule_from(0, int(durations[0]), durations, model.limits, 0.0, seconds),
        (shape * model.rates).astype(np.float32),
        np.zeros((seconds, lanes), np.float32),
        np.zeros((lanes, SAMPLES), np.float32),
        np.ones((2, lanes), np.float32),
        weights / weights.sum(),
    )
    return float(delays.mean())


def _lane_gaps(model: JunctionModel, durations: np.ndarray) -> float:
    """Σ |μ_N − μ_M| at the end of red over the two-lane approaches, which is 0 where their reds stand at r*."""
    mu = model.rates * (durations @ (1 - model.service[..., OPEN]))
    pairs = (mu[model.approach_of == i] for i, a in enumerate(model.junction.approaches) if len(a.lanes) == 2)
    return sum(abs(n - m) for n, m in pairs)


def improve(
    model: JunctionModel, durations: np.ndarray, rounds: int, keep_cycle: bool, profile: np.ndarray | None = None
) -> np.ndarray:
    """A local search from `durations`. Each round tries every small move once, and keeps those that help."""
    flexible = np.flatnonzero(model.limits[0] < model.limits[1])
    unit = np.eye(len(durations), dtype=int) * STEP_S

    def cost(plan: np.ndarray) -> float:
        away = float((np.log(plan / model.plan) ** 2).sum())
        waiting = steady_delay(model, plan, profile) + BALANCE * _lane_gaps(model, plan)
        return waiting * (1 + LOYALTY * away / (model.probes_seen + 0.1))

    if keep_cycle:
        moves = [unit[a] - unit[b] for a, b in permutations(flexible, 2)]
    else:
        long = [stage for stage in flexible if durations[stage] > model.limits[0, stage] + STEP_S]
        moves = [sign * move for move in (unit[long].sum(axis=0), *unit[flexible]) for sign in (-1, 1) if move.any()]
    lowest = cost(durations)
    for _ in range(rounds):
        before = lowest
        for move in moves:
            plan = np.clip(durations + move, *model.limits)
            if (plan == durations).all() or (keep_cycle and plan.sum() != durations.sum()):
                continue
            if (value := cost(plan)) < lowest:
                lowest, durations = value, plan
        if lowest == before:
            break
    return durations
