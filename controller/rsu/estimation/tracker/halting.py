"""How many of the vehicles in a queue are halted, in the strict sense in which the queue is counted.

Some drivers creep where the waves have them stand, and far from the line stop-and-go waves may fade to a crawl. The
probes are a sample of that. The shares are learned for a whole junction, by how far back a vehicle is. So is the
time that a driver takes to settle.
"""

from typing import Annotated

from controller.domain.events import Sighted
from controller.parameters.tracker import Learning
from controller.rsu.estimation.tracker.model import ApproachFilter, Balance, Probe
from controller.support.compiled import formula
from controller.support.records import Array, Record

ZONES = 8  # they end at places 2, 4, 8 and so on
STANDING, FLOWING = 0, 1  # where the waves have a lane stand, or flow
_LONGEST_SETTLING_S = 20.0


class Halting(Record):
    """The arrays are [zone, STANDING or FLOWING]."""

    queued_s: Annotated[Array[float], ZONES, 2]  # the probes' seconds there, which fade
    halted_s: Annotated[Array[float], ZONES, 2]
    shares: Annotated[Array[float], ZONES, 2]
    settling_s: float  # the time that probes have lost in coming to a halt in red, and their number; these fade too
    settled: float
    balance: Balance  # of the whole junction


@formula
def _zone(place: float) -> int:
    zone = 0
    while zone < ZONES - 1 and place > (2 << zone) + 0.5:
        zone += 1
    return zone


@formula
def count_probe(halting: Halting, place: float, flow: float, weight: float, is_halted: bool) -> None:
    """One second of a probe in a queue, with the probability `weight` that it is on a lane with this flow."""
    zone = _zone(place)
    for state, part in ((STANDING, 1.0 - flow), (FLOWING, 0.0 + flow)):
        halting.queued_s[zone, state] += weight * part
        halting.halted_s[zone, state] += weight * part * is_halted


@formula
def update_shares(params: Learning, halting: Halting, keep: float) -> None:
    """share = (halted seconds + prior seconds × the share of the zone ahead) / (queued seconds + prior seconds)"""
    halting.settling_s, halting.settled = halting.settling_s * keep, halting.settled * keep
    for state, ahead in ((STANDING, params.halted_share), (FLOWING, 0.0)):
        for zone in range(ZONES):
            halting.queued_s[zone, state] *= keep
            halting.halted_s[zone, state] *= keep
            ahead = halting.shares[zone, state] = (halting.halted_s[zone, state] + params.halting_s * ahead) / (
                halting.queued_s[zone, state] + params.halting_s
            )


@formula
def halted_share(halting: Halting, place: float, flow: float) -> float:
    zone = _zone(place)
    return (1 - flow) * halting.shares[zone, STANDING] + flow * halting.shares[zone, FLOWING]


@formula
def time_halt(own: ApproachFilter, halting: Halting, probe: Probe, seen: Sighted) -> None:
    """A probe has halted, `lost_s` after it would have passed that spot. It counts if all that time was red."""
    lost_s = own.now - seen.age_s - probe.due + seen.distance_m / own.speed_limit
    if probe.is_new_arrival and not probe.has_halted and lost_s < own.lanes[own.profile.through_lane].shut_s:
        halting.settling_s, halting.settled = halting.settling_s + min(lost_s, _LONGEST_SETTLING_S), halting.settled + 1
    probe.has_halted = True


@formula
def usual_settling_s(params: Learning, halting: Halting) -> float:
    """The prior weighs as much as one probe."""
    return (halting.settling_s + params.settling_s) / (halting.settled + 1)
