"""Counts the probes in sight, each on a lane by the probability that it is there, and sets them against the filter."""

import numpy as np

from controller.domain.events import Sighted
from controller.parameters.tracker import TrackerParameters
from controller.rsu.estimation.tracker.features import LATELY_S, USUALLY_S, Features
from controller.rsu.estimation.tracker.halting import Halting, count_probe, halted_share, time_halt
from controller.rsu.estimation.tracker.model import STRETCH_M, ApproachFilter, Lane
from controller.rsu.estimation.tracker.probes import NO_SLOT, find_lanes, slot_of
from controller.rsu.estimation.tracker.waves import flow_at, place_of
from controller.support.compiled import formula
from controller.support.records import Array

_FAR_PLACES = 30.0  # a probe that is farther from the queue is as good as none


@formula
def _clear(to: Features) -> None:
    to.probes_halted = to.lane_doubt = to.probes_stopped = to.probes_slowed = to.probes_halted_by_position = 0.0
    to.approach_probes_halted = to.approach_probes_stopped = to.stray_probes = to.last_halted_place = 0.0
    to.last_stopped_speed = to.coming_speed = 0.0
    to.coming_gap, to.hidden = _FAR_PLACES, to.halted


@formula
def _place_by_position(own: ApproachFilter, seen: Sighted, lateral: np.ndarray, features: Array[Features]) -> None:
    """Set each lane's `by_position`: its share of the traffic, times the likelihood of where the probe lies."""
    total = 1e-9
    for k in range(own.lane_count):
        lane = own.lanes[k]
        lane.by_position = (features[k].lane_share + 0.01) * lateral[k] * (seen.distance_m < lane.reach_m + STRETCH_M)
        total += lane.by_position
    for k in range(own.lane_count):
        own.lanes[k].by_position /= total


@formula
def _note_motion(
    params: TrackerParameters,
    own: ApproachFilter,
    lane: Lane,
    seen: Sighted,
    here: float,
    has_joined: bool,
    to: Features,
) -> None:
    """Of a probe that is on this lane with the probability `here`."""
    is_stopped = seen.speed < params.evidence.stopped_speed
    to.probes_stopped += here * is_stopped
    to.probes_slowed += here * (seen.speed < params.evidence.free_speed * own.speed_limit)
    to.approach_probes_stopped += is_stopped
    to.last_stopped_speed += here * is_stopped * (seen.speed - to.last_stopped_speed)
    if not has_joined and not to.coming_speed:
        stop_m = seen.distance_m - lane.setback_m - seen.speed**2 / (2 * params.learning.deceleration)
        to.coming_gap = min((stop_m - lane.back_m) / own.spacing.spacing_m, _FAR_PLACES)
        to.coming_speed = seen.speed / own.speed_limit


@formula
def _note_halt(lane: Lane, place: float, here: float, stray: float, to: Features) -> None:
    to.probes_halted += here
    to.lane_doubt += here * (1 - here)
    to.probes_halted_by_position += lane.by_position
    to.approach_probes_halted += 1
    to.stray_probes += stray
    to.last_halted_place += here * (place - to.last_halted_place)


@formula
def _note_quality(lane: Lane, seen: Sighted, has_lateral: bool, to: Features) -> None:
    to.lane_sureness += (abs(lane.by_position - to.lane_share) * has_lateral - to.lane_sureness) / LATELY_S
    to.position_error_m += (seen.error_m - to.position_error_m) / LATELY_S
    to.report_age_s += (seen.age_s - to.report_age_s) / LATELY_S


@formula
def _compare(own: ApproachFilter, features: Array[Features]) -> None:
    approach_halted = 0.0
    for k in range(own.lane_count):
        approach_halted += features[k].halted
    for k in range(own.lane_count):
        to = features[k]
        to.hidden, to.approach_halted = max(to.hidden, 0.0), approach_halted
        queued = max(to.probes_halted - to.stray_probes, 0.0)
        to.probe_count = queued / max(to.p, 1e-3) + to.stray_probes
        to.counted_beyond_filter = to.counted_in_red - to.hidden if to.advance_place and to.red_s else 0.0
        to.probes_beyond_filter += (queued - to.p * to.halted - to.probes_beyond_filter) / LATELY_S
        if to.red_s:
            part = 1 / min(own.now / 2 + 1, USUALLY_S)
            to.usual_probes_halted += part * (to.probe_count - to.usual_probes_halted)
            to.usual_probes_believed += part * (to.halted - to.usual_probes_believed)
            to.usual_probes_expected += part * (to.mu - to.usual_probes_expected)


@formula
def tally_probes(
    params: TrackerParameters,
    own: ApproachFilter,
    halted_speed: float,
    sightings: Array[Sighted],
    laterals: np.ndarray,
    halting: Halting,
    features: Array[Features],
) -> None:
    """For all the lanes of an approach. The sightings come nearest first.

    A probe is on the lanes in whose queues the particles have it. As far as it is in none, it goes by its position.
    """
    for k in range(own.lane_count):
        _clear(features[k])
    for n in range(len(sightings)):
        seen, slot = sightings[n], slot_of(own, sightings[n].id)
        is_halted, is_followed, has_joined, in_none = seen.speed < halted_speed, slot != NO_SLOT, True, 0.0
        _place_by_position(own, seen, laterals[n], features)
        if is_followed:
            in_none = max(1 - find_lanes(own, slot, is_halted * place_of(own, seen.distance_m)), 0.0)
            has_joined = own.probes[slot].has_joined
            if is_halted:
                time_halt(own, halting, own.probes[slot], seen)
        for k in range(own.lane_count):
            lane, to = own.lanes[k], features[k]
            queued, stray = own.probes[slot].lanes[k] if is_followed else lane.by_position, in_none * lane.by_position
            place = place_of(own, seen.distance_m - lane.setback_m)
            flow = flow_at(own, lane, place)
            count_probe(halting, place, flow, (queued + stray) * has_joined, is_halted)
            to.hidden -= queued * halted_share(halting, place, flow)
            if is_halted:
                _note_halt(lane, place, queued + stray, stray, to)
            _note_motion(params, own, lane, seen, queued + stray, has_joined, to)
            _note_quality(lane, seen, laterals[n, k] != 1, to)
    _compare(own, features)
