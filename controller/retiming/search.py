"""Finds the splits and offsets with the least delay in the model, for a given cycle, by hill climbing."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from controller.retiming.in_place import InPlace
from controller.retiming.model import Model, Plans, delay
from controller.retiming.programs import Timing
from controller.rsu.signals.plan import fitted

STEPS_S = (8, 3, 1)
MOST_ROUNDS = 8  # at each step
OFFSETS_TRIED = 20  # round the cycle
WORTHWHILE = 1e-4  # the share of the delay that a move must save


def moves(timing: Timing, signal: InPlace, step_s: int) -> Iterator[Timing]:
    """Each way to give so many seconds from one stage to another, with either end of it held; and two new offsets."""
    stages = [i for i, (least, most) in enumerate(zip(*signal.free_s)) if least < most]
    for gains, loses in permutations(stages, 2):
        durations_s = list(timing.durations_s)
        moved_s = min(step_s, signal.most_s[gains] - durations_s[gains], durations_s[loses] - signal.least_s[loses])
        if moved_s > 0:
            durations_s[gains] += moved_s
            durations_s[loses] -= moved_s
            yield Timing(timing.offset_s, tuple(durations_s))
            yield Timing(timing.offset_s + (moved_s if loses < gains else -moved_s), tuple(durations_s))
    for shift_s in () if signal.is_anchor else (-step_s, step_s):
        yield Timing(timing.offset_s + shift_s, timing.durations_s)


def _first_timing(signal: InPlace, cycle_s: int) -> Timing | None:
    """Return the signal's present splits on this cycle, or None if it may not have this cycle."""
    if signal.why_not_retimed and not signal.is_anchor:
        return None
    if signal.kept:
        return signal.kept if signal.kept.cycle_s == cycle_s else None
    if not signal.shortest_cycle_s <= cycle_s <= signal.longest_cycle_s:
        return None
    start = fitted([each.duration_s for each in signal.junction.intervals], signal.least_s, signal.most_s, cycle_s)
    return None if start is None else Timing(0, tuple(start.tolist()))


class Search:
    """`flows` is [from signal, to signal], in vehicles a second."""

    def __init__(self, model: Model, signals: Sequence[InPlace], flows: np.ndarray, cycle_s: int) -> None:
        self._model, self._signals, self._flows, self._cycle_s = model, signals, flows, cycle_s
        self._alone: dict[int, Timing] = {}
        self.delays_alone = np.full(len(signals), np.inf)  # with no neighbour's platoons
        for n, signal in enumerate(signals):
            if start := _first_timing(signal, cycle_s):
                plans = self._plans({n: start})
                self.delays_alone[n] = self._climb(plans, [n])
                self._alone[n] = self._timing(plans, n)

    def _plans(self, timings: dict[int, Timing]) -> Plans:
        count, (movements, intervals) = len(self._signals), self._model.aspects.shape
        plans = Plans(
            np.zeros(count, int),
            np.zeros((count, intervals), int),
            np.zeros(count, bool),
            np.zeros((movements, self._cycle_s)),
        )
        for n, timing in timings.items():
            self._set(plans, n, timing)
        return plans

    def _set(self, plans: Plans, n: int, timing: Timing) -> None:
        plans.offsets_s[n], plans.coordinated[n] = timing.offset_s % self._cycle_s, True
        plans.durations_s[n, : len(timing.durations_s)] = timing.durations_s

    def _timing(self, plans: Plans, n: int) -> Timing:
        return Timing(int(plans.offsets_s[n]), tuple(plans.durations_s[n, : len(self._signals[n].free_s[0])].tolist()))

    def _settled(self, plans: Plans, group: Sequence[int]) -> float:
        """The group's delay, once platoons have passed through it both ways."""
        delay(self._model, plans, np.array([*group, *group[::-1]]))
        return delay(self._model, plans, np.array(group))

    def _affected(self, plans: Plans, n: int) -> np.ndarray:
        """The signal, those that it feeds, and those that they feed."""
        near = np.flatnonzero((self._flows[n] > 0) & plans.coordinated)
        far = np.flatnonzero(self._flows[near].any(axis=0) & plans.coordinated)
        return np.array(list(dict.fromkeys([n, *near, *far])))

    def _take_best(self, plans: Plans, n: int, options: Sequence[Timing]) -> bool:
        """Whether any of them was better than the signal's timing now."""
        affected, before, delays = self._affected(plans, n), plans.departures.copy(), []
        for timing in (options := [self._timing(plans, n), *options]):
            self._set(plans, n, timing)
            delays.append(delay(self._model, plans, affected))
            plans.departures[:] = before
        best = int(np.argmin(delays)) if min(delays) < delays[0] * (1 - WORTHWHILE) else 0
        self._set(plans, n, options[best])
        delay(self._model, plans, affected)
        return best > 0

    def _try_offsets(self, plans: Plans, n: int) -> None:
        timing, offsets_s = self._timing(plans, n), np.arange(OFFSETS_TRIED) * self._cycle_s // OFFSETS_TRIED
        if not self._signals[n].is_anchor:
            self._take_best(plans, n, [timing._replace(offset_s=each) for each in offsets_s.tolist()])

    def _climb(self, plans: Plans, group: Sequence[int]) -> float:
        for step_s in STEPS_S:
            self._settled(plans, group)
            for n in group if len(group) > 1 else ():
                self._try_offsets(plans, n)
            for _ in range(MOST_ROUNDS):
                options = (list(moves(self._timing(plans, n), self._signals[n], step_s)) for n in group)
                if not sum(self._take_best(plans, n, own) for n, own in zip(group, options)):
                    break
        return self._settled(plans, group)

    def _linked(self, group: Sequence[int], first: int) -> Plans:
        """Adds the signals one by one, each by its heaviest link to those before it, at its best offset to them."""
        plans, others = self._plans({first: self._alone[first]}), [n for n in group if n != first]
        placed = [first]
        while others:
            n = max(others, key=lambda n: self._flows[n, placed].sum() + self._flows[placed, n].sum())
            others.remove(n)
            placed.append(n)
            self._set(plans, n, self._alone[n])
            self._settled(plans, placed[-2:])
            self._try_offsets(plans, n)
        return plans

    def saved_by_linking(self, pair: tuple[int, int]) -> float:
        """The delay that two signals save by their best offset. It is 0 if either cannot have this cycle."""
        if not all(n in self._alone for n in pair):
            return 0.0
        linked = self._linked(pair, pair[self._signals[pair[1]].is_anchor])
        return max(float(self.delays_alone[list(pair)].sum()) - self._settled(linked, pair), 0.0)

    def best(self, group: Sequence[int]) -> dict[int, Timing]:
        """The better of two climbs, which start from the signals with the most and the least traffic between them."""
        by_flow = sorted(group, key=lambda n: self._flows[n, group].sum() + self._flows[group, n].sum())
        by_flow = [n for n in by_flow if self._signals[n].is_anchor] or by_flow
        starts = [self._linked(group, first) for first in dict.fromkeys([by_flow[-1], by_flow[0]])]
        plans = min(starts, key=lambda each: self._climb(each, group))
        return {n: self._timing(plans, n) for n in group}
