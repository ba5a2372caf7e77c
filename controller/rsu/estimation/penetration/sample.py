"""The queues of one lane group, as its probes stood in them. They are counted again as the spacing is learned."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from controller.domain.events import Sighting
from controller.domain.junction import Approach
from controller.domain.keep_clear import along_queue, closed_up
from controller.domain.traffic import Spacing
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.penetration.grid import GRID
from controller.rsu.estimation.penetration.groups import LaneGroup, evenness
from controller.rsu.estimation.penetration.likelihood import Tally, log_likelihoods

_MOST_REDS = 5000
_NEW_SPACING, _NEW_REDS = 0.015, 0.04  # a smaller change in the one, or share of the other, is not worth the work
NOTHING = np.zeros(len(GRID)), np.zeros(len(GRID))


class _Red(NamedTuple):
    time: float
    probes: Sequence[Sighting]  # nearest first
    repeats: int  # those of them that stood here in the red before, too


def rows_of(probes: Sequence[Sighting], spacing: Spacing, lanes: int, depth: int, speed: float) -> list[list[int]]:
    """Return each row that holds a probe, with their number, as far as the last row that has one below this speed.

    A row is counted on from the one before it, so that the lengths of the probes ahead do not shift it.
    """
    rows: list[list[int]] = []
    ahead, kept = Sighting(0, spacing.first_gap_m, 0.0, spacing.length_m, 0.0), 0
    for probe in probes:
        apart_m = probe.distance_m - ahead.distance_m
        apart_m -= (ahead.length_m - spacing.length_m) * (apart_m > ahead.length_m)
        row, count = rows[-1] if rows else (1, 0)
        row += max(round(apart_m / spacing.spacing_m), count >= lanes)
        if row > depth:
            break
        if rows and row == rows[-1][0]:
            rows[-1][1] += 1
        else:
            rows.append([row, 1])
            ahead = probe
        kept = len(rows) if probe.speed < speed else kept
    return rows[:kept]


def steady_spells(probes: np.ndarray, least_gain: float) -> list[int]:
    """Return the reds at which a new spell of steady demand begins, given the number of probes in each red.

    A series is cut where two Poisson means explain it best, if that raises the log-likelihood by `least_gain`.
    """
    if len(probes) < 2:
        return []
    reds, before, total = np.arange(1, len(probes)), np.cumsum(probes)[:-1], probes.sum()
    fits = xlogy(before, before / reds) + xlogy(total - before, (total - before) / reds[::-1])
    if fits.max() - xlogy(total, total / len(probes)) < least_gain:
        return []
    cut = int(fits.argmax()) + 1
    later = steady_spells(probes[cut:], least_gain)
    return [*steady_spells(probes[:cut], least_gain), cut, *(cut + each for each in later)]


class QueueSample:
    """A red is forgotten once it is older than `memory_s` and enough newer probes have replaced it."""

    def __init__(self, approach: Approach, group: LaneGroup, settings: RsuSettings) -> None:
        self._approach, self.group, self._settings, self._params = approach, group, settings, settings.penetration
        self._reds: deque[_Red] = deque()
        self._probes = self._repeats = self._new_reds = 0
        self._spacing: Spacing | None = None  # by which the counts were made
        self._counts = np.zeros((3, 0))  # the first two of a Tally, and the probes by their row
        self._last_rows: deque[int] = deque()  # of each red
        self._logs = NOTHING

    def add(self, time: float, probes: Sequence[Sighting]) -> None:
        """Take the probes that stood in the group at the end of a red, nearest first."""
        before = {probe.id for probe in self._reds[-1].probes} if self._reds else ()
        self._reds.append(_Red(time, probes, sum(probe.id in before for probe in probes)))
        self._count(self._reds[-1], 1)
        self._new_reds += 1
        while len(self._reds) > _MOST_REDS or (
            self._reds[0].time < time - self._settings.memory_s and self._probes > self._params.enough_probes
        ):
            self._count(self._reds.popleft(), -1)

    def _count(self, red: _Red, sign: int) -> None:
        self._probes, self._repeats = self._probes + sign * len(red.probes), self._repeats + sign * red.repeats
        if self._spacing is None:
            return
        by_probes, by_run, by_row = self._counts
        probes, last = closed_up(red.probes, self._approach.keep_clear, self._spacing), 0
        rows = rows_of(probes, self._spacing, len(self.group.lanes), self._depth, self._params.queued_speed)
        for _, count in rows[:-1]:
            by_probes[count - 1] += sign
        for row, count in rows:
            by_run[row - last - 1] += sign
            by_row[row] += sign * count
            last = row
        if sign > 0:
            self._last_rows.append(last)
        else:
            self._last_rows.popleft()

    def _count_again(self, spacing: Spacing) -> None:
        room_m = along_queue(self.group.window_m, self._approach.keep_clear, spacing)
        fitting = int((room_m - spacing.first_gap_m - spacing.length_m) // spacing.spacing_m) + 1
        self._spacing, self._depth = spacing, max(fitting, 0)
        self._counts = np.zeros((3, max(self._depth + 1, len(self.group.lanes))))
        self._last_rows.clear()
        self._probes, self._repeats, self._new_reds = 0, 0, len(self._reds)
        for red in self._reds:
            self._count(red, 1)

    def log_likelihoods(self, spacing: Spacing, probes_by_exit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the two factors of likelihood.py. A probe that stood through several reds counts as one."""
        if not self._probes:
            return NOTHING
        counted = self._spacing
        if counted is None or _NEW_SPACING * spacing.spacing_m < max(
            abs(spacing.spacing_m - counted.spacing_m), abs(spacing.first_gap_m - counted.first_gap_m)
        ):
            self._count_again(spacing)
        by_probes, by_run, by_row = self._counts
        if self._depth < 2 or not by_row.any():
            return NOTHING
        if self._new_reds > _NEW_REDS * len(self._reds):
            lanes, depth, self._new_reds = len(self.group.lanes), self._depth, 0
            mean_place = (by_row @ np.arange(len(by_row)) + 2) / (by_row.sum() + 1)  # with one probe in row 2 as prior
            cuts = steady_spells(np.array([len(red.probes) for red in self._reds]), self._params.new_demand)
            by_last = [np.bincount(each, minlength=depth + 1) for each in np.split(np.array(self._last_rows), cuts)]
            tally = Tally(by_probes[:lanes], by_run[:depth], np.array(by_last), mean_place)
            turn_shares = (probes_by_exit / probes_by_exit.sum()).tolist()
            even, weight = evenness(self._approach, self.group, turn_shares), 1 - self._repeats / (self._probes + 1)
            self._logs = log_likelihoods(self._params, lanes, even, tally, weight)
        return self._logs
