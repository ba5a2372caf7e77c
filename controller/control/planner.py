"""The cycle and splits for the learned flows."""

import math
from collections.abc import Sequence
from itertools import permutations
from operator import mul

import numpy as np

from controller.control.forecast import OPEN, Layout, Outlook, delay, schedule_from
from controller.control.futures import SAMPLES
from controller.control.model import LONGEST_S, JunctionModel
from controller.domain.compiled import compiled

SCORED_S = 400  # after one cycle that fills the queues
LOYALTY = 0.5  # the cost of leaving the plan in place, which fades with every probe seen
BALANCE = 0.05  # the weight of a gap between an approach's two lanes, against a vehicle that waits
STEP_S = 2


@compiled
def _steady_delay(durations: np.ndarray, rates: np.ndarray, *arrays: np.ndarray) -> float:
    layout = Layout(*arrays)
    cycle_s, lanes = durations.sum(), rates.shape[1]
    seconds = min(cycle_s * (1 + max(round(SCORED_S / cycle_s), 2)), LONGEST_S)
    unscored_s = cycle_s if cycle_s < seconds else 0
    weights, ones = np.zeros(seconds, np.float32), np.zeros(lanes, np.float32)
    weights[unscored_s:], ones[:] = 1 / (seconds - unscored_s), 1
    probes, start = np.zeros((seconds, lanes), np.float32), np.zeros((lanes, SAMPLES), np.float32)
    schedule = schedule_from(0, durations[0], durations, layout.limits, 0.0, seconds)
    return delay(schedule, layout, Outlook(rates, probes, start, ones, ones, weights)).sum() / SAMPLES


def _rates(model: JunctionModel, profile: np.ndarray | None) -> np.ndarray:
    cycle = model.rates[None] if profile is None else profile * model.rates
    return np.tile(cycle.astype(np.float32), (math.ceil(LONGEST_S / len(cycle)), 1))


def steady_delay(model: JunctionModel, durations: np.ndarray, profile: np.ndarray | None = None) -> float:
    """The mean number of waiting vehicles under a fixed plan. `profile[second, lane]` shapes its arrivals."""
    return _steady_delay(durations, _rates(model, profile), *model.layout)


def _gaps_per_second(model: JunctionModel) -> list[list[float]]:
    """What a second of each stage adds to μ_N − μ_M, on each two-lane approach. The sum is 0 at r*."""
    mu = model.rates * (1 - model.service[..., OPEN])
    pairs = (mu[:, model.approach_of == i] for i, a in enumerate(model.junction.approaches) if len(a.lanes) == 2)
    return [(pair[:, 0] - pair[:, 1]).tolist() for pair in pairs]


def _moves(
    durations: Sequence[int], shortest: Sequence[int], longest: Sequence[int], keep_cycle: bool
) -> list[dict[int, int]]:
    """Each gives the seconds to add, by stage."""
    flexible = [stage for stage in range(len(durations)) if shortest[stage] < longest[stage]]
    if keep_cycle:
        return [{a: STEP_S, b: -STEP_S} for a, b in permutations(flexible, 2)]
    long = [stage for stage in flexible if durations[stage] > shortest[stage] + STEP_S]
    groups = [long, *([stage] for stage in flexible)]
    return [dict.fromkeys(group, step_s) for group in groups for step_s in (-STEP_S, STEP_S)]


def improve(
    model: JunctionModel, durations: np.ndarray, rounds: int, keep_cycle: bool, profile: np.ndarray | None = None
) -> np.ndarray:
    """A local search from `durations`. Each round tries every small move once, and keeps those that help."""
    rates, gaps, in_place = _rates(model, profile), _gaps_per_second(model), model.plan.tolist()
    best, (shortest, longest) = durations.tolist(), model.limits.tolist()

    def cost(plan: list[int]) -> float:
        away = sum([math.log(new / old) ** 2 for new, old in zip(plan, in_place)])
        gap = sum([abs(sum(map(mul, plan, each))) for each in gaps])
        waiting = _steady_delay(np.array(plan), rates, *model.layout) + BALANCE * gap
        return waiting * (1 + LOYALTY * away / (model.probes_seen + 0.1))

    moves, lowest, tried = _moves(best, shortest, longest, keep_cycle), cost(best), [best]
    for _ in range(rounds):
        for move in moves:
            plan = best.copy()
            for stage, step_s in move.items():
                plan[stage] = max(shortest[stage], min(plan[stage] + step_s, longest[stage]))
            if plan in tried or (keep_cycle and sum(plan) != sum(best)):
                continue
            tried.append(plan)
            if (value := cost(plan)) < lowest:
                lowest, best = value, plan
    return np.array(best)
