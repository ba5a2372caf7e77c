"""Which signals share a cycle, and the plans that the model proposes for each such group."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from controller.parameters.retiming import PlanParameters
from controller.retiming.in_place import InPlace
from controller.retiming.model import Inflow, Model
from controller.retiming.programs import Timing
from controller.retiming.search import Search

Plan = dict[int, Timing]  # by signal


class Group(NamedTuple):
    signals: tuple[int, ...]
    plans: list[Plan]  # each on a cycle of its own, the most promising first


def _cycles_s(signals: Sequence[InPlace], params: PlanParameters) -> list[int]:
    """Each is about `cycle_step` longer than the last. Those that run now are tried too, even beyond the limit."""
    own_s = {
        round(each.program.cycle_s)
        for each in signals
        if each.program and each.program.has_fixed_cycle and (each.is_anchor or not each.why_not_retimed)
    }
    cycles_s = [params.shortest_cycle_s]
    while (longer_s := cycles_s[-1] + 2 * max(round(cycles_s[-1] * params.cycle_step / 2), 1)) < params.longest_cycle_s:
        cycles_s.append(longer_s)
    return sorted({*cycles_s, params.longest_cycle_s, *own_s})


def merged(
    delays: np.ndarray, savings: dict[tuple[int, int], np.ndarray], least_gain: float
) -> dict[tuple[int, ...], np.ndarray]:
    """Groups of signals, each with its delay on every cycle. `delays` is [signal, cycle], and `savings` by pair.

    Two groups merge if their best common cycle, with what their links save, beats a cycle for each by `least_gain`.
    """
    groups: dict[tuple[int, ...], np.ndarray] = {(n,): own for n, own in enumerate(delays) if np.isfinite(own).any()}
    while True:
        group_of = {n: group for group in groups for n in group}
        links: dict[tuple[tuple[int, ...], ...], np.ndarray] = {}  # by two groups: their delay if they were one
        for pair, saved in savings.items():
            if len(both := tuple(sorted({group_of[n] for n in pair if n in group_of}))) == 2:
                links[both] = links.get(both, groups[both[0]] + groups[both[1]]) - saved
        apart = {both: [groups[each].min() for each in both] for both in links}
        gains = {both: sum(apart[both]) - links[both].min() - least_gain * min(apart[both]) for both in links}
        if max(gains.values(), default=0) <= 0:
            return groups
        best = max(gains, key=gains.__getitem__)
        groups = {each: groups[each] for each in groups if each not in best} | {
            tuple(sorted(sum(best, ()))): links[best]
        }


def propose(model: Model, signals: Sequence[InPlace], feeds: Sequence[Inflow], params: PlanParameters) -> list[Group]:
    flows, signal_of = np.zeros((len(signals), len(signals))), model.streams["signal"]
    for feed in feeds:
        flows[signal_of[feed.source], signal_of[feed.target]] += feed.flow
    searches = [Search(model, signals, flows, cycle_s) for cycle_s in _cycles_s(signals, params)]
    pairs = [pair for pair in combinations(range(len(signals)), 2) if flows[pair] or flows[pair[::-1]]]
    savings = {pair: np.array([search.saved_by_linking(pair) for search in searches]) for pair in pairs}
    groups = merged(np.transpose([search.delays_alone for search in searches]), savings, params.linking_gain)
    return [
        Group(
            group,
            [searches[c].best(list(group)) for c in delays.argsort()[: params.cycles_tried] if delays[c] < np.inf],
        )
        for group, delays in sorted(groups.items())
        if any(not signals[n].kept or (group[1:] and not signals[n].is_anchor) for n in group)  # something can change
    ]
