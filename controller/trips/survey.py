"""What the probes did at one junction, as found without a look at its signal."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.network_map import spans_of
from controller.domain.spans import Span
from controller.trips.movements import movements_of
from controller.trips.passages import Passages, Visits

SHORTEST_SILENCE_S = 15.0


class Silence(NamedTuple):
    """Whole seconds in which no probe was on any approach, parked ones apart."""

    begin_s: float
    end_s: float
    cut_off: int  # the probes that fell silent on an approach as it began


class Survey(NamedTuple):
    passages: Passages  # its movements count from 0
    arrivals_s: dict[int, list[float]]  # by approach: when each probe entered it
    silences: list[Silence]  # the first begins, and the last ends, at infinity

    @property
    def heard(self) -> list[Span]:
        """From the first probe on an approach to the last, if there is any."""
        return [(self.silences[0].end_s, self.silences[-1].begin_s)] if len(self.silences) > 1 else []


NO_SURVEY = Survey(Passages._make(np.zeros((len(Passages._fields), 0), int)), {}, [])


def survey_of(passages: Passages, visits: Visits, interval_s: float) -> Survey:
    """Return the survey of one junction. `interval_s` is the usual time between a vehicle's reports."""
    arrivals_s: dict[int, list[float]] = {}
    silences, heard_s, cut_s = [], -math.inf, np.sort(visits.until_s[visits.is_cut_off]).tolist()
    stays = sorted(zip(np.ceil(visits.from_s).tolist(), np.ceil(visits.until_s).tolist(), visits.approach.tolist()))
    for from_s, until_s, approach in [*stays, (math.inf, math.inf, None)]:
        if approach is None or from_s - 1 - heard_s >= SHORTEST_SILENCE_S:
            cut_off = bisect_left(cut_s, heard_s + 1) - bisect_left(cut_s, heard_s - interval_s)
            silences.append(Silence(heard_s, from_s - 1, cut_off))
        if approach is not None:
            arrivals_s.setdefault(approach, []).append(from_s)
        heard_s = max(heard_s, until_s)
    return Survey(passages, arrivals_s, silences)


def junction_spans(junctions: Sequence[JunctionMap]) -> list[tuple[slice, slice]]:
    """Return the numbers of each junction's movements, and of its approaches."""
    movements = spans_of(len(movements_of([junction])) for junction in junctions)
    return list(zip(movements, spans_of(len(junction.approaches) for junction in junctions)))
