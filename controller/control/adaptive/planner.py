"""The cycle and splits for the learned flows. A plan is an array of seconds, one for each interval."""

import math
from collections.abc import Sequence
from itertools import permutations
from operator import mul

import numpy as np

from controller.control.adaptive.forecast import LONGEST_S, SCENARIOS, Layout, Outlook, delay, schedule_from
from controller.control.adaptive.model import JunctionModel
from controller.domain.compiled import kernel


@kernel
def _steady_delay(scored_s: float, layout: Layout, rates: np.ndarray, durations: np.ndarray) -> float:
    """From empty lanes: one cycle to fill the queues, and then at least two that are scored."""
    cycle_s, lanes = durations.sum(), rates.shape[1]
    seconds = min(cycle_s * (1 + max(round(scored_s / cycle_s), 2)), LONGEST_S)
    unscored_s = cycle_s if cycle_s < seconds else 0
    weights, ones = np.zeros(seconds, np.float32), np.ones(lanes, np.float32)
    weights[unscored_s:] = 1 / (seconds - unscored_s)
    nobody = np.zeros((seconds, lanes), np.float32), np.zeros((lanes, SCENARIOS), np.float32)
    outlook = Outlook(rates, *nobody, ones, ones, weights)
    return (
        delay(layout, outlook, schedule_from(0, durations[0], durations, layout.limits, 0.0, seconds)).sum() / SCENARIOS
    )


def _rates(model: JunctionModel, profile: np.ndarray | None) -> np.ndarray:
    cycle = model.rates[None] if profile is None else profile * model.rates
    return np.tile(cycle.astype(np.float32), (math.ceil(LONGEST_S / len(cycle)), 1))


def steady_delay(model: JunctionModel, durations: np.ndarray, profile: np.ndarray | None = None) -> float:
    """The mean number of waiting vehicles under a fixed plan. `profile[second, lane]` shapes its arrivals."""
    return _steady_delay(model.params.planner.scored_s, model.layout, _rates(model, profile), durations)


def _gaps_per_second(model: JunctionModel) -> list[list[float]]:
    """What a second of each interval adds to μ_N − μ_M, on each two-lane approach. The sum is 0 at r*."""
    mu = model.rates * ~model.service["is_open"]
    pairs = (mu[:, lanes] for lanes in model.junction.lane_spans if lanes.stop - lanes.start == 2)
    return [(pair[:, 0] - pair[:, 1]).tolist() for pair in pairs]


def _moves(model: JunctionModel, durations: Sequence[int], keep_cycle: bool) -> list[dict[int, int]]:
    """Each gives the seconds to add, by interval."""
    shortest, longest, step_s = model.plan.min_s, model.plan.max_s, model.params.planner.step_s
    stages = [i for i in model.plan.stages if shortest[i] < longest[i]]
    if keep_cycle:
        return [{gains: step_s, loses: -step_s} for gains, loses in permutations(stages, 2)]
    groups = [[i for i in stages if durations[i] > shortest[i] + step_s], *([i] for i in stages)]
    return [dict.fromkeys(group, change_s) for group in groups for change_s in (-step_s, step_s)]


def improve(
    model: JunctionModel, durations: np.ndarray, rounds: int, *, keep_cycle: bool, profile: np.ndarray | None = None
) -> np.ndarray:
    """A local search from `durations`. Each round tries every small move once, and keeps those that lower

        (waiting + balance × Σ |μ_N − μ_M|) × (1 + regularisation × Σ log²(new / base) / probes seen)

    So the regularisation toward the base plan, which is the plan in place, fades as probes are seen.
    """
    params, limits = model.params.planner, model.plan
    rates, gaps, best = _rates(model, profile), _gaps_per_second(model), durations.tolist()

    def cost(plan: list[int]) -> float:
        away = sum([math.log(new / base) ** 2 for new, base in zip(plan, limits.planned_s)])
        gap = sum([abs(sum(map(mul, plan, each))) for each in gaps])
        waiting = _steady_delay(params.scored_s, model.layout, rates, np.array(plan))
        return (waiting + params.balance * gap) * (1 + params.regularisation * away / (model.probes_seen + 0.1))

    moves, lowest, tried = _moves(model, best, keep_cycle), cost(best), [best]
    for _ in range(rounds):
        for move in moves:
            plan = best.copy()
            for i, change_s in move.items():
                plan[i] = max(limits.min_s[i], min(plan[i] + change_s, limits.max_s[i]))
            if plan in tried or (keep_cycle and sum(plan) != sum(best)):
                continue
            tried.append(plan)
            if (value := cost(plan)) < lowest:
                lowest, best = value, plan
    return np.array(best)
