"""Which fixed timing runs at which time of day, on weekdays and at weekends."""

from collections.abc import Iterator, Sequence
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.parameters.inference import InferenceParameters
from controller.trips.inference.clues import Clues
from controller.trips.inference.cycle import rhythms
from controller.trips.inference.fit import Fitter, FixedTiming
from controller.trips.inference.paths import best_path

NO_TIMING = -1


class Period(NamedTuple):
    """A part of the day. Its first and last are those of the probes, where no other period lies beyond."""

    on_weekend: bool
    from_s: float
    to_s: float
    from_error_s: float  # by how much the change from the period before could be off
    timing: FixedTiming | None  # None where no fixed one fits
    probes: int
    crossed_in_red: float | None  # the share of them


def _best_fit(fitter: Fitter, clues: Clues, cycle_s: int) -> FixedTiming | None:
    """A cycle with two like halves has the rhythm of one, and a rhythm also shows at twice its cycle."""
    cycles_s = [cycle_s, 2 * cycle_s, *[cycle_s // 2] * (cycle_s % 2 == 0)]
    fits = [fitter.fit(clues, each) for each in cycles_s if fitter.can_have(each)]
    return min(fits, key=lambda timing: timing.cost, default=None)


def _candidates(fitter: Fitter, clues: Clues, params: InferenceParameters) -> Iterator[FixedTiming]:
    for on_weekend in (False, True):
        own = clues.rows(clues.on_weekend == on_weekend)
        for from_s, to_s, cycle_s in rhythms(own, params):
            if timing := _best_fit(fitter, own.rows((own.crossed_s >= from_s) & (own.crossed_s < to_s)), cycle_s):
                yield timing


class _Schedule:
    """Timings, and for each passage the one that ran."""

    def __init__(self, fitter: Fitter, clues: Clues, params: InferenceParameters) -> None:
        self._fitter, self._clues, self._params = fitter, clues, params
        self._assign(list(_candidates(fitter, clues, params)))
        while self._merge_two():
            pass
        self._assign([self._refit(n) for n in self._used if self._is_borne_out(n)])

    @property
    def _used(self) -> list[int]:
        return sorted(set(self._ran.tolist()) - {NO_TIMING})

    def _assign(self, timings: Sequence[FixedTiming]) -> None:
        """A passage that no timing explains has a cost of its own, in the last column."""
        clues, self._timings = self._clues, list(timings)
        unexplained = np.full(clues.size, self._params.unexplained_cost)
        self._costs = np.column_stack([*(self._fitter.costs(clues, each) for each in timings), unexplained])
        self._ran = np.empty(clues.size, int)
        for days in (clues.on_weekend, ~clues.on_weekend):
            self._ran[days] = best_path(self._costs[days], self._params.change_cost)
        self._ran[self._ran == len(timings)] = NO_TIMING

    def _refit(self, *which: int) -> FixedTiming:
        return self._fitter.fit(self._clues.rows(np.isin(self._ran, which)), self._timings[which[0]].cycle_s)

    def _is_borne_out(self, n: int) -> bool:
        """A timing that is green nearly all the time contradicts no probe. It must also foretell when they move off."""
        return bool(self._costs[self._ran == n, n].sum() < -self._params.change_cost)

    def _merge_two(self) -> bool:
        """Two timings are one if a single fit is nearly as good. Demand alone shifts a start by a second or so."""
        for pair in combinations(self._used, 2):
            if len({self._timings[n].cycle_s for n in pair}) == 1:
                both, rows = self._refit(*pair), np.flatnonzero(np.isin(self._ran, pair))
                loss = self._fitter.costs(self._clues.rows(rows), both).sum() - self._costs[rows, self._ran[rows]].sum()
                if loss < self._params.change_cost + self._params.merge_cost * min(
                    np.sum(self._ran == n) for n in pair
                ):
                    self._assign([both, *(self._timings[n] for n in self._used if n not in pair)])
                    return True
        return False

    def _change(self, earlier: np.ndarray, later: np.ndarray) -> tuple[float, float]:
        """The middle and half the width of the times at which the change between these passages fits about as well."""
        rows = np.concatenate([earlier, later])
        saved = np.cumsum(self._costs[rows, self._ran[earlier[0]]] - self._costs[rows, self._ran[later[0]]])[:-1]
        likely, times_s = np.flatnonzero(saved <= saved.min() + self._params.doubt_cost), self._clues.crossed_s[rows]
        first_s, last_s = times_s[likely[0]], times_s[likely[-1] + 1]
        return (first_s + last_s) / 2, (last_s - first_s) / 2

    def periods(self, on_weekend: bool) -> Iterator[Period]:
        clues = self._clues
        rows = np.flatnonzero(clues.on_weekend == on_weekend)
        runs = [np.array(list(run)) for _, run in groupby(rows, self._ran.__getitem__)]
        for n, run in enumerate(runs):
            from_s, error_s = self._change(runs[n - 1], run) if n else (clues.crossed_s[run[0]], 0.0)
            to_s = self._change(run, runs[n + 1])[0] if runs[n + 1 :] else clues.crossed_s[run[-1]]
            timing = None if self._ran[run[0]] == NO_TIMING else self._timings[self._ran[run[0]]]
            in_red = timing and float(self._fitter.crosses_in_red(clues.rows(run), timing).mean())
            timing = None if in_red and in_red > self._params.most_in_red else timing
            yield Period(on_weekend, float(from_s), float(to_s), float(error_s), timing, len(run), in_red)


def without_chance_fits(periods: Sequence[Period], shortest_s: float) -> list[Period]:
    """An actuated signal can keep to one timing for a few cycles by chance. So a short stretch with timings counts
    only if it is all that the day's data covers. Neighbours that are left without a timing become one period."""
    kept: list[Period] = []
    for has_timing, group in groupby(periods, lambda period: period.timing is not None):
        stretch = list(group)
        if has_timing and (len(stretch) == len(periods) or stretch[-1].to_s - stretch[0].from_s >= shortest_s):
            kept += stretch
            continue
        if kept and kept[-1].timing is None:
            stretch.insert(0, kept.pop())
        probes = sum(period.probes for period in stretch)
        kept.append(stretch[0]._replace(to_s=stretch[-1].to_s, timing=None, probes=probes, crossed_in_red=None))
    return kept


def infer_schedule(junction: JunctionMap, clues: Clues, params: InferenceParameters) -> list[Period]:
    """The weekdays' periods in order, and then the weekends'."""
    if not junction.stages or not clues.size:
        return []
    schedule = _Schedule(Fitter(junction, params), clues, params)
    days = (list(schedule.periods(on_weekend)) for on_weekend in (False, True))
    return [period for periods in days for period in without_chance_fits(periods, params.bin_s)]
