"""Cuts the day into periods, each of which gets one plan."""

from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from controller.parameters.retiming import PlanParameters
from controller.trips.day import BIN_S, DAYS, clock_time

COVERED = 1 / 3  # a bin that was observed for a smaller share of the usual time is left out


class PlanPeriod(NamedTuple):
    on_weekend: bool
    from_s: int
    to_s: int

    @property
    def bins(self) -> slice:
        return slice(self.from_s // BIN_S, self.to_s // BIN_S)

    @property
    def described(self) -> dict[str, str]:
        return {"days": DAYS[self.on_weekend], "from": clock_time(self.from_s), "to": clock_time(self.to_s)}


def _cuts(counts: np.ndarray, observed_s: np.ndarray, costs: np.ndarray, shortest: int) -> list[int]:
    """The bins at which periods begin, and the end, for the most likelihood less the `costs` of those bins."""
    probes, seconds = (np.cumsum([0 * each[0], *each], axis=0) for each in (counts, observed_s))
    totals, best = [0.0], [[0]]
    for end in range(1, len(probes)):
        own = probes[end] - probes[:end]
        options = xlogy(own, own / np.maximum(seconds[end] - seconds[:end], 1)).sum(axis=1) + totals - costs[:end]
        start = int(options[: max(end - shortest + 1, 1)].argmax())
        totals.append(options[start] if end >= shortest else -np.inf)
        best.append([*best[start], end])
    return best[-1]


def plan_periods(
    counts: np.ndarray, observed_s: np.ndarray, changes_s: Collection[float], on_weekend: bool, params: PlanParameters
) -> list[PlanPeriod]:
    """`counts` and `observed_s` are by bin and approach. With N probes in T seconds on each approach in each period,

        log-likelihood = Σ N log(N / T)

    A cut must raise it by more than chance does, and by enough to matter. A change of the plan in place is one.
    """
    longest_s = observed_s.max(axis=1)
    if not counts.any() or not longest_s.any():
        return []
    covered = np.flatnonzero(longest_s > COVERED * np.median(longest_s[longest_s > 0]))
    cost = max(params.cut_cost * counts.any(axis=0).sum(), params.cut_gain * counts.sum())
    costs = np.where(np.isin(np.arange(len(counts)), [round(each / BIN_S) for each in changes_s]), -cost, cost)
    return [
        PlanPeriod(on_weekend, int(run[0] + first) * BIN_S, int(run[0] + end) * BIN_S)
        for run in np.split(covered, np.flatnonzero(np.diff(covered) > 1) + 1)
        for first, end in pairwise(
            _cuts(counts[run], observed_s[run], costs[run], -(-params.shortest_period_s // BIN_S))
        )
    ]
