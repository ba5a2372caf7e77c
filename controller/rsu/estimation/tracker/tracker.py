"""The tracker as an estimator: it sets up a filter for each approach, and steps them all once a second."""

import math
import mmap
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from controller.domain.belief import Estimates, LaneBelief, row_of
from controller.domain.events import Events, LoopReading
from controller.domain.junction import Approach
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import NetworkTraffic, TurnShares
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.estimator import Estimator, Learned
from controller.rsu.estimation.tracker import filter
from controller.rsu.estimation.tracker.aspects import Aspects
from controller.rsu.estimation.tracker.correction import Correction
from controller.rsu.estimation.tracker.features import FEATURES, Features
from controller.rsu.estimation.tracker.halting import Halting
from controller.rsu.estimation.tracker.lane_choice import set_turn_shares
from controller.rsu.estimation.tracker.model import NO_LANE, STRETCH_M, ApproachFilter
from controller.support.records import Array, dtype_of, for_kernels, zeros


def _new_filters(approaches: tuple[Approach, ...]) -> Array[ApproachFilter]:
    """The axes grow in large steps, so that nearly every network runs the same compiled code."""
    needs = np.max([(len(each.lanes), len(each.exits), len(each.keep_clear)) for each in approaches], axis=0)
    lanes, exits, zones = (step * math.ceil(max(need, 1) / step) for need, step in zip(needs.tolist(), (8, 8, 16)))
    layout = dtype_of(ApproachFilter, lanes=lanes, exits=exits, zones=zones)
    # Much of the room is never used. Unlike NumPy's, these zeros take no memory until they are.
    memory = mmap.mmap(-1, len(approaches) * layout.itemsize, access=mmap.ACCESS_COPY)
    return cast("Array[ApproachFilter]", np.frombuffer(memory, layout))


def _through_lane(approach: Approach) -> int:
    """The lane whose signal best marks the cycle: one that turns red, and of those one for straight traffic."""
    marks = [
        (not all(link.is_free for link in lane.links), any(link.turn == "straight" for link in lane.links))
        for lane in approach.lanes
    ]
    return marks.index(max(marks))


def _set_map(own: ApproachFilter, approach: Approach) -> None:
    own.lane_count, own.speed_limit = len(approach.lanes), approach.speed_limit
    own.choice.exit_count = len(approach.exits)
    own.profile.through_lane = _through_lane(approach)
    own.keep_clear[:] = math.inf, math.inf
    for n, zone in enumerate(approach.keep_clear):
        own.keep_clear[n] = zone
    for lane, mapped in zip(own.lanes, approach.lanes):
        lane.reach_m, lane.setback_m = mapped.reach_m, mapped.setback_m
        lane.spills_into = NO_LANE if mapped.spills_into is None else mapped.spills_into
        files = [max(mapped.files_at(at_m), 1) for at_m in np.arange(STRETCH_M / 2, mapped.reach_m, STRETCH_M)]
        lane.files[:], lane.files[: len(files)] = 1, files


def _set_sign(own: ApproachFilter, approach: Approach, settings: RsuSettings) -> None:
    own.choice.advice_kept = approach.advice_kept(settings.driving.rechoice_m)
    own.choice.advice_lag_s = min(max(approach.sign_m / approach.speed_limit, 1), settings.tracker.arrivals.advice_s)


def _set_priors(own: ApproachFilter, settings: RsuSettings) -> None:
    params = settings.tracker
    own.random, own.keep = 1, 1 - 1 / settings.memory_s
    own.particle_count = params.particles if own.lane_count > 1 else params.particles // 2
    own.particles["demand"][: params.particles] = own.particles["stalling"][: params.particles] = 1
    own.choice.sensitivity = settings.lane_preference
    own.profile.half_width_s, own.profile.keep = settings.cyclic_profile.half_width_s, settings.cyclic_profile.keep
    own.wave.mean, own.wave.variance = settings.driving.wave_s, params.learning.wave_sd_s**2
    own.headway.mean, own.headway.variance = settings.driving.headway_s, params.learning.headway_sd_s**2


def _empty_queues(own: ApproachFilter) -> None:
    own.particles["weight"][: own.particle_count] = 1 / own.particle_count
    own.probes["id"][:] = own.arrived = own.borrowed_s = 0
    own.profile.second, own.profile.was_red = -1, True
    for lane in own.lanes[: own.lane_count]:
        lane.shut_s, lane.stalled, lane.back_m, lane.cycles = math.inf, 0.0, 0.0, 0
        lane.flows[:] = lane.coming[:] = lane.queues[: own.particle_count] = 0


def _loops_by_lane(approach: Approach, row_m: float) -> list[tuple[int, str, int]]:
    """Each lane's nearest loop at the stop line and, but for a pocket, its farthest upstream: lane, role and loop."""
    chosen: dict[tuple[int, str], int] = {}
    for n, (_, k, distance_m) in sorted(enumerate(approach.loops), key=lambda each: each[1].distance_m):
        if distance_m < row_m:
            chosen.setdefault((k, "stop_line"), n)
        elif approach.lanes[k].spills_into is None:
            chosen[k, "advance"] = n
    return [(k, role, n) for (k, role), n in chosen.items()]


class Tracker(Estimator):
    gives_intervals = is_whole = True

    def __init__(self, network: NetworkMap, settings: RsuSettings, rows: Mapping[str, int]) -> None:
        super().__init__(network, settings, rows)
        (self._row,) = rows.values()
        approaches, lanes = network.approaches, len(network.lanes)
        self._parameters = for_kernels(settings.tracker)
        self.filters, self._halting = _new_filters(approaches), zeros(Halting, len(network.junctions))
        for own, approach in zip(self.filters, approaches):
            _set_map(own, approach)
            _set_sign(own, approach, settings)
            _set_priors(own, settings)
        self._loops = [_loops_by_lane(approach, settings.loops.row_m) for approach in approaches]
        self._no_laterals = np.ones((0, max(len(approach.lanes) for approach in approaches)))
        self.features, self._aspects = zeros(Features, lanes), Aspects(network)
        self._turns: Sequence[TurnShares | None] = [None] * len(approaches)  # to which the filters were last set
        self._correction = Correction(network, "correction", FEATURES)

    def restart(self, j: int) -> None:
        for own in self.filters[self.network.junction_approaches[j]]:
            _empty_queues(own)

    def estimate(self, events: Events, traffic: NetworkTraffic, estimates: Estimates) -> np.ndarray:
        beliefs = row_of(estimates, self._row)
        self.filter(events, traffic, beliefs)
        rows = self.features.view(np.float32).reshape(-1, len(FEATURES))
        return self._correction.apply(self.features, rows, traffic.approaches, beliefs).copy()

    def filter(self, events: Events, traffic: NetworkTraffic, beliefs: Array[LaneBelief]) -> None:
        """Step the particle filters alone. That fills `features`, and the beliefs but for the halted vehicles."""
        if traffic.turns is not self._turns:
            self._follow_turns(traffic)
        for j, _ in events.changes:
            self._aspects.show(j, events.states[j], self.filters)
        for i, readings in events.loops.items():
            self._follow_loops(i, readings)
        if len(self._no_laterals) < len(events.probes):
            self._no_laterals = np.ones((2 * len(events.probes), self._no_laterals.shape[1]))
        filter.step(
            self._parameters, self.settings.queue_speed, self.filters, self._halting, traffic.approaches,
            traffic.lanes, self._aspects.lanes, events.approaches, events.probes,
            self._no_laterals if events.laterals is None else events.laterals, events.gone, beliefs, self.features,
        )  # fmt: skip

    def _follow_loops(self, i: int, readings: Sequence[LoopReading]) -> None:
        lanes, loops = self.filters["lanes"][i], self.network.approaches[i].loops
        for k, role, n in self._loops[i]:
            vehicles, probes, occupied_s, vacant_s, works = readings[n]
            lanes[role][k] = works, loops[n].distance_m, vehicles - probes, probes, occupied_s, vacant_s

    def _follow_turns(self, traffic: NetworkTraffic) -> None:
        for i, (turns, before) in enumerate(zip(traffic.turns, self._turns)):
            if turns is not before:
                set_turn_shares(self.filters[i].choice, self.network.approaches[i], turns.recent)
        self._turns = traffic.turns

    def learned(self, approach: int) -> Learned:
        own = self.filters[approach]
        particles, headway_s = own.particles[: own.particle_count], float(own.headway.mean)

        def factor(name: str) -> tuple[float, float]:
            mean = float(np.average(particles[name], weights=particles["weight"]))
            return mean, math.sqrt(np.average((particles[name] - mean) ** 2, weights=particles["weight"]))

        return {
            "saturation_flow_vph": (3600 / headway_s, 3600 * math.sqrt(own.headway.variance) / headway_s**2),
            "start_wave_s": (float(own.wave.mean), math.sqrt(own.wave.variance)),
            "hidden_rate_factor": factor("demand"),
            "stall_factor": factor("stalling"),
        }
