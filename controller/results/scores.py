"""Errors of each estimator against the truth, summed as the run goes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.names import DEFAULT_ESTIMATOR
from controller.results.common_rows import CommonRows
from controller.results.totals import approach_totals


class Block(NamedTuple):
    """Some seconds of every lane. Arrays are shaped [second, lane], or [second, lane, estimator]."""

    times: np.ndarray
    red_s: np.ndarray
    true: np.ndarray
    mean: np.ndarray
    low: np.ndarray  # only of the estimators that can give intervals
    high: np.ndarray

    def rows(self, chosen: Any) -> "Block":
        return Block._make(values[chosen] for values in self)


def number(value: float | None, digits: int = 4) -> float | None:
    """A value fit for JSON."""
    return round(float(value), digits) if value is not None and math.isfinite(value) else None


class Mean:
    """Means over time of an array whose NaNs are left out."""

    def __init__(self, *shape: int) -> None:
        self.total = np.zeros(shape)
        self.count = np.zeros(shape)

    def add(self, values: np.ndarray, rows: np.ndarray) -> None:
        used = ~np.isnan(values) & rows.reshape(rows.shape + (1,) * (values.ndim - rows.ndim))
        self.total += np.where(used, values, 0).sum(axis=0)
        self.count += used.sum(axis=0)

    def __getitem__(self, at: Any) -> float | None:
        count = self.count[at].sum()
        return float(self.total[at].sum() / count) if count else None


class Scores:
    """Takes blocks in time order."""

    def __init__(
        self, junctions: Sequence[JunctionMap], estimators: Sequence[str], with_intervals: Sequence[str], from_s: float
    ) -> None:
        self._estimators, self._with_intervals = estimators, with_intervals
        self._from_s = from_s
        self._lanes = [(j.id, a.id, lane.id) for j in junctions for a in j.approaches for lane in a.lanes]
        self._abreast: dict[str, list[int]] = {}
        for i, (_, approach, _) in enumerate(self._lanes):
            self._abreast.setdefault(approach, []).append(i)
        self._approach_index = {approach: i for i, approach in enumerate(self._abreast)}
        lanes = len(self._lanes)
        measures = ("mean", "mae", "rmse", "bias", "mae_end_of_red", "mape_end_of_red", "mae_green")
        self._measures = {name: Mean(lanes, len(estimators)) for name in measures}
        self._common = {key: CommonRows(lanes, len(estimators)) for key in ("common_rows", "common_rows_green")}
        self._total_error = Mean(len(self._abreast), len(estimators))
        self._common_totals = CommonRows(len(self._abreast), len(estimators))
        self._queue, self._median_error = Mean(lanes), Mean(lanes)
        self._coverage, self._width = Mean(lanes, len(with_intervals)), Mean(lanes, len(with_intervals))
        self._backs: dict[str, list[float]] = {key: [0.0] * lanes for key in ("cycles", "true", "error", "miss")}
        self._red_seconds = np.zeros(lanes)
        self._most = np.full(lanes, np.nan)
        self._last: Block | None = None
        self._at_end: dict[str, dict[int, float]] = {approach: {} for approach in self._abreast}
        self._gaps = {approach: [0.0, 0] for approach in self._abreast}

    def add(self, block: Block) -> None:
        block = block.rows(block.times > self._from_s)
        if not len(block.times):
            return
        red, true = block.red_s > 0, block.true[..., None]
        error = block.mean - true
        measures = self._measures
        measures["mean"].add(block.mean, red)
        measures["bias"].add(error, red)
        measures["rmse"].add(error**2, red)
        measures["mae"].add(abs(error), red)
        measures["mae_green"].add(abs(error), ~red)
        for common, rows in zip(self._common.values(), (red, block.red_s == 0)):
            common.add(error, block.true, rows)
        self._add_totals(error, block.true, red)
        self._red_seconds += red.sum(axis=0)
        width = block.high - block.low
        self._coverage.add(np.where(np.isnan(width + true), np.nan, (block.low <= true) & (true <= block.high)), red)
        self._width.add(width, red)
        self._queue.add(block.true, red)
        self._most = np.fmax(self._most, np.fmax.reduce(np.where(red, block.true, np.nan)))

        # A red's last second is known only from the second after it.
        joined = block if self._last is None else Block._make(map(np.concatenate, zip(self._last, block)))
        self._last, before = block.rows(slice(-1, None)), joined.rows(slice(-1))
        ends, true = joined.red_s[1:] < before.red_s, before.true[..., None]
        miss = abs(before.mean - true)
        measures["mae_end_of_red"].add(miss, ends)
        measures["mape_end_of_red"].add(100 * miss / np.where(true > 0, true, np.nan), ends)
        for second, lane in zip(*np.nonzero(ends & ~np.isnan(before.true))):
            self._note_end(lane, before.true[second, lane])

    def _add_totals(self, error: np.ndarray, true: np.ndarray, red: np.ndarray) -> None:
        error, true, red = approach_totals([lanes[0] for lanes in self._abreast.values()], error, true, red)
        self._total_error.add(abs(error), red)
        self._common_totals.add(error, true, red)

    def add_medians(self, times: np.ndarray, red_s: np.ndarray, errors: np.ndarray) -> None:
        """The errors of the default estimator's median, shaped [second, lane]."""
        self._median_error.add(abs(errors), (red_s > 0) & (times > self._from_s)[:, None])

    def add_cycle(self, start: float, lane: int, true_m: float, estimate_m: float) -> None:
        error_m = estimate_m - true_m
        if start >= self._from_s and not math.isnan(error_m):
            for sums, value in zip(self._backs.values(), (1, true_m, error_m, abs(error_m))):
                sums[lane] += value

    def _interval(self, lanes: slice, estimator: str) -> dict[str, float | None]:
        if estimator not in self._with_intervals:
            return {"coverage": None, "interval_width": None}
        at = lanes, self._with_intervals.index(estimator)
        return {"coverage": number(self._coverage[at]), "interval_width": number(self._width[at])}

    def _default_estimator(self, lanes: slice) -> dict[str, float | None]:
        cycles, *sums = (sum(values[lanes]) for values in self._backs.values())
        names = ("back_of_queue_m", "back_of_queue_bias_m", "back_of_queue_mae_m")
        return {
            **self._interval(lanes, DEFAULT_ESTIMATOR),
            "mae_median": number(self._median_error[lanes]),
            **{name: number(total / cycles) if cycles else None for name, total in zip(names, sums)},
        }

    def _note_end(self, lane: int, queue: float) -> None:
        approach = self._lanes[lane][1]
        queues = self._at_end[approach]
        queues[lane] = queue
        if len(queues) == len(self._abreast[approach]) > 1:
            self._gaps[approach][0] += max(queues.values()) - min(queues.values())
            self._gaps[approach][1] += 1
            queues.clear()

    def lane_gap(self, approach: str | None = None) -> float | None:
        """The longest queue less the shortest, each at the end of its own red, averaged over cycles."""
        gaps = list(self._gaps.values()) if approach is None else [self._gaps[approach]]
        cycles = sum(count for _, count in gaps)
        return number(sum(total for total, _ in gaps) / cycles) if cycles else None

    def _value(self, measure: str, lanes: Any, column: int) -> float | None:
        value = self._measures[measure][lanes, column]
        return number(math.sqrt(value) if value is not None and measure == "rmse" else value)

    def _on_common_rows(self, common: CommonRows, lanes: slice) -> dict[str, Any]:
        rows, errors, zero = common.over(lanes)
        mae = {name: number(error) for name, error in zip(self._estimators, errors) if not math.isnan(error)}
        return {"rows": rows, "mae": mae, "mae_zero": number(zero)}

    def _totals(self, approaches: slice) -> dict[str, Any]:
        errors = {name: number(self._total_error[approaches, e]) for e, name in enumerate(self._estimators)}
        return {
            "mae_total": {name: error for name, error in errors.items() if error is not None},
            "common_rows_total": self._on_common_rows(self._common_totals, approaches),
        }

    def of_approach(self, approach: str) -> dict[str, Any]:
        """Return an approach's lane gap, and the errors in its total queue."""
        i = self._approach_index[approach]
        return {"lane_gap": self.lane_gap(approach), **self._totals(slice(i, i + 1))}

    def summary(self) -> dict[str, Any]:
        names = list(enumerate(self._estimators))
        overall: dict[str, Any] = {
            measure: {name: value for e, name in names if (value := self._value(measure, slice(None), e)) is not None}
            for measure in self._measures
            if measure != "mean"
        }
        lanes = [
            {
                "junction": junction,
                "approach": approach,
                "lane": lane,
                "red_seconds": int(self._red_seconds[i]),
                "mean_queue": number(self._queue[i]),
                "max_queue": number(self._most[i]),
                **self._default_estimator(slice(i, i + 1)),
                "common_rows": self._on_common_rows(self._common["common_rows"], slice(i, i + 1)),
                "estimators": {
                    name: {m: self._value(m, i, e) for m in self._measures}
                    | {"red_rows": int(self._measures["mean"].count[i, e])}
                    | self._interval(slice(i, i + 1), name)
                    for e, name in names
                },
            }
            for i, (junction, approach, lane) in enumerate(self._lanes)
        ]
        overall["mae_zero"] = number(self._queue[:])
        overall |= {key: self._on_common_rows(common, slice(None)) for key, common in self._common.items()}
        overall |= self._totals(slice(None))
        intervals = {name: self._interval(slice(None), name) for name in self._with_intervals}
        overall["intervals"] = {name: each for name, each in intervals.items() if each["interval_width"] is not None}
        return {**overall, **self._default_estimator(slice(None)), "lane_gap": self.lane_gap(), "lanes": lanes}
