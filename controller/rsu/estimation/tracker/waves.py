"""Where a lane's vehicles are and which of them stand, by Newell's kinematic waves.

Whatever happens at the stop line reaches place j after j × wave_s. So the flow there is that which the line had so long
ago: in a band that left the line in red the vehicles stand a place apart, and in one that left it in green they move,
farther apart. A long queue has many such bands.
"""

from controller.domain.keep_clear import along_queue, along_road
from controller.parameters.tracker import Discharge
from controller.rsu.estimation.tracker.halting import Halting, halted_share
from controller.rsu.estimation.tracker.model import (
    HISTORY_S,
    MOST_VEHICLES,
    STRETCH_M,
    STRETCHES,
    ApproachFilter,
    Aspect,
    Lane,
)
from controller.support.compiled import formula
from controller.support.records import Array

_LEAST_DENSITY = 0.2  # of a moving queue, over that of a standing one


@formula
def place_of(own: ApproachFilter, distance_m: float) -> float:
    """Of a vehicle whose front is this far from the approach's stop line."""
    spacing = own.spacing
    return max(along_queue(distance_m, own.keep_clear, spacing) - spacing.first_gap_m, 0.0) / spacing.spacing_m + 1


@formula
def rear_m(own: ApproachFilter, place: float) -> float:
    """From the stop line to the rear of a vehicle at this place. Below place 1 it falls evenly to 0."""
    spacing = own.spacing
    queue_m = min(place, 1.0) * (spacing.first_gap_m + spacing.length_m) + max(place - 1, 0.0) * spacing.spacing_m
    return along_road(queue_m, own.keep_clear, spacing)


@formula
def follow_signal(params: Discharge, lane: Lane, shown: Aspect) -> None:
    """One more second. Vehicles cross from start_lag_s into the green until yellow_used_s after it."""
    last = lane.aspect
    lane.has_eased = shown.shut < last.shut or shown.yielding + shown.shut < last.yielding + last.shut
    if shown.is_open:
        if lane.shut_s:
            lane.greens, lane.most_cycles, lane.cycles = lane.greens + 1, max(lane.most_cycles, lane.cycles), 0
        lane.green_s, lane.shut_s = 1.0 if lane.shut_s else lane.green_s + 1, 0.0
        last.yielding, last.shut = shown.yielding, shown.shut
    else:
        lane.shut_s += 1
    last.on_red = shown.on_red
    lane.is_flowing = lane.green_s > params.start_lag_s and lane.shut_s <= params.yellow_used_s


@formula
def flow_at(own: ApproachFilter, lane: Lane, place: float) -> float:
    """The flow at this place, as a share of saturation: 0 where a vehicle would stand."""
    return lane.flows[(own.now - min(int(max(place - 1, 0.0) * own.wave.mean), HISTORY_S - 1)) % HISTORY_S]


@formula
def lay_out(params: Discharge, own: ApproachFilter, halting: Halting, lane: Lane, heard_m: float) -> None:
    """Fill in the lane's tables, vehicle by vehicle. With the flow f there, a place holds

    (1 − f × wave_s / headway_s) × (1 + side_fill × the further roads that feed the lane there)
    """
    lane.flows[own.now % HISTORY_S] = (1 - lane.stalled) * lane.is_flowing
    room, heard = place_of(own, lane.reach_m), place_of(own, min(heard_m, lane.reach_m))
    thinning, stretches = min(own.wave.mean / own.headway.mean, 1 - _LEAST_DENSITY), own.spacing.spacing_m / STRETCH_M
    n, place, lane.heard = 0, 0.0, 0.0
    while place <= room and n < MOST_VEHICLES - 1:
        flow, files = flow_at(own, lane, place + 1), lane.files[min(int(place * stretches), STRETCHES - 1)]
        place += 1 / ((1 - flow * thinning) * (1 + params.side_fill * (files - 1)))
        n += 1
        lane.places[n], lane.halted[n] = place, lane.halted[n - 1] + halted_share(halting, place, flow)
        lane.last_standing[n] = place if flow < 0.5 else lane.last_standing[n - 1]
        lane.heard += place <= heard
    lane.capacity = max(n - 1, 1)


@formula
def look_up(table: Array[float], vehicles: float) -> float:
    """Between whole numbers of vehicles it interpolates."""
    n = min(int(vehicles), MOST_VEHICLES - 2)
    return table[n] + (vehicles - n) * (table[n + 1] - table[n])


@formula
def vehicles_ahead(lane: Lane, place: float) -> float:
    """Of one at this place, if the queue reaches it."""
    n = 0
    while n < lane.capacity and lane.places[n + 1] < place:
        n += 1
    return max(n + (place - lane.places[n]) / max(lane.places[n + 1] - lane.places[n], 0.1) - 1, 0.0)
