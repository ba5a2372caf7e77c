"""Refines plans by trial, with an evolution strategy: vary them all at random, and move toward the better variants.

That finds what the flow model cannot see. And since it averages over variants, it shuns a plan that is good only until
the traffic differs a little.
"""

from collections.abc import Collection, Sequence

import numpy as np

from controller.parameters.retiming import CheckParameters
from controller.retiming.groups import Plan
from controller.retiming.in_place import InPlace
from controller.retiming.programs import Timing
from controller.rsu.signals.plan import fitted


class Evolution:
    """A group keeps its cycle. A signal on its own need not. `links` are the pairs of signals that traffic joins."""

    def __init__(
        self,
        plans: Sequence[Plan],
        signals: Sequence[InPlace],
        links: Collection[tuple[int, int]],
        params: CheckParameters,
    ) -> None:
        self._first, self._signals, self._params, self._width = plans, signals, params, 1.0
        # By signal: the change of its offset in seconds, and then those of the logarithms of its intervals.
        self._changes = {n: np.zeros(1 + len(timing.durations_s)) for plan in plans for n, timing in plan.items()}
        self._tried: dict[int, np.ndarray] = {}
        self._felt_at = {n: [k for k in plan if k == n or (n, k) in links] for plan in plans for n in plan}

    def _timing(self, plan: Plan, n: int, change: np.ndarray) -> Timing:
        """The middle of its longest interval stays where it was, but for the change of offset."""
        first, signal = plan[n], self._signals[n]
        if signal.is_anchor:
            return first
        least_s, most_s = signal.free_s
        wanted_s = np.clip(first.durations_s * np.exp(change[1:]), least_s, most_s)
        own_cycle_s = min(max(round(wanted_s.sum()), signal.shortest_cycle_s), signal.longest_cycle_s)
        cycle_s = first.cycle_s if len(plan) > 1 else own_cycle_s
        durations_s = fitted(wanted_s.tolist(), least_s, most_s, cycle_s)
        assert durations_s is not None
        cut_s, longest = first.durations_s - durations_s, np.argmax(first.durations_s)
        moved_s = cut_s[:longest].sum() + cut_s[longest] / 2
        offset_s = round(first.offset_s + moved_s + change[0]) % first.cycle_s if len(plan) > 1 else 0
        return Timing(offset_s, tuple(durations_s.tolist()))

    @property
    def plans(self) -> list[Plan]:
        return [{n: self._timing(plan, n, self._changes[n]) for n in plan} for plan in self._first]

    def variants(self, seed: int) -> list[list[Plan]]:
        """In pairs, which differ from the present plans in opposite ways."""
        random, params = np.random.default_rng(seed), self._params
        for n, change in self._changes.items():
            sds = self._width * np.array([params.offset_sd_s, *[params.green_sd] * (len(change) - 1)])
            steps = random.normal(0, sds, (params.variants // 2, len(change)))
            self._tried[n] = change + np.concatenate([steps, -steps])
        count = params.variants // 2 * 2 if self._first else 0
        return [
            [{n: self._timing(plan, n, self._tried[n][k]) for n in plan} for plan in self._first] for k in range(count)
        ]

    def select(self, lost_s: np.ndarray) -> None:
        """`lost_s` is [variant, signal]. Each signal moves to a mean of its better half, judged where it is felt."""
        self._width *= self._params.narrowing
        for n, tried in self._tried.items():
            better = lost_s[:, self._felt_at[n]].sum(axis=1).argsort()[: len(tried) // 2]
            weights = np.log(len(better) + 0.5) - np.log(np.arange(len(better)) + 1)
            self._changes[n] = weights @ tried[better] / weights.sum()
