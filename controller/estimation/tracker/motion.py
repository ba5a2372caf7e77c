"""The prediction: each particle simulates one second, in which non-probes join the queues and vehicles cross."""

import math

from controller.domain.compiled import formula
from controller.estimation.tracker.lane_choice import draw_lane, share_out
from controller.estimation.tracker.loops import is_counted, uncounted_share
from controller.estimation.tracker.model import LONGEST_TRAVEL_S, NO_LANE, ApproachFilter, Lane, LaneQueue, Particle
from controller.estimation.tracker.particles import random_factor, uniform
from controller.parameters.tracker import Discharge, TrackerParameters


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
        gone = min(queue.waiting, 1 / own.headway.mean)
        queue.stretch *= 1 - gone / queue.waiting
        queue.waiting, queue.crossed = queue.waiting - gone, queue.crossed + gone
        queue.unseen = min(queue.unseen, queue.waiting)


@formula
def _join(params: TrackerParameters, own: ApproachFilter, particle: Particle, k: int) -> None:
    """A vehicle that is not heard. At an empty lane it may turn on red, and leaves no trace."""
    lane, queue = own.lanes[k], particle.queues[k]
    turns_on_red = not queue.waiting and not lane.is_flowing and uniform(own) < lane.aspect.on_red
    if not turns_on_red and queue.waiting < lane.capacity + params.arrivals.backlog:
        queue.waiting += 1
        queue.unseen += 1


@formula
def _arrive_at_random(params: TrackerParameters, own: ApproachFilter, particle: Particle) -> None:
    """Poisson arrivals. Left out are those that will be heard, and those that a loop has counted."""
    rate, is_in_range = own.rate * particle.demand, True
    for k in range(own.lane_count):
        is_in_range &= particle.queues[k].waiting < own.lanes[k].heard or own.lanes[k].spills_into != NO_LANE
    rate *= 1 - own.p if is_in_range else 1.0
    product, none = uniform(own), math.exp(-rate)
    while product > none:  # the factors that keep the product above exp(−rate) are a Poisson number
        product *= uniform(own)
        share_out(own, particle)
        k = draw_lane(own, 1.0)
        if k != NO_LANE and (not is_counted(own, particle, k) or uniform(own) < uncounted_share(params.loops, own)):
            _join(params, own, particle, k)


@formula
def _arrive_from_loop(params: TrackerParameters, own: ApproachFilter, particle: Particle, counted_on: int) -> None:
    """A non-probe that an advance loop has counted. It may since have changed lanes, or never have been."""
    if not is_counted(own, particle, counted_on) or uniform(own) < params.loops.doubled:
        return
    share_out(own, particle)
    total = 0.0
    for k in range(own.lane_count):
        lane = own.lanes[k]
        lane.share *= 1.0 if k == counted_on or lane.spills_into == counted_on else params.loops.lane_change
        total += lane.share
    k = draw_lane(own, total)
    _join(params, own, particle, counted_on if k == NO_LANE else k)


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
        _arrive_at_random(params, own, particle)
        for k in range(own.lane_count):
            for _ in range(own.lanes[k].coming[second]):
                _arrive_from_loop(params, own, particle, k)
        for k in range(own.lane_count):
            if particle.queues[k].waiting:
                _discharge(discharge, own, own.lanes[k], particle.queues[k], particle.stalling)
    for k in range(own.lane_count):
        own.lanes[k].come, own.lanes[k].coming[second] = own.lanes[k].coming[second], 0
