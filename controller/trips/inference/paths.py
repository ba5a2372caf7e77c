"""Cheapest paths by dynamic programming: once round a cycle, and through a day."""

from typing import NamedTuple

import numpy as np

from controller.support.compiled import kernel


class IntervalCosts(NamedTuple):
    """Each is [interval, seconds], the first two over two cycles. A duration that is not allowed costs infinity."""

    start: np.ndarray
    end: np.ndarray
    duration: np.ndarray

    def of(self, interval: np.ndarray | int, start_s: np.ndarray | int, end_s: np.ndarray) -> np.ndarray:
        return self.start[interval, start_s] + self.end[interval, end_s] + self.duration[interval, end_s - start_s]


@kernel
def _extend(start: np.ndarray, duration: np.ndarray, begun: np.ndarray, ended: np.ndarray) -> None:
    """By one interval. The last two are the least costs at its start and end, as [offset, seconds after it]."""
    seconds = len(duration)
    for offset_s in range(seconds):
        before, starting = begun[offset_s], start[offset_s:]
        for lasts_s in range(seconds):
            after, lasting = ended[offset_s, lasts_s:], duration[lasts_s]
            for at_s in range(seconds - lasts_s if lasting < np.inf else 0):
                cost = before[at_s] + starting[at_s] + lasting
                after[at_s] = cost if cost < after[at_s] else after[at_s]


def _least_until(starts: np.ndarray, ends: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """[interval, offset, seconds after the offset]: the least cost of the intervals before it, if it starts there."""
    intervals, seconds = durations.shape
    least = np.full((intervals + 1, seconds, seconds), np.inf)
    least[0, :, 0] = 0
    for i in range(intervals):
        _extend(starts[i].copy(), durations[i].copy(), least[i], least[i + 1])
        least[i + 1] += np.lib.stride_tricks.sliding_window_view(ends[i], seconds)
    return least


def cheapest_cycle(costs: IntervalCosts) -> tuple[np.ndarray, np.ndarray]:
    """As [interval, offset, seconds after the offset], the least cost of a timing in which the interval starts there;
    and the starts of the best timing. What follows a start is what comes before it when time runs backward.
    """
    after = np.flip(_least_until(np.flip(costs.end), np.flip(costs.start), costs.duration[::-1]))
    totals = (_least_until(*costs) + after)[:-1, :-1]
    starts_s = [offset_s := int(totals[0, :, 0].argmin())]
    for i in range(len(totals) - 1):
        ends_s = np.arange(starts_s[i], offset_s + totals.shape[2])
        starts_s.append(ends_s[(costs.of(i, starts_s[i], ends_s) + after[i + 1, offset_s, ends_s - offset_s]).argmin()])
    return totals, np.array(starts_s)


@kernel
def _viterbi(costs: np.ndarray, change_cost: float, totals: np.ndarray, path: np.ndarray) -> None:
    rows, columns = costs.shape
    for n in range(rows):
        changed = totals[n].min() + change_cost
        for column in range(columns):
            totals[n + 1, column] = min(totals[n, column], changed) + costs[n, column]
    column = totals[rows].argmin()
    for n in range(rows - 1, -1, -1):
        path[n] = column
        if totals[n, column] > totals[n].min() + change_cost:
            column = totals[n].argmin()


def best_path(costs: np.ndarray, change_cost: float) -> np.ndarray:
    """Viterbi's algorithm: a column for each row of `costs`, so that their sum and that of the changes is least."""
    path = np.empty(len(costs), int)
    _viterbi(np.ascontiguousarray(costs), float(change_cost), np.zeros((len(costs) + 1, costs.shape[1])), path)
    return path
