"""The prediction: each particle simulates one second, in which non-probes join the queues and vehicles cross."""

import math

from controller.parameters.tracker import Discharge, TrackerParameters
from controller.rsu.estimation.tracker.lane_choice import draw_lane, share_out
from controller.rsu.estimation.tracker.loops import is_counted, uncounted_share
from controller.rsu.estimation.tracker.model import LONGEST_TRAVEL_S, NO_LANE, ApproachFilter, Lane, LaneQueue
from controller.rsu.estimation.tracker.particles import poisson, random_factor, uniform
from controller.support.compiled import formula


@formula
def let_cross(queue: LaneQueue, vehicles: float) -> None:
    queue.stretch *= 1 - vehicles / queue.waiting
    queue.waiting, queue.crossed = queue.waiting - vehicles, queue.crossed + vehicles
    queue.unseen = min(queue.unseen, queue.waiting)


@formula
def _discharge(params: Discharge, own: ApproachFilter, lane: Lane, queue: LaneQueue, stalling: float) -> None:
    """A lane flows at saturation, unless its first vehicle must give way, waits for a red arrow or finds no room.

    Each vehicle stalls with probability  shut + stalling × (yielding × yield_stall + priority_stall).
    """
    aspect = lane.aspect
    if not lane.is_flowing:
        queue.is_stalled = False
        if queue.waiting % 1:  # the green has ended, and a vehicle is either across or not
            whole = math.floor(queue.waiting + uniform(own))
            queue.waiting, queue.crossed = whole, queue.crossed + queue.waiting - whole
        return
    held_up = stalling * (aspect.yielding * params.yield_stall + params.priority_stall)
    if queue.is_stalled:
        queue.is_stalled = not lane.has_eased and uniform(own) > params.resume * held_up / (held_up + aspect.shut)
    else:
        queue.is_stalled = uniform(own) * own.headway.mean < held_up + aspect.shut
    if not queue.is_stalled:
        let_cross(queue, min(queue.waiting, 1 / own.headway.mean))


@formula
def _join(params: TrackerParameters, own: ApproachFilter, i: int, k: int) -> None:
    """A vehicle that is not heard. At an empty lane it may turn on red, and leaves no trace."""
    lane, queue = own.lanes[k], own.lanes[k].queues[i]
    turns_on_red = not queue.waiting and not lane.is_flowing and uniform(own) < lane.aspect.on_red
    if not turns_on_red and queue.waiting < lane.capacity + params.arrivals.backlog:
        queue.waiting += 1
        queue.unseen += 1


@formula
def _arrive_at_random(params: TrackerParameters, own: ApproachFilter, i: int) -> None:
    """Poisson arrivals. Left out are those that will be heard, and those that a loop has counted."""
    rate, is_in_range = own.rate * own.particles[i].demand, True
    for k in range(own.lane_count):
        lane = own.lanes[k]
        is_in_range &= lane.queues[i].waiting < lane.heard or lane.spills_into != NO_LANE
    rate *= 1 - own.p if is_in_range else 1.0
    for _ in range(poisson(own, rate)):
        share_out(own, i)
        k = draw_lane(own, 1.0)
        if k != NO_LANE and (not is_counted(own, i, k) or uniform(own) < uncounted_share(params.loops, own)):
            _join(params, own, i, k)


@formula
def _arrive_from_loop(params: TrackerParameters, own: ApproachFilter, i: int, counted_on: int) -> None:
    """A non-probe that an advance loop has counted. It may since have changed lanes, or never have been."""
    if not is_counted(own, i, counted_on) or uniform(own) < params.loops.doubled:
        return
    share_out(own, i)
    total = 0.0
    for k in range(own.lane_count):
        lane = own.lanes[k]
        lane.share *= 1.0 if k == counted_on or lane.spills_into == counted_on else params.loops.lane_change
        total += lane.share
    k = draw_lane(own, total)
    _join(params, own, i, counted_on if k == NO_LANE else k)


@formula
def advance(params: TrackerParameters, own: ApproachFilter) -> None:
    """No probe joins here, so each particle's weight is multiplied by the chance of that: exp(−p × its rate)."""
    arrivals, discharge, second = params.arrivals, params.discharge, own.now % LONGEST_TRAVEL_S
    for i in range(own.particle_count):
        particle = own.particles[i]
        chance = uniform(own)
        if chance < 1 / arrivals.fluctuation_s or own.now == 1:
            particle.demand = random_factor(own, arrivals.fluctuation_sd)
        if chance > 1 - 1 / discharge.stalling_s or own.now == 1:
            particle.stalling = random_factor(own, discharge.stalling_sd)
        particle.weight *= math.exp(-own.p * own.rate * particle.demand)
        _arrive_at_random(params, own, i)
    for k in range(own.lane_count):
        lane = own.lanes[k]
        lane.come, lane.coming[second] = lane.coming[second], 0
        for i in range(own.particle_count if lane.come else 0):
            for _ in range(lane.come):
                _arrive_from_loop(params, own, i, k)
    for k in range(own.lane_count):
        lane = own.lanes[k]
        for i in range(own.particle_count):
            if lane.queues[i].waiting:
                _discharge(discharge, own, lane, lane.queues[i], own.particles[i].stalling)
