"""Turns the probes that were counted on earlier days into the usual traffic at each time of day.

A rate is first a mean over the hour around its time. It then follows each five minutes' own counts as far as the days
agree with each other that those minutes are busier or quieter.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import logit

from controller.domain.history import BIN_S, BINS, Day, DayKind, Usual, UsualFlows
from controller.domain.junction import Approach, JunctionMap
from controller.parameters.estimation import HistoryParameters

_LEAST_PROBES = 0.3  # are assumed of a movement in an hour in which none was seen


def _pooled_p(days: Sequence[Day]) -> tuple[float, float]:
    """Return the mean of the days' logit p, each weighted by its precision, as a p; and its standard deviation.

    Half of a day's error is taken to lie in the street and its drivers, and so does not average out.
    """
    low, middle, high = logit(np.minimum([(day.p_low, day.p, day.p_high) for day in days], 0.999)).T
    weights = 1 / np.maximum((high - low) / (2 * 1.96), 0.01) ** 2
    return 1 / (1 + math.exp(-np.average(middle, weights=weights))), math.sqrt(
        1 / weights.sum() + 0.25 / weights.mean()
    )


def _counts(days: Sequence[Day], approach: Approach, p: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the probes as [day, bin, exit], and p times the seconds watched as [day, bin, 1].

    A day keeps a p of its own only as far as its interval excludes the pooled one.
    """
    probes, exposure_s = np.zeros((len(days), BINS, len(approach.exits))), np.zeros((len(days), BINS, 1))
    for d, day in enumerate(days):
        if own := day.approaches.get(approach.id):
            exposure_s[d, own.bins, 0] = np.multiply(own.watched_s, min(max(p, day.p_low), day.p_high))
            for way, name in enumerate(approach.exits):
                probes[d, own.bins, way] = own.probes.get(name, 0)
    return probes, exposure_s


def _products(values: np.ndarray) -> float:
    """Return the sum of the products of one day's values with another's, over all pairs of days."""
    return float((values.sum(axis=0) ** 2 - (values**2).sum(axis=0)).sum()) / 2


def _patterns(
    probes: Sequence[np.ndarray], expected: Sequence[np.ndarray], params: HistoryParameters
) -> list[np.ndarray]:
    """Return a factor for each bin of each approach: (1 / v + probes) / (1 / v + expected), summed over the days.

    v is the variance of the part that comes back every day. By the method of moments, it is the covariance of one day's
    excess with another's.
    """
    excess = params.pattern_weight * params.pattern_variance + sum(map(_products, map(np.subtract, probes, expected)))
    weight = 1 / max(excess / (params.pattern_weight + sum(map(_products, expected))), 1e-3)
    return [(weight + seen.sum(axis=0)) / (weight + each.sum(axis=0)) for seen, each in zip(probes, expected)]


def _junction_flows(
    days: Sequence[Day], junction: JunctionMap, p: float, midnight: float, params: HistoryParameters
) -> Iterable[tuple[str, UsualFlows]]:
    probes, exposures_s = zip(*(_counts(days, approach, p) for approach in junction.approaches))
    reach = round(params.smoothing_s / BIN_S)
    window = 1 - abs(np.arange(-reach, reach + 1)) / (reach + 1)
    near, near_s = (
        [convolve1d(each.sum(axis=0), window, axis=0, mode="wrap") for each in arrays]
        for arrays in (probes, exposures_s)
    )
    rates = [(seen + _LEAST_PROBES) / np.maximum(seconds, 1e-9) for seen, seconds in zip(near, near_s)]
    for is_whole in (True, False):  # first what an approach's movements share, and then what each has of its own
        expected = list(map(np.multiply, rates, exposures_s))
        both = [
            [each.sum(axis=2, keepdims=True) if is_whole else each for each in arrays] for arrays in (probes, expected)
        ]
        rates = list(map(np.multiply, rates, _patterns(both[0], both[1], params)))
    for approach, rate, seen, exposure_s in zip(junction.approaches, rates, near, exposures_s):
        if (is_known := exposure_s.sum(axis=0) > 0).any():
            mean = rate[is_known[:, 0]].mean(axis=0)
            rate = np.where(is_known, rate, mean)
            yield approach.id, UsualFlows(rate, (seen + _LEAST_PROBES) * is_known, rate / mean, midnight)


def usual_traffic(
    days: Sequence[Day], junctions: Iterable[JunctionMap], kind: DayKind, midnight: float, params: HistoryParameters
) -> Usual | None:
    """Return what these days say of one of this kind, which begins at `midnight`. Days of any kind tell of p."""
    if not days:
        return None
    (p, logit_sd), own = _pooled_p(days), [day for day in days if day.kind == kind][-params.days :]
    flows = {name: each for junction in junctions for name, each in _junction_flows(own, junction, p, midnight, params)}
    return Usual(p, logit_sd, flows)
