"""Reads events from the motion of one approach's probes, and tells its filter."""

from dataclasses import dataclass

import numpy as np

from controller.domain.belief import Seen, Sighting
from controller.domain.board import Board
from controller.domain.compiled import columns
from controller.estimation.boxes import FIRST_GAP_M, along_queue
from controller.estimation.tracker import evidence, intensity
from controller.estimation.tracker.clock import START_LOSS_S
from controller.estimation.tracker.learning import Slope

BRAKING_SPEED = 0.6  # of the limit: a probe this slow near a standing queue is about to halt
SLOWED = 0.6  # of the limit: a probe this slow counts as part of the moving queue
# Likelihoods of a halt outside any queue. It is first put down to a lane change or the like, and believed if it lasts.
BRIEF_STRAY, LASTING_STRAY, STRAY_HABIT, LASTING_S = 2e-4, 3e-6, 1e-3, 3
CREEPING = 3.0  # m/s: a probe that has halted and is slower than this has not left its queue
FORGET_S = 45


@dataclass(slots=True)
class _Probe:
    first_heard: float
    heard: float
    place: float = 0.0  # where it last halted; 0 before that
    halted_at: float = 0.0
    standing: bool = False
    queued_before: bool = False
    stray: float = 0.0  # the chance that its halt is no part of a queue
    timed_from: float | None = None  # the start of the green that it is being timed through


class Events:
    """For approach i of the board. The arrays are its own parts of the tracker's; `state` holds its one record."""

    def __init__(
        self,
        board: Board,
        i: int,
        queues: np.ndarray,
        weights: np.ndarray,
        lanes: np.ndarray,
        clocks: np.ndarray,
        flows: np.ndarray,
        state: np.ndarray,
    ) -> None:
        self._approach = board.junction.approaches[i]
        self._queue_speed = board.settings.queue_speed
        self._boxes, self._first_box_m = board.boxes[i], float(board.boxes[i, 0, 0])
        self._red_s = columns(board.lanes[board.spans[i]]).red_s
        self._filter = (queues, weights, lanes, flows, state[0])
        self._intensity = state[0]["intensity"]
        self._state, self._clocks = columns(state), columns(clocks)
        self._probes: dict[int, _Probe] = {}
        self._queued = 0
        self._stray_counts: dict[int, float] = {}
        self.wave = Slope(1.05, 0.3, 0.8, (0.25, 2.5))
        self.headway = Slope(1.95, 0.15, 1.5, (1.2, 4.0))
        self._state.wave_s[0], self._state.headway_s[0] = self.wave.mean, self.headway.mean

    def _place(self, distance_m: float, spacing_m: float) -> float:
        if distance_m > self._first_box_m:
            distance_m = along_queue(distance_m, self._boxes, spacing_m, self._state.length_m[0])
        return max(distance_m - FIRST_GAP_M, 0) / spacing_m + 1

    def _standing(self, probe: _Probe, sighting: Sighting, time: float, spacing_m: float) -> None:
        place = self._place(sighting.distance_m, spacing_m)
        variance = (sighting.error_m / spacing_m) ** 2
        lasting = probe.standing
        probe.standing = True
        if not lasting:
            if probe.stray < 0.5 and probe.place and abs(place - probe.place) < 0.7 + 2 * variance**0.5:
                return  # it only crept forward
            probe.queued_before |= probe.place > 0 and probe.stray < 0.5
            probe.place, probe.halted_at, probe.timed_from, probe.stray = place, time, None, 1.0
            if probe.first_heard == time:
                return  # it may be setting off from here
        spot = round(place / 2)
        extra = (sighting.length_m - self._state.length_m[0]) / spacing_m
        by_chance = (LASTING_STRAY if lasting else BRIEF_STRAY) + STRAY_HABIT * self._stray_counts.get(spot, 0.0)
        probe.stray = evidence.halt(*self._filter, place, variance, extra, probe.queued_before, by_chance)
        # Where probes often halt outside the queue, as at a give-way line or a bus stop, the next one surprises less.
        for near in (spot - 1, spot, spot + 1):
            self._stray_counts[near] = 0.8 * self._stray_counts.get(near, 0.0) + lasting * probe.stray

    def _moved_off(self, probe: _Probe, time: float) -> None:
        """Time the start wave, where all lanes turned green together and so the probe's own lane is no question."""
        probe.standing = False
        clocks, wave = self._clocks, self.wave
        green_s = clocks.green_s[0]
        if probe.stray > 0.5 or any(clocks.shut_s) or any(each != green_s for each in clocks.green_s):
            return
        if probe.halted_at <= time - green_s + probe.place * wave.mean:
            if probe.place > 1.5:
                late_s = green_s - 1 - (probe.place - 1) * wave.mean
                wave.add(probe.place - 1, green_s - 1)
                self._state.wave_s[0] = wave.mean
                for k in range(len(clocks.wave) if abs(late_s) > 1.5 else 0):
                    clocks.wave[k] -= 0.5 * max(-3.0, min(late_s / wave.mean, 3.0))
            probe.timed_from = time - green_s

    def _crossed(self, probe: _Probe, way: int, time: float) -> None:
        if not probe.place or probe.stray > 0.5:
            return
        lanes, clocks = self._approach.lanes_to[way], self._clocks
        # A lane forgets how far it reached once its next red begins.
        if len(lanes) < len(self._red_s) and not any(0 < self._red_s[k] < time - probe.halted_at for k in lanes):
            evidence.leave(*self._filter, way, probe.place)
        if probe.timed_from is not None and not any(clocks.yielding[k] or clocks.shut[k] for k in lanes):
            self.headway.add(probe.place, probe.heard + 1 - probe.timed_from - START_LOSS_S)
            self._state.headway_s[0] = self.headway.mean

    def _nearest(self, sighting: Sighting, spacing_m: float) -> None:
        state, speed = self._state, sighting.speed
        state.stop[0] = self._place(sighting.distance_m - speed * speed / 11, spacing_m)
        if speed < BRAKING_SPEED * self._approach.speed_limit and all(self._red_s):
            state.spread[0] = (1.5 + sighting.error_m + 0.04 * speed * speed) / spacing_m
            state.lead_s[0] = 1 + speed / 3

    def read(self, time: float, seen: Seen) -> None:
        state, probes, limit = self._state, self._probes, self._approach.speed_limit
        spacing_m = state.spacing_m[0]
        standing = rolling = strays = 0.0
        slowed = queued = 0
        nearest: Sighting | None = None
        for sighting in seen.probes:
            name, distance_m, speed, _, _ = sighting
            if (probe := probes.get(name)) is None:
                probes = self._probes = {key: old for key, old in probes.items() if time - old.heard < FORGET_S}
                probe = probes[name] = _Probe(time, time)
                state.entered[0] += 1
                intensity.expect(self._intensity, distance_m / limit)
            probe.heard = time
            queued += probe.place > 0 and speed < CREEPING
            if speed < self._queue_speed:
                if not probe.standing or (probe.stray > 0.5 and time == probe.halted_at + LASTING_S):
                    self._standing(probe, sighting, time, spacing_m)
                strays += probe.stray
                if probe.stray < 0.5:
                    standing, nearest = probe.place, None
                continue
            if probe.standing:
                self._moved_off(probe, time)
            if nearest is None and (not probe.place or probe.stray > 0.5):
                nearest = sighting
            slowed += speed < SLOWED * limit or probe.place > 0
            if speed > 3 and not rolling and distance_m > spacing_m:
                rolling = self._place(distance_m + FIRST_GAP_M, spacing_m)
        for name, way in seen.departures:
            if probe := probes.pop(name, None):
                self._crossed(probe, way, time)
        if queued < self._queued and any(self._red_s):
            evidence.recall(*self._filter, queued)
        self._queued = queued
        state.standing[0], state.rolling[0], state.strays[0], state.slowed[0] = standing, rolling, strays, slowed
        if nearest is not None and any(self._red_s):
            self._nearest(nearest, spacing_m)
