"""Puts on the board what the signal shows and where the probes stand."""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from controller.domain.belief import Seen
from controller.domain.board import Board
from controller.domain.compiled import bound, columns, lean
from controller.domain.signal import Signal
from controller.estimation.boxes import closed_up
from controller.estimation.spacing import Spacing

BRIEF_HALT_S = 2  # as when a vehicle sets off at the edge of the map; a queue stands for longer


@lean
def _show(red_since: np.ndarray, red: np.ndarray, since: float) -> None:
    for k in range(len(red)):
        if not red[k]:
            red_since[k] = math.nan
        elif math.isnan(red_since[k]):
            red_since[k] = since


@lean
def _start_second(approaches: np.ndarray, lanes: np.ndarray, red_since: np.ndarray, time: float) -> None:
    for approach in approaches:
        approach.time = time
        approach.probes = approach.entered = approach.queued = approach.last_probe = 0
    for k in range(len(lanes)):
        lanes[k].red_s = 0.0 if math.isnan(red_since[k]) else round((time - red_since[k]) * 1000) / 1000


class Observer:
    def __init__(self, board: Board, spacing: Spacing) -> None:
        self._board = board
        self._spacing = spacing
        self._counts = columns(board.approaches)
        lanes = [lane for approach in board.junction.approaches for lane in approach.lanes]
        self._red = cache(lambda state: np.array([lane.is_red(state) for lane in lanes]))
        self._red_since = np.full(len(lanes), math.nan)
        self._start_second = bound(_start_second, board.approaches, board.lanes, self._red_since, rest=(0.0,))
        self._at_reach = [(-math.inf, -math.inf)] * len(board.approaches)  # the last spell of a probe halted at ρ*
        self.overflow_s = [0] * len(board.approaches)

    def show(self, signal: Signal) -> None:
        self._board.state = signal.state
        _show(self._red_since, self._red(signal.state), float(signal.since))

    def observe(self, time: float, sightings: Mapping[int, Seen]) -> None:
        board, counts, spacing = self._board, self._counts, self._spacing
        board.time, board.seen = time, sightings
        self._start_second(time)
        for seen in sightings.values():
            if seen.entered > 0:
                spacing.note_lengths([probe for each in sightings.values() for probe in each.probes])
                break
        speed = board.settings.queue_speed
        for i, seen in sightings.items():
            counts.probes[i], counts.entered[i] = len(seen.probes), seen.entered
            reach_m = board.junction.approaches[i].reach_m
            if queued := [probe for probe in seen.probes if probe.speed < speed and probe.distance_m < reach_m]:
                seen.places = places = spacing.places(
                    closed_up(queued, board.boxes[i], spacing.spacing_m, spacing.length_m)
                )
                counts.queued[i], counts.last_probe[i] = len(places), places[-1]
                board.places[i, : len(places)] = places[: board.places.shape[1]]
                if queued[-1].distance_m + queued[-1].length_m + 2.5 * spacing.spacing_m >= reach_m:
                    since, last = self._at_reach[i]
                    since = since if time == last + 1 else time
                    self._at_reach[i] = since, time
                    self.overflow_s[i] += time - since >= BRIEF_HALT_S
