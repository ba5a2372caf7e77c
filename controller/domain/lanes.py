"""How an approach's movements spread over its lanes, and the paper's two laws for balancing them."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from controller.domain.junction import Approach


class TwoLanes(NamedTuple):
    """Shares of the flow that need lane N, need lane M, or may use both: the paper's l_n, l_m and l_nm."""

    only_n: float
    only_m: float
    both: float

    @classmethod
    def of(cls, approach: Approach, turn_shares: Sequence[float]) -> "TwoLanes":
        totals = {(0,): 0.0, (1,): 0.0, (0, 1): 0.0}
        for lanes, share in zip(approach.lanes_to, turn_shares):
            totals[lanes] += share
        return cls(*totals.values())

    def loads(self, alpha: float) -> tuple[float, float]:
        return self.only_n + (1 - alpha) * self.both, self.only_m + alpha * self.both

    def best_alpha(self, red_ratio: float) -> float:
        """α* of Proposition 4, for r̄ = r_N / r_M. With no shared traffic it has no effect, and is one half."""
        if self.both <= 0:
            return 0.5
        if math.isinf(red_ratio):
            return 1.0
        alpha = (red_ratio * (self.only_n + self.both) - self.only_m) / (self.both * (red_ratio + 1))
        return min(1.0, max(0.0, alpha))

    def best_red_ratio(self, alpha: float) -> float:
        """r* of Proposition 3."""
        load_n, load_m = self.loads(alpha)
        return ratio(load_m, load_n)

    @property
    def interval(self) -> tuple[float, float]:
        """I: the red ratios that α* can balance alone."""
        return self.best_red_ratio(0.0), self.best_red_ratio(1.0)


def ratio(top: float, bottom: float) -> float:
    """top / bottom, where x / 0 is infinite and 0 / 0 is 1."""
    if bottom > 0:
        return top / bottom
    return math.inf if top > 0 else 1.0


@lru_cache(maxsize=1024)
def _lane_groups(movements: tuple[tuple[int, ...], ...]) -> list[tuple[list[int], list[int]]]:
    """Return every union of these movements' lanes, each with the movements that can use no other lane."""
    groups: set[frozenset[int]] = set()
    for lanes in map(frozenset, movements):
        groups |= {lanes} | {lanes | group for group in groups}
    return [(sorted(group), [n for n, lanes in enumerate(movements) if group.issuperset(lanes)]) for group in groups]


def lane_shares(approach: Approach, turn_shares: Sequence[float]) -> tuple[float, ...]:
    """Each lane's share of the flow when drivers even the lanes out as far as the markings allow.

    On the paper's two lanes this is α* at r̄ = 1. The lanes that carry most are the set with the highest
    captive flow per lane; they share it equally, and the rest are solved without them.
    """
    if len(approach.lanes) == 1:
        return (sum(turn_shares),)
    shares = [0.0] * len(approach.lanes)
    flows = list(zip(approach.lanes_to, turn_shares))
    while flows:
        groups = _lane_groups(tuple(lanes for lanes, _ in flows))
        level, fullest = max((sum([flows[n][1] for n in captive]) / len(group), group) for group, captive in groups)
        for lane in fullest:
            shares[lane] = level
        flows = [(rest, share) for lanes, share in flows if (rest := tuple(k for k in lanes if k not in fullest))]
    return tuple(shares)
