"""Which timing runs at which time of day, on weekdays and at weekends."""

from collections.abc import Iterator, Sequence
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.parameters.inference import InferenceParameters
from controller.trips.inference.clues import Clues
from controller.trips.inference.cycle import Cycles, rhythms
from controller.trips.inference.eras import Era
from controller.trips.inference.paths import best_path
from controller.trips.inference.timing import SignalTiming, timing_of
from controller.trips.inference.windows import Pattern, pattern_of
from controller.trips.movements import movements_of

NO_TIMING = -1


class Period(NamedTuple):
    """A part of the day. Its first and last are those of the probes, where no other period lies beyond."""

    on_weekend: bool
    from_s: float
    to_s: float
    from_error_s: float  # by how much the change from the period before could be off
    timing: SignalTiming | None  # None where it keeps to no cycle
    probes: int


class _Schedule:
    """The patterns in which probes cross, and for each passage the one that ran."""

    def __init__(self, junction: JunctionMap, era: Era, cycles: Cycles, params: InferenceParameters) -> None:
        self._junction, self._clues, self._params = junction, era.clues, params
        self._assign(list(self._candidates(cycles)))
        while self._merge_two():
            pass
        self._assign([self._pooled(n) for n in self._used])
        timings = {n: timing_of(junction, era.clues.rows(self._ran == n), self._pooled(n), params) for n in self._used}
        self._timings = {n: each._replace(stretch=era.clock.stretch) for n, each in timings.items() if each}

    def _pattern(self, clues: Clues, cycle_s: int) -> Pattern:
        return pattern_of(clues, cycle_s, len(movements_of([self._junction])), self._params)

    def _candidates(self, cycles: Cycles) -> Iterator[Pattern]:
        for days in (~self._clues.on_weekend, self._clues.on_weekend):
            own = self._clues.rows(days)
            for from_s, to_s, cycle_s, _ in rhythms(own, cycles, self._params.bin_s):
                yield self._pattern(own.rows((own.of_day_s >= from_s) & (own.of_day_s < to_s)), cycle_s)

    @property
    def _used(self) -> list[int]:
        return sorted(set(self._ran.tolist()) - {NO_TIMING})

    def _assign(self, patterns: Sequence[Pattern]) -> None:
        """A passage under no pattern costs nothing, in the last column."""
        clues, self._patterns = self._clues, list(patterns)
        self._costs = np.column_stack([*(each.costs(clues) for each in patterns), np.zeros(clues.size)])
        self._ran = np.empty(clues.size, int)
        for days in (clues.on_weekend, ~clues.on_weekend):
            self._ran[days] = best_path(self._costs[days], self._params.change_cost)
        self._ran[self._ran == len(patterns)] = NO_TIMING

    def _pooled(self, *which: int) -> Pattern:
        return self._pattern(self._clues.rows(np.isin(self._ran, which)), self._patterns[which[0]].cycle_s)

    def _merge_two(self) -> bool:
        """Two patterns are one if a single one is nearly as good. Demand alone changes a pattern a little."""
        for pair in combinations(self._used, 2):
            if len({self._patterns[n].cycle_s for n in pair}) == 1:
                both, rows = self._pooled(*pair), np.flatnonzero(np.isin(self._ran, pair))
                loss = both.costs(self._clues.rows(rows)).sum() - self._costs[rows, self._ran[rows]].sum()
                fewer = min(np.sum(self._ran == n) for n in pair)
                if loss < self._params.change_cost + self._params.merge_cost * fewer:
                    self._assign([both, *(self._patterns[n] for n in self._used if n not in pair)])
                    return True
        return False

    def _change(self, earlier: np.ndarray, later: np.ndarray) -> tuple[float, float]:
        """The middle and half the width of the times at which the change between these passages fits about as well."""
        rows = np.concatenate([earlier, later])
        saved = np.cumsum(self._costs[rows, self._ran[earlier[0]]] - self._costs[rows, self._ran[later[0]]])[:-1]
        likely, times_s = np.flatnonzero(saved <= saved.min() + self._params.doubt_cost), self._clues.of_day_s[rows]
        first_s, last_s = times_s[likely[0]], times_s[likely[-1] + 1]
        return (first_s + last_s) / 2, (last_s - first_s) / 2

    def periods(self, on_weekend: bool) -> Iterator[Period]:
        of_day_s, rows = self._clues.of_day_s, np.flatnonzero(self._clues.on_weekend == on_weekend)
        runs = [np.array(list(run)) for _, run in groupby(rows, self._ran.__getitem__)]
        for n, run in enumerate(runs):
            from_s, error_s = self._change(runs[n - 1], run) if n else (of_day_s[run[0]], 0.0)
            to_s = self._change(run, runs[n + 1])[0] if runs[n + 1 :] else of_day_s[run[-1]]
            timing = self._timings.get(self._ran[run[0]])
            yield Period(on_weekend, float(from_s), float(to_s), float(error_s), timing, len(run))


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
        kept.append(stretch[0]._replace(to_s=stretch[-1].to_s, timing=None, probes=probes))
    return kept


def without_lapses(periods: Sequence[Period], shortest_s: float) -> list[Period]:
    """Give a short stretch without a timing to its neighbour, as when a controller has just started or a queue jams."""
    kept: list[Period] = []
    for period in periods:
        last = kept[-1] if kept else None
        lapses = [each.timing is None and each.to_s - each.from_s < shortest_s for each in (last or period, period)]
        if last and (any(lapses) or last.timing is period.timing):
            timing = period.timing if lapses[0] else last.timing
            kept[-1] = last._replace(to_s=period.to_s, timing=timing, probes=last.probes + period.probes)
        else:
            kept.append(period)
    return kept


def infer_schedule(junction: JunctionMap, era: Era, cycles: Cycles, params: InferenceParameters) -> list[Period]:
    """Return the weekdays' periods in order, and then the weekends'."""
    schedule = _Schedule(junction, era, cycles, params)
    days = (list(schedule.periods(on_weekend)) for on_weekend in (False, True))
    return [each for own in days for each in without_lapses(without_chance_fits(own, params.bin_s), params.bin_s)]
