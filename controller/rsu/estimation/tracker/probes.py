"""Follows each probe of an approach, and decides when what it does is news to the filter."""

import math

import numpy as np

from controller.domain.events import NO_EXIT, Sighted
from controller.parameters.tracker import Evidence, TrackerParameters
from controller.rsu.estimation.tracker.evidence import weigh_exit, weigh_probe
from controller.rsu.estimation.tracker.loops import counted_share
from controller.rsu.estimation.tracker.model import NO_LANE, SLOTS, ApproachFilter, Probe
from controller.rsu.estimation.tracker.motion import let_cross
from controller.rsu.estimation.tracker.timing import time_crossing, time_start
from controller.rsu.estimation.tracker.waves import flow_at, place_of
from controller.support.compiled import formula

NO_SLOT = -1


@formula
def slot_of(own: ApproachFilter, name: int) -> int:
    for slot in range(SLOTS):
        if own.probes[slot].id == name:
            return slot
    return NO_SLOT


@formula
def _admit(params: Evidence, own: ApproachFilter, seen: Sighted) -> int:
    """Give a new probe a free slot, or else that of the oldest."""
    slot = 0
    for other in range(SLOTS):
        slot = other if own.probes[other].id < own.probes[slot].id else slot
    probe = own.probes[slot]
    own.evicted = max(own.evicted, probe.id)
    own.entered += counted_share(own)
    probe.id, probe.age_s, probe.timed_from = seen.id, math.inf, math.nan
    probe.due = own.now + seen.distance_m / own.speed_limit
    probe.is_new_arrival = seen.speed > params.free_speed * own.speed_limit
    probe.has_joined = probe.has_halted = probe.is_stopped = False
    for k in range(own.lane_count):
        probe.lateral[k], probe.lanes[k] = 1.0, 0.0
    return slot


@formula
def _is_news(params: Evidence, own: ApproachFilter, probe: Probe, seen: Sighted, is_stopped: bool) -> bool:
    """A probe joins the queue when it stops, is overdue at the line, or is about to cross it.

    After that it is weighed when it stops or moves off, and every few seconds while any lane flows where it is.
    """
    if not probe.has_joined:
        is_crossing = seen.distance_m < seen.speed
        return is_stopped or is_crossing or own.now > probe.due + params.braking_s
    may_move, in_queue = not is_stopped, 0.0
    for k in range(own.lane_count):
        may_move |= flow_at(own, own.lanes[k], probe.place) > 0
        in_queue += probe.lanes[k]
    if not may_move and in_queue >= 0.5:
        probe.weighed_at = own.now  # it stands where all lanes do, which is no news
    return is_stopped != probe.is_stopped or own.now >= probe.weighed_at + params.follow_s


@formula
def _crosses_unheard(own: ApproachFilter, probe: Probe, seen: Sighted) -> bool:
    """Whether a probe that was driving freely must be at the line by now, between two reports."""
    is_open = False
    for k in range(own.lane_count):
        is_open |= own.lanes[k].is_flowing
    return is_open and not probe.has_joined and seen.distance_m < seen.speed


@formula
def read_probe(params: TrackerParameters, own: ApproachFilter, seen: Sighted, lateral: np.ndarray) -> None:
    evidence, slot = params.evidence, slot_of(own, seen.id)
    if slot == NO_SLOT and seen.id <= own.evicted:
        return
    slot = _admit(evidence, own, seen) if slot == NO_SLOT else slot
    probe = own.probes[slot]
    is_first, is_fresh, probe.age_s = probe.age_s == math.inf, seen.age_s <= probe.age_s, seen.age_s
    if is_first and seen.speed < evidence.stopped_speed:  # it may be setting off from here
        return
    if not is_fresh and not _crosses_unheard(own, probe, seen):
        return
    probe.at_line = own.now + seen.distance_m / max(seen.speed, evidence.stopped_speed)
    if seen.speed > evidence.free_speed * own.speed_limit:
        probe.due, probe.is_new_arrival = own.now + seen.distance_m / own.speed_limit, True
    # It takes twice the speed to move off, so that one which creeps does not stop and start.
    is_stopped = seen.speed < evidence.stopped_speed * (1 + probe.is_stopped)
    if _is_news(evidence, own, probe, seen, is_stopped):
        if probe.is_stopped and not is_stopped:
            time_start(params, own, probe, own.now - seen.age_s - seen.speed / params.learning.acceleration)
        elif is_stopped and not probe.is_stopped:
            probe.stopped_at, probe.timed_from = own.now - seen.age_s, math.nan
        distance_m = seen.distance_m + seen.speed * seen.age_s * is_stopped  # one that has stopped is not carried on
        probe.is_stopped, probe.weighed_at, probe.place = is_stopped, own.now, place_of(own, distance_m)
        weigh_probe(params, own, slot, seen, lateral)


@formula
def _take_out(own: ApproachFilter, slot: int, has_crossed: bool) -> None:
    """A probe that has gone leaves any queue that still holds it. If it has crossed the line, so have those ahead."""
    for i in range(own.particle_count):
        ticket = own.tickets[slot, i]
        if ticket.lane != NO_LANE:
            queue = own.lanes[ticket.lane].queues[i]
            up_to_it = min(ticket.number + 1 - queue.crossed, queue.waiting)
            if up_to_it > 0:
                let_cross(queue, up_to_it if has_crossed else min(up_to_it, 1.0))


@formula
def see_off(params: TrackerParameters, own: ApproachFilter, name: int, way: int) -> None:
    """A probe has left by this exit, or is lost."""
    slot = slot_of(own, name)
    if slot == NO_SLOT:
        return
    probe = own.probes[slot]
    if way != NO_EXIT and probe.has_joined:
        if not own.knows_exits:
            weigh_exit(params.evidence, own, slot, way)
        time_crossing(params.learning, own, probe)
    if probe.has_joined:
        _take_out(own, slot, way != NO_EXIT)
    own.arrived += way != NO_EXIT and not probe.has_joined  # it crossed between two reports
    probe.id = 0


@formula
def find_lanes(own: ApproachFilter, slot: int, halted_place: float) -> float:
    """Set the probability that the probe is in each lane's queue, and return their sum.

    If the probe is halted, that queue has reached its place. Otherwise `halted_place` is 0.
    """
    probe, total = own.probes[slot], 0.0
    for k in range(own.lane_count):
        probe.lanes[k] = 0.0
    for i in range(own.particle_count if probe.has_joined else 0):
        k, weight = own.tickets[slot, i].lane, own.particles[i].weight
        if k != NO_LANE:
            queue = own.lanes[k].queues[i]
            queue.farthest = max(queue.farthest, halted_place)
            probe.lanes[k] += weight
            total += weight
    return total
