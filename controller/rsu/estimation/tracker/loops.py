"""Loops as evidence. An advance loop's counts are arrivals, and any loop shows whether the queue reaches it."""

from controller.parameters.tracker import Loops
from controller.rsu.estimation.tracker.model import LONGEST_TRAVEL_S, NO_LANE, ApproachFilter, Lane, LoopState
from controller.rsu.estimation.tracker.waves import flow_at, place_of, vehicles_ahead
from controller.support.compiled import formula


@formula
def feeder_of(own: ApproachFilter, k: int) -> int:
    """The lane on which lane k's vehicles come: for a pocket, the one beside it."""
    return k if own.lanes[k].spills_into == NO_LANE else own.lanes[k].spills_into


@formula
def counted_share(own: ApproachFilter) -> float:
    """Of the lanes, those whose vehicles cross an advance loop that works."""
    share = 0.0
    for k in range(own.lane_count):
        share += own.lanes[feeder_of(own, k)].advance.works / own.lane_count
    return share


@formula
def is_counted(own: ApproachFilter, i: int, k: int) -> bool:
    """Whether an advance loop counts the vehicles for lane k before they reach its queue."""
    feeder = feeder_of(own, k)
    return own.lanes[feeder].advance.works and own.lanes[feeder].queues[i].waiting < own.lanes[feeder].before_loop


@formula
def uncounted_share(params: Loops, own: ApproachFilter) -> float:
    """Of the vehicles, those that the advance loops miss or that join later. The probes are a sample of them."""
    missed = max(own.entered - own.counted, 0.0)
    return (missed + params.missed * params.missed_weight) / (own.entered + params.missed_weight)


@formula
def _weigh_occupancy(params: Loops, own: ApproachFilter, k: int, loop: LoopState) -> None:
    """A loop that stays on has the queue on it. One that stays off has none, but may lie in a standing one's gap."""
    lane = own.lanes[k]
    place = place_of(own, loop.distance_m - lane.setback_m)
    is_held = loop.occupied_s > params.held_s
    is_clear = loop.vacant_s > params.clear_s and (place < 1.5 or flow_at(own, lane, place) > 0)
    if loop.works and (is_held or is_clear):
        reaches = vehicles_ahead(lane, place) + 0.5
        for i in range(own.particle_count):
            if (lane.queues[i].waiting > reaches) != is_held:
                own.particles[i].weight *= params.contradicted


@formula
def _expect(params: Loops, own: ApproachFilter, lane: Lane) -> None:
    """The non-probes that the advance loop has just counted join the queue when they have driven up to its back."""
    loop = lane.advance
    travel_s = max(loop.distance_m - lane.back_m, 0.0) / own.speed_limit + params.braking_s
    lane.coming[(own.now + 1 + min(int(travel_s), LONGEST_TRAVEL_S - 2)) % LONGEST_TRAVEL_S] += loop.non_probes
    lane.before_loop = vehicles_ahead(lane, place_of(own, loop.distance_m - lane.setback_m)) + params.beyond
    own.counted += loop.probes


@formula
def weigh_loops(params: Loops, own: ApproachFilter) -> None:
    for k in range(own.lane_count):
        lane = own.lanes[k]
        if lane.advance.works:
            _expect(params, own, lane)
        _weigh_occupancy(params, own, k, lane.advance)
        _weigh_occupancy(params, own, k, lane.stop_line)
