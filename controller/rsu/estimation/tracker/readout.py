"""Reads the filter: the means over its particles, and the state of each lane's road, signal and loops."""

import math

from controller.domain.belief import LaneBelief
from controller.domain.traffic import ApproachTraffic, LaneTraffic
from controller.parameters.tracker import Learning, Loops
from controller.rsu.estimation.tracker.features import JUST_NOW_S, Features
from controller.rsu.estimation.tracker.halting import STANDING, Halting, usual_settling_s
from controller.rsu.estimation.tracker.loops import feeder_of, uncounted_share
from controller.rsu.estimation.tracker.model import ApproachFilter
from controller.rsu.estimation.tracker.waves import look_up, rear_m
from controller.support.compiled import formula


@formula
def read_particles(own: ApproachFilter, k: int, red_begins: bool, belief: LaneBelief, to: Features) -> None:
    """The means over the particles of lane k."""
    lane = own.lanes[k]
    halted = squares = none = waiting = stalled = busy = place = farthest = demand = 0.0
    for i in range(own.particle_count):
        weight, queue, back = own.particles[i].weight, lane.queues[i], 0.0
        if queue.waiting:
            within = min(queue.waiting, lane.capacity)
            count, back = look_up(lane.halted, within), lane.last_standing[round(within)]
            halted, squares = halted + weight * count, squares + weight * count * count
            waiting += weight * queue.waiting
            busy, stalled = busy + weight, stalled + weight * queue.is_stalled
            back = max(back + queue.stretch, 1.0) if back else 0.0
        # Where the last in the queue is a probe, its own halt sets the farthest; see probes.find_lanes.
        queue.farthest = back if red_begins else max(queue.farthest, back * (queue.unseen > 0))
        place, farthest, none = place + weight * back, farthest + weight * queue.farthest, none + weight * (not back)
        demand += weight * own.particles[i].demand
    lane.stalled, lane.back_m = stalled / max(busy, 0.5), rear_m(own, place)
    belief.waiting, belief.back_m, belief.farthest_m = waiting, lane.back_m, rear_m(own, farthest)
    belief.headway_s, belief.demand_ratio = own.headway.mean, demand * own.profile.multiple
    to.growth += halted - to.halted - to.growth / JUST_NOW_S
    to.halted, to.halted_sd = halted, math.sqrt(max(squares - halted * halted, 0.0))
    to.chance_of_none, to.waiting, to.stalled = none, waiting, stalled


@formula
def read_road(own: ApproachFilter, k: int, approach: ApproachTraffic, traffic: LaneTraffic, to: Features) -> None:
    """Lane k's road, signal and traffic."""
    lane = own.lanes[k]
    to.lane_count, to.room_left, to.yielding = own.lane_count, min(lane.heard - to.waiting, 10.0), lane.aspect.yielding
    to.red_s, to.green_s, to.shut_s = traffic.red_s, 0.0 if lane.shut_s else lane.green_s, min(lane.shut_s, 15.0)
    to.p, to.p_sd = approach.p, approach.p_sd / max(approach.p, 1e-3)
    to.rate_sd = 1 / math.sqrt(1 + approach.arrival_rate * approach.exposure_s) if approach.arrival_rate else 0.0
    to.lane_share, to.mu = traffic.share, traffic.mu


@formula
def read_halting(params: Learning, halting: Halting, to: Features) -> None:
    to.halted_share_at_front, to.halted_share_behind = halting.shares[0, STANDING], halting.shares[2, STANDING]
    to.settling_s = usual_settling_s(params, halting)


@formula
def read_loops(params: Loops, own: ApproachFilter, k: int, to: Features) -> None:
    lane, advance, line = own.lanes[k], own.lanes[feeder_of(own, k)].advance, own.lanes[k].stop_line
    to.advance_place = advance.works * advance.distance_m / own.spacing.spacing_m
    to.advance_occupied_s, to.advance_vacant_s = advance.works * advance.occupied_s, advance.works * advance.vacant_s
    to.uncounted_share = uncounted_share(params, own) if advance.works else 1.0
    to.counted_in_red = 0.0 if lane.is_flowing else to.counted_in_red + lane.come
    to.counted_just_now += lane.come - to.counted_just_now / JUST_NOW_S
    to.stop_line_occupied_s, to.stop_line_vacant_s = line.works * line.occupied_s, line.works * line.vacant_s
