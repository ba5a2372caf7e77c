"""Reads events from the probes' motion and runs the filter of one approach."""

from dataclasses import dataclass

import numpy as np

from controller.domain.belief import Estimate, Observation, Sighting, Traffic
from controller.domain.junction import Approach
from controller.domain.tuning import RsuSettings
from controller.estimation.tracker import evidence, hypotheses, motion, readout
from controller.estimation.tracker.arrivals import Arrivals
from controller.estimation.tracker.clock import START_LOSS_S, LaneClock
from controller.estimation.tracker.learning import Level, Slope

FIRST_GAP_M = 1.0  # between the stop line and the first vehicle
BRAKING_SPEED = 0.6  # of the limit: a probe this slow near a standing queue is about to halt
SLOWED = 0.6  # of the limit: a probe this slow counts as part of the moving queue
SLOWED_ANYWAY_S = 3.0  # for which any probe is that slow, as when it turns
COUNT_EVERY_S, COUNT_TRUST = 5, 0.4  # the same probes are counted again and again, so each count weighs less
# Likelihoods of a halt outside any queue. It is first put down to a lane change or the like, and believed if it lasts.
BRIEF_STRAY, LASTING_STRAY, STRAY_HABIT, LASTING_S = 2e-4, 3e-6, 1e-3, 3
LEARN_EVERY_S = 10
FORGET_S = 45


@dataclass(slots=True)
class _Probe:
    first_heard: float
    heard: float
    place: float = 0.0  # where it last halted; 0 before that
    halted_at: float = 0.0
    standing: bool = False
    queued_before: bool = False
    counted: bool = False  # among those that halted in red
    stray: float = 0.0  # the chance that its halt is no part of a queue
    timed_from: float | None = None  # the start of the green that it is being timed through


class Tracker:
    def __init__(self, approach: Approach, settings: RsuSettings) -> None:
        self._approach = approach
        self._settings = settings
        lanes = len(approach.lanes)
        self._queues, self._weights = hypotheses.start(lanes)
        self._count = 1
        self._lanes = np.zeros(lanes, motion.LANE)
        self._parameters = np.zeros(motion.PARAMETERS)
        self._scores = np.zeros(hypotheses.COLUMNS)
        self._clocks = [LaneClock(lane, approach.speed_limit) for lane in approach.lanes]
        self._arrivals = Arrivals(approach, settings.memory_s)
        self._flows = self._arrivals.flows
        self._probes: dict[int, _Probe] = {}
        self._wave = Slope(1.05, 0.3, 0.8, (0.25, 2.5))
        self._headway = Slope(1.95, 0.15, 1.5, (1.2, 4.0))
        self._stalls = Level(1.0, settings.memory_s, 20)
        self._stray_counts: dict[int, float] = {}
        self._misfit = np.zeros(1)
        self._red_s: tuple[float, ...] = ()
        self._state = ""
        self._back_m = 0.0

    def learned(self) -> dict[str, tuple[float, float]]:
        """Each parameter's estimate and standard deviation."""
        flow = 3600 / self._headway.mean
        hidden = self._arrivals.hidden
        return {
            "saturation_flow_vph": (flow, flow * self._headway.sd / self._headway.mean),
            "start_wave_s": (self._wave.mean, self._wave.sd),
            "hidden_rate_factor": (hidden.factor, hidden.factor * hidden.log_sd),
            "stall_factor": (self._stalls.factor, self._stalls.factor * self._stalls.log_sd),
        }

    def _predict(self, observation: Observation, traffic: Traffic) -> None:
        approach, arrivals, spacing_m = self._approach, self._arrivals, traffic.spacing_m
        arrivals.update_turns(observation, traffic)
        new_state, self._state = observation.state != self._state, observation.state
        for k, (clock, lane) in enumerate(zip(self._clocks, approach.lanes)):
            if new_state:
                clock.show(observation.state, arrivals.link_shares(k))
            room = (lane.reach_m - FIRST_GAP_M) // spacing_m + 1
            red = observation.red_s[k] > 0
            self._lanes[k] = clock.tick(red, self._wave.mean, self._headway.mean, self._stalls.factor, room)
        self._parameters[:] = (
            observation.time,
            min(traffic.p, 0.995),  # even at p = 1 a report can go missing
            spacing_m,
            spacing_m / approach.speed_limit,
            (traffic.length_sd_m / spacing_m) ** 2 + 0.001,
            self._settings.lane_preference,
            *arrivals.step(traffic, observation.red_s, self._back_m / approach.speed_limit),
        )
        self._count = motion.advance(
            self._queues, self._weights, self._count, self._lanes, arrivals.flows, self._parameters, self._scores
        )
        if observation.time % LEARN_EVERY_S == 0:
            *_, arrival_score, stall_score, surge_score = self._scores.tolist()
            self._scores[:] = 0
            arrivals.learn(arrival_score, surge_score, LEARN_EVERY_S)
            self._stalls.add(stall_score, LEARN_EVERY_S)

    def _standing(self, probe: _Probe, sighting: Sighting, time: float, traffic: Traffic) -> None:
        place = max(sighting.distance_m - FIRST_GAP_M, 0) / traffic.spacing_m + 1
        variance = (sighting.error_m / traffic.spacing_m) ** 2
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
        self._count, probe.stray = evidence.halt(
            self._queues, self._weights, self._count, self._lanes, self._flows, self._parameters, self._scores,
            place, variance, (sighting.length_m - traffic.length_m) / traffic.spacing_m, probe.queued_before,
            (LASTING_STRAY if lasting else BRIEF_STRAY) + STRAY_HABIT * self._stray_counts.get(spot, 0.0),
        )  # fmt: skip
        # Where probes often halt outside the queue, as at a give-way line or a bus stop, the next one surprises less.
        for near in (spot - 1, spot, spot + 1):
            self._stray_counts[near] = 0.8 * self._stray_counts.get(near, 0.0) + lasting * probe.stray

    def _moved_off(self, probe: _Probe, time: float) -> None:
        """Time the start wave, where all lanes turned green together and so the probe's own lane is no question."""
        probe.standing = False
        green_s = self._clocks[0].green_s
        if probe.stray > 0.5 or not all(c.green_s == green_s and c.is_green for c in self._clocks):
            return
        if probe.halted_at <= time - green_s + probe.place * self._wave.mean:
            if probe.place > 1.5:
                late_s = green_s - 1 - (probe.place - 1) * self._wave.mean
                self._wave.add(probe.place - 1, green_s - 1)
                if abs(late_s) > 1.5:
                    for clock in self._clocks:
                        clock.hold_wave(-0.5 * max(-3.0, min(late_s / self._wave.mean, 3.0)))
            probe.timed_from = time - green_s

    def _crossed(self, probe: _Probe, way: int, time: float) -> None:
        if not probe.place or probe.stray > 0.5:
            return
        lanes = self._approach.lanes_to[way]
        # A lane forgets how far it reached once its next red begins.
        if len(lanes) < len(self._clocks) and not any(0 < self._red_s[k] < time - probe.halted_at for k in lanes):
            evidence.leave(self._queues, self._weights, self._count, self._flows, way, probe.place)
        if probe.timed_from is not None and all(self._clocks[k].has_priority for k in lanes):
            self._headway.add(probe.place, probe.heard + 1 - probe.timed_from - START_LOSS_S)

    def estimate(self, observation: Observation, traffic: Traffic) -> Estimate:
        self._predict(observation, traffic)
        self._red_s = observation.red_s
        time, spacing_m, probes = observation.time, traffic.spacing_m, self._probes
        queue_speed, limit = self._settings.queue_speed, self._approach.speed_limit
        standing = rolling = strays = 0.0
        slowed = 0
        nearest: Sighting | None = None
        for sighting in observation.probes:
            name, distance_m, speed, _, _ = sighting
            if (probe := probes.get(name)) is None:
                probe = probes[name] = _Probe(time, time)
                self._arrivals.expect(distance_m / limit)
            probe.heard = time
            if speed < queue_speed:
                if not probe.standing or (probe.stray > 0.5 and time == probe.halted_at + LASTING_S):
                    self._standing(probe, sighting, time, traffic)
                    if not probe.counted and probe.stray < 0.5 and any(observation.red_s):
                        probe.counted = True
                        self._arrivals.note_halt()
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
                rolling = distance_m / spacing_m + 1
        for name, way in observation.departures:
            if probe := probes.pop(name, None):
                self._crossed(probe, way, time)
        if time % FORGET_S == 0:
            self._probes = {name: probe for name, probe in probes.items() if time - probe.heard < FORGET_S}
        if time % COUNT_EVERY_S == 0:
            others = 0.05 + SLOWED_ANYWAY_S * traffic.p * traffic.arrival_rate
            self._count = evidence.count_moving(
                self._queues, self._weights, self._count, self._parameters, self._scores, slowed, others, COUNT_TRUST
            )
        if standing or rolling:
            evidence.check(self._queues, self._weights, self._count, standing, rolling)

        stop = spread = lead_s = 0.0
        if nearest is not None and any(observation.red_s):
            speed = nearest.speed
            stop = max(nearest.distance_m - FIRST_GAP_M - speed * speed / 11, 0) / spacing_m + 1
            if speed < BRAKING_SPEED * limit and all(observation.red_s):
                spread, lead_s = (1.5 + nearest.error_m + 0.04 * speed * speed) / spacing_m, 1 + speed / 3
        chances, figures = readout.read_out(
            self._queues, self._weights, self._count, self._lanes, self._flows, self._parameters,
            stop, spread, lead_s, strays, len(observation.places), self._misfit,
        )  # fmt: skip
        estimate = Estimate._make([*figures.tolist(), chances, self._arrivals.multiple, self._headway.mean])
        self._back_m = sum(estimate.back_m) / len(self._clocks)
        return estimate
