"""What a probe says. In each particle it has a lane and a number in that lane's queue, and all evidence is about these.

A probe at a place has as many vehicles ahead of it as the waves put there. A particle misses that count by m, with the
likelihood

    Normal(m; variance) + miscount × (1 + (m / scale)²)^−1.5

The second term is the chance that the particle has gone wrong. Where it is drawn, the particle is put right, and so the
filter recovers from any error. For a probe that joins, the scale grows with the vehicles ahead. Otherwise a lane whose
count had fallen far behind in a long queue would never get a probe again, and so never catch up.
"""

import math

import numpy as np

from controller.domain.events import Sighted
from controller.parameters.tracker import Evidence, TrackerParameters
from controller.rsu.estimation.tracker.lane_choice import draw_lane, share_out
from controller.rsu.estimation.tracker.model import NO_LANE, ApproachFilter, Lane
from controller.rsu.estimation.tracker.particles import normalise, uniform
from controller.rsu.estimation.tracker.waves import flow_at, vehicles_ahead
from controller.support.compiled import formula


@formula
def _normal(miss: float, variance: float) -> float:
    """It becomes a mass on whole vehicles where the variance is small."""
    return math.exp(-0.5 * miss * miss / variance) / max(1.0, math.sqrt(2 * math.pi * variance))


@formula
def _miscount(params: Evidence, own: ApproachFilter, lane: Lane, miss: float, scale: float) -> float:
    """Each vehicle that it would add, beyond those that the probes in sight vouch for, must be a non-probe."""
    spread, unheard = 1 + (miss / scale) ** 2, min(miss - 1, lane.ahead - own.vouched)
    return params.miscount / (spread * math.sqrt(spread)) * ((1 - own.p) ** unheard if unheard > 0 else 1.0)


@formula
def _try_each_lane(params: Evidence, own: ApproachFilter, slot: int, seen: Sighted, lateral: np.ndarray) -> None:
    """Set each lane's `ahead` and `variance` for this probe, and its `fit` to how the probe moves and where it lies.

    A probe that is stopped is unlikely where the lane flows, and one that moves is unlikely where it stands.
    """
    probe, spacing_m = own.probes[slot], own.spacing.spacing_m
    variance = params.place_sd**2 + (seen.error_m**2 + (params.rolling_s * seen.speed) ** 2) / spacing_m**2
    for k in range(own.lane_count):
        lane = own.lanes[k]
        place = probe.place - lane.setback_m / spacing_m
        lane.ahead, flow = vehicles_ahead(lane, place), flow_at(own, lane, place)
        lane.variance = variance + (params.wave_sd * (place - 1 - lane.ahead)) ** 2
        lane.fit = 1 - (1 - params.stopped_in_flow) * flow if probe.is_stopped else max(flow, params.moving_in_stand)
        lane.fit *= 1.0 if 0.5 < place < lane.places[lane.capacity] + 2 else params.wrong_lane
        lane.fit *= lateral[k] / probe.lateral[k]
        probe.lateral[k] = lateral[k]


@formula
def _join(params: TrackerParameters, own: ApproachFilter, i: int, slot: int, extra_places: float) -> None:
    """Draw the probe's lane by share_k × fit_k × the likelihood of its miss there, and put it at the back.

    The rest of the draw is that it is in no queue, as at a bus stop. That is likelier for one that never drove up.
    """
    evidence, probe, ticket, spacing = params.evidence, own.probes[slot], own.tickets[slot, i], own.spacing
    each_variance = (spacing.length_sd_m**2 + spacing.gap_sd_m**2) / spacing.spacing_m**2 + evidence.vehicle_sd**2
    share_out(own, i)
    total = evidence.stray if probe.is_new_arrival else evidence.appeared_stray
    for k in range(own.lane_count):
        lane, queue = own.lanes[k], own.lanes[k].queues[i]
        miss = lane.ahead - queue.waiting - queue.stretch
        miss = miss if probe.is_new_arrival else max(miss, 0.0)  # one that has just appeared may have others behind it
        lane.likelihood = _normal(miss, lane.variance + each_variance * (queue.unseen + (queue.waiting > 0)))
        scale = evidence.miscount_vehicles + evidence.miscount_share * lane.ahead
        is_old_news = probe.has_joined and probe.is_stopped  # standing on gives it no second chance to be believed
        lane.miscount = 0.0 if is_old_news else _miscount(evidence, own, lane, miss, scale)
        lane.share = (lane.share + evidence.wrong_lane) * lane.fit * (lane.likelihood + lane.miscount)
        total += lane.share
    own.particles[i].weight *= total
    k = ticket.lane = draw_lane(own, total)
    if k == NO_LANE:
        return
    lane, queue = own.lanes[k], own.lanes[k].queues[i]
    miss = lane.ahead - queue.waiting - queue.stretch
    if miss < -0.5 and not probe.is_new_arrival:  # it was counted when it came, unheard
        ticket.number = queue.crossed + lane.ahead
        return
    if uniform(own) * (lane.likelihood + lane.miscount) > lane.likelihood:
        queue.before = max(queue.before + round(lane.ahead) - queue.waiting, 0.0)
        queue.waiting, queue.stretch = round(lane.ahead), lane.ahead - round(lane.ahead)
    elif probe.is_stopped:  # a Kalman step: the miss is due to the lengths of those ahead, or to its own position
        unknown = each_variance * (queue.unseen + (queue.waiting > 0))
        queue.stretch += miss * unknown / (unknown + lane.variance)
    ticket.number = queue.crossed + queue.waiting
    queue.waiting, queue.stretch, queue.unseen = queue.waiting + 1, queue.stretch + extra_places, 0.0


@formula
def _follow(params: Evidence, own: ApproachFilter, i: int, slot: int) -> None:
    """The probe has a number in its queue, so where it is now says how many have crossed the line since.

    One that stays stopped while that queue moves off may have parked, and is then in no queue.
    """
    ticket = own.tickets[slot, i]
    lane, queue = own.lanes[ticket.lane], own.lanes[ticket.lane].queues[i]
    ahead = ticket.number - queue.crossed
    miss = lane.ahead - ahead - queue.stretch * min(max(ahead, 0.0) / max(queue.waiting, 1.0), 1.0)
    fits = _normal(miss, lane.variance + params.follow_sd**2 + params.vehicle_sd**2 * lane.ahead)
    either = fits + _miscount(params, own, lane, miss, params.miscount_vehicles)
    stray = params.stray * own.probes[slot].is_stopped
    own.particles[i].weight *= lane.fit * either + stray
    if uniform(own) * (lane.fit * either + stray) < stray:
        ticket.lane = NO_LANE
        return
    gain = 1.0 if uniform(own) * either > fits else params.follow_gain * lane.is_flowing
    more = max(gain * miss, -queue.waiting)
    queue.waiting, queue.crossed = queue.waiting + more, queue.crossed - more


@formula
def weigh_probe(params: TrackerParameters, own: ApproachFilter, slot: int, seen: Sighted, lateral: np.ndarray) -> None:
    """Bayes' rule, for a probe that has just joined a queue or is seen in it again."""
    probe, extra_places = own.probes[slot], (seen.length_m - own.spacing.length_m) / own.spacing.spacing_m
    _try_each_lane(params.evidence, own, slot, seen, lateral)
    for i in range(own.particle_count):
        particle = own.particles[i]
        if not probe.has_joined:
            particle.weight *= particle.demand
            _join(params, own, i, slot, extra_places)
        elif own.tickets[slot, i].lane == NO_LANE:  # it may join now, but is no new surprise if it does not
            weight = particle.weight * params.evidence.still_stray
            _join(params, own, i, slot, extra_places)
            particle.weight = weight
        else:
            _follow(params.evidence, own, i, slot)
    probe.has_joined, own.arrived = True, own.arrived + (not probe.has_joined)
    normalise(own)


@formula
def weigh_exit(params: Evidence, own: ApproachFilter, slot: int, way: int) -> None:
    """The likelihood of the exit that a probe took is that exit's share in the traffic of its lane."""
    choice = own.choice
    for k in range(own.lane_count):
        flow = 1e-9
        for other in range(choice.exit_count):
            flow += choice.flows[other, k]
        own.lanes[k].likelihood = choice.flows[way, k] / flow + params.wrong_exit
    for i in range(own.particle_count):
        k = own.tickets[slot, i].lane
        own.particles[i].weight *= params.wrong_exit if k == NO_LANE else own.lanes[k].likelihood
    normalise(own)


@formula
def weigh_missed_greens(params: Evidence, own: ApproachFilter) -> None:
    """A cycle has begun. A lane that has now gone without green for longer than ever was skipped, as empty."""
    for k in range(own.lane_count):
        lane = own.lanes[k]
        lane.cycles += 1
        if lane.greens >= 2 and lane.cycles > max(lane.most_cycles, 1):
            for i in range(own.particle_count):
                own.particles[i].weight *= params.skipped if own.lanes[k].queues[i].waiting else 1.0
