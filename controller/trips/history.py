"""Counts the probes by day, time of day and movement, for a history. A run, a replay and a retiming all use it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from controller.domain.history import BIN_S, BINS, ApproachCounts, Day
from controller.domain.junction import JunctionMap
from controller.domain.spans import Span
from controller.trips.day import observed_s, when
from controller.trips.inference.calendar import is_weekend
from controller.trips.movements import movements_of


class Arrivals(NamedTuple):
    """The probes that crossed one junction. Its movements count from 0."""

    junction: JunctionMap
    spans: Sequence[Span]  # in which it was watched
    entered_s: np.ndarray
    movement: np.ndarray


def counted_days(
    every: Iterable[Arrivals], zone: tzinfo, p: Sequence[float], left_out: Iterable[int] = ()
) -> list[Day]:
    """Return each day on which a probe came, but for those `left_out`. `p` is followed by its 95% interval."""
    days: dict[int, dict[str, ApproachCounts]] = defaultdict(dict)
    with_probes: set[int] = set()
    for junction, spans, entered_s, movement in every:
        movements, times = movements_of([junction]), when(entered_s, zone)
        with_probes.update(times.day.tolist())
        for day, watched_s in observed_s(spans, zone, BIN_S).items():
            counts, own, bins = np.zeros((len(movements), BINS), int), times.day == day, np.flatnonzero(watched_s)
            np.add.at(counts, (movement[own], (times.of_day_s[own] // BIN_S).astype(int)), 1)
            span, watched_s = slice(bins[0], bins[-1] + 1), np.round(watched_s).astype(int)
            by_exit = list(zip(movements, (counts * (watched_s > 0))[:, span].tolist()))
            for approach in junction.approaches:
                days[day][approach.id] = ApproachCounts(
                    from_s=int(span.start) * BIN_S,
                    watched_s=watched_s[span].tolist(),
                    probes={each.exit: probes for each, probes in by_exit if each.approach.id == approach.id},
                )
    return [
        Day(
            kind="weekend" if is_weekend(np.array(day)) else "weekday",
            p=p[0],
            p_low=p[1],
            p_high=p[2],
            approaches=days[day],
        )
        for day in sorted(with_probes.intersection(days).difference(left_out))
    ]
