"""What the correction is told of a lane in each second: the filter's result, and what the filter leaves out."""

import math

import numpy as np

from controller.domain.belief import LaneBelief
from controller.domain.compiled import formula
from controller.domain.records import Array, Float32, Record
from controller.domain.traffic import ApproachTraffic, LaneTraffic
from controller.estimation.tracker.halting import STANDING, Halting, count_probe
from controller.estimation.tracker.loops import feeder_of, uncounted_share
from controller.estimation.tracker.model import NO_LANE, STRETCH_M, STRETCHES, ApproachFilter, Sighted
from controller.estimation.tracker.probes import NO_SLOT, find_lanes, slot_of
from controller.estimation.tracker.waves import flow_at, look_up, place_of, rear_m
from controller.parameters.tracker import TrackerParameters

# The correction was trained with these memories, so they are no settings.
_JUST_NOW_S, _LATELY_S, _USUALLY_S = 5.0, 30.0, 1800.0
_LONGEST_S = 150.0  # a longer time is told as this


class Features(Record):
    """A mean over seconds, or a sum that fades, is its own state from one second to the next."""

    # The filter. These first two also scale the correction's result.
    halted: Float32
    probe_count: Float32  # the halted probes that are taken to be on this lane, over p
    halted_sd: Float32
    chance_of_none: Float32
    waiting: Float32
    stalled: Float32
    growth: Float32  # of `halted`, just now
    approach_halted: Float32
    surprise: Float32  # vehicles that probes have lately shown to be there, beyond those expected
    # The road and the signal.
    lane_count: Float32
    from_kerb: Float32
    is_pocket: Float32
    room_left: Float32  # places from the back of the queue to the end of what is heard, up to ten
    merge_ahead: Float32  # places from the back of the queue to where another road joins, up to ten
    red_s: Float32
    green_s: Float32  # so far; 0 once it has ended
    shut_s: Float32  # since then, up to 15 s
    yielding: Float32
    shut: Float32
    on_red: Float32
    # The traffic, as learned.
    p: Float32
    p_sd: Float32
    lane_share: Float32
    mu: Float32
    cyclic_multiple: Float32
    demand_factor: Float32
    # The probes. Each counts on a lane by the probability that it is there.
    probes_queued: Float32  # where the lane stands, by the filter
    probes_halted: Float32
    probes_stopped: Float32  # halted, or creeping
    probes_slowed: Float32
    probes_halted_by_position: Float32  # going by the lateral position, or else by the lanes' shares
    approach_probes_halted: Float32
    approach_probes_stopped: Float32
    stray_probes: Float32  # halted, and in no queue
    last_halted_place: Float32
    last_stopped_speed: Float32
    since_probe_s: Float32  # since one joined
    coming_gap: Float32  # places from the back of the queue to where the next probe could stop
    coming_speed: Float32
    lane_sureness: Float32  # how far the lateral positions tell the lanes apart
    position_error_m: Float32
    report_age_s: Float32
    # How the probes compare with the filter.
    probes_beyond_filter: Float32  # halted probes, less p × `halted`, lately
    usual_probes_halted: Float32  # these three are means over red
    usual_probes_believed: Float32
    usual_probes_expected: Float32
    halted_share_at_front: Float32  # as learned; see halting.py
    halted_share_behind: Float32
    # The loops.
    advance_place: Float32
    advance_occupied_s: Float32
    advance_vacant_s: Float32
    uncounted_share: Float32
    counted_in_red: Float32  # non-probes, as they reach the queue
    counted_just_now: Float32
    has_stop_line_loop: Float32
    stop_line_occupied_s: Float32
    stop_line_vacant_s: Float32
    usual_loop_rate: Float32  # vehicles a minute


@formula
def read_particles(own: ApproachFilter, k: int, red_begins: bool, belief: LaneBelief, features: Features) -> None:
    """The means over the particles of lane k."""
    lane = own.lanes[k]
    halted = squares = none = waiting = stalled = busy = place = farthest = demand = 0.0
    for i in range(own.particle_count):
        weight, queue, back = own.particles[i].weight, own.particles[i].queues[k], 0.0
        if queue.waiting:
            within = min(queue.waiting, lane.capacity)
            count, back = look_up(lane.halted, within), lane.last_standing[round(within)]
            halted, squares = halted + weight * count, squares + weight * count * count
            waiting += weight * queue.waiting
            busy, stalled = busy + weight, stalled + weight * queue.is_stalled
            back = max(back + queue.stretch, 1.0) if back else 0.0
        queue.farthest = back if red_begins else max(queue.farthest, back)
        place, farthest, none = place + weight * back, farthest + weight * queue.farthest, none + weight * (not back)
        demand += weight * own.particles[i].demand
    lane.stalled, lane.back_m = stalled / max(busy, 0.5), rear_m(own, place)
    belief.waiting, belief.back_m, belief.farthest_m = waiting, lane.back_m, rear_m(own, farthest)
    belief.headway_s = own.headway.mean
    belief.demand_ratio = demand * own.profile.multiple
    features.growth += halted - features.halted - features.growth / _JUST_NOW_S
    features.halted, features.halted_sd = halted, math.sqrt(max(squares - halted * halted, 0.0))
    features.chance_of_none, features.waiting, features.stalled = none, waiting, stalled
    features.demand_factor, features.merge_ahead = demand, 10.0
    for ahead in range(10, -1, -1):
        if lane.files[min(int((place + ahead) * own.spacing.spacing_m / STRETCH_M), STRETCHES - 1)] > 1:
            features.merge_ahead = ahead


@formula
def read_road(
    params: TrackerParameters,
    own: ApproachFilter,
    k: int,
    approach: ApproachTraffic,
    traffic: LaneTraffic,
    to: Features,
) -> None:
    """Lane k's road, signal, traffic and loops."""
    lane, spacing = own.lanes[k], own.spacing
    to.lane_count, to.from_kerb, to.is_pocket = own.lane_count, k, lane.spills_into != NO_LANE
    to.room_left = min(lane.heard - to.waiting, 10.0)
    to.red_s, to.green_s, to.shut_s = traffic.red_s, 0.0 if lane.shut_s else lane.green_s, min(lane.shut_s, 15.0)
    to.yielding, to.shut, to.on_red = lane.aspect.yielding, lane.aspect.shut, lane.aspect.on_red
    to.p, to.p_sd = approach.p, approach.p_sd / max(approach.p, 1e-3)
    to.lane_share, to.mu = traffic.share, traffic.mu
    to.cyclic_multiple = own.profile.multiple
    to.surprise += own.surprise - to.surprise / _LATELY_S
    to.since_probe_s = 0.0 if own.arrived else min(to.since_probe_s + 1, _LONGEST_S)
    advance, line = own.lanes[feeder_of(own, k)].advance, lane.stop_line
    to.advance_place = advance.works * advance.distance_m / spacing.spacing_m
    to.advance_occupied_s, to.advance_vacant_s = advance.works * advance.occupied_s, advance.works * advance.vacant_s
    to.uncounted_share = uncounted_share(params.loops, own) if advance.works else 1.0
    to.counted_in_red = 0.0 if lane.is_flowing else to.counted_in_red + lane.come
    to.counted_just_now += lane.come - to.counted_just_now / _JUST_NOW_S
    to.has_stop_line_loop = line.works
    to.stop_line_occupied_s, to.stop_line_vacant_s = line.works * line.occupied_s, line.works * line.vacant_s
    counting = line if line.works else lane.advance
    counted = 60 * counting.works * (counting.non_probes + counting.probes)
    to.usual_loop_rate += (counted - to.usual_loop_rate) / min(own.now + _LATELY_S, _USUALLY_S)


@formula
def _clear_probes(to: Features) -> None:
    to.probes_queued = to.probes_halted = to.probes_stopped = to.probes_slowed = to.probes_halted_by_position = 0.0
    to.approach_probes_halted = to.approach_probes_stopped = to.stray_probes = to.last_halted_place = 0.0
    to.last_stopped_speed = to.coming_speed = 0.0
    to.coming_gap = 30.0


@formula
def read_probes(
    params: TrackerParameters,
    own: ApproachFilter,
    halted_speed: float,
    sightings: Array[Sighted],
    laterals: np.ndarray,
    halting: Halting,
    features: Array[Features],
) -> None:
    """For all the lanes of an approach. The sightings come nearest first."""
    for k in range(own.lane_count):
        _clear_probes(features[k])
    for n in range(len(sightings)):
        seen, slot = sightings[n], slot_of(own, int(sightings[n].id))
        has_joined, in_queue, by_position = slot == NO_SLOT, 0.0, 1e-9
        if slot != NO_SLOT:
            find_lanes(own, slot)
            has_joined = own.probes[slot].has_joined
        for k in range(own.lane_count):
            lane = own.lanes[k]
            lane.fit = (features[k].lane_share + 0.01) * laterals[n, k] * (seen.distance_m < lane.reach_m + STRETCH_M)
            in_queue += 1.0 if slot == NO_SLOT else own.probes[slot].lanes[k]
            by_position += lane.fit
        is_halted, is_stopped = seen.speed < halted_speed, seen.speed < params.evidence.stopped_speed
        for k in range(own.lane_count):
            lane, to = own.lanes[k], features[k]
            likely = lane.fit / by_position
            here = likely if slot == NO_SLOT else own.probes[slot].lanes[k] + (1 - in_queue) * likely
            place = place_of(own, seen.distance_m - lane.setback_m)
            flow = flow_at(own, lane, place)
            count_probe(halting, place, flow, here * has_joined, is_halted)
            to.probes_queued += here * has_joined * (1 - flow)
            to.probes_halted += here * is_halted
            to.probes_stopped += here * is_stopped
            to.probes_slowed += here * (seen.speed < params.evidence.free_speed * own.speed_limit)
            to.probes_halted_by_position += likely * is_halted
            to.approach_probes_halted += is_halted
            to.approach_probes_stopped += is_stopped
            to.stray_probes += is_halted * max(1 - in_queue, 0.0)
            to.last_halted_place += here * is_halted * (place - to.last_halted_place)
            to.last_stopped_speed += here * is_stopped * (seen.speed - to.last_stopped_speed)
            if not has_joined and not to.coming_speed:
                stop_m = seen.distance_m - lane.setback_m - seen.speed**2 / (2 * params.learning.deceleration)
                to.coming_gap = min((stop_m - lane.back_m) / own.spacing.spacing_m, 30.0)
                to.coming_speed = seen.speed / own.speed_limit
            to.lane_sureness += (abs(likely - to.lane_share) * (laterals[n, k] != 1) - to.lane_sureness) / _LATELY_S
            to.position_error_m += (seen.error_m - to.position_error_m) / _LATELY_S
            to.report_age_s += (seen.age_s - to.report_age_s) / _LATELY_S


@formula
def compare(own: ApproachFilter, halting: Halting, features: Array[Features]) -> None:
    """How the probes compare with the filter, on all the lanes of an approach."""
    approach_halted = 0.0
    for k in range(own.lane_count):
        approach_halted += features[k].halted
    for k in range(own.lane_count):
        to = features[k]
        to.approach_halted, to.probe_count = approach_halted, to.probes_halted / max(to.p, 1e-3)
        to.probes_beyond_filter += (to.probes_halted - to.p * to.halted - to.probes_beyond_filter) / _LATELY_S
        if to.red_s:
            part = 1 / min(own.now / 2 + 1, _USUALLY_S / 2)
            to.usual_probes_halted += part * (to.probe_count - to.usual_probes_halted)
            to.usual_probes_believed += part * (to.halted - to.usual_probes_believed)
            to.usual_probes_expected += part * (to.mu - to.usual_probes_expected)
        to.halted_share_at_front, to.halted_share_behind = halting.shares[0, STANDING], halting.shares[2, STANDING]
