"""The state of one approach's particle filter. Places count from 1 at the stop line, each as long as the spacing."""

from typing import Annotated

from controller.domain.cyclic_profile import ProfileSecond
from controller.domain.keep_clear import KeepClearZone
from controller.domain.traffic import QueueSpacing
from controller.parameters.tracker import MOST_PARTICLES
from controller.support.records import Array, Float32, Int16, Record

SLOTS = 64  # the newest so many probes of an approach are followed one by one
MOST_VEHICLES = 1024  # on a lane
HISTORY_S = 2048
LONGEST_CYCLE_S = 240
LONGEST_TRAVEL_S = 64  # from a loop to the queue
STRETCH_M, STRETCHES = 10.0, 512  # a lane's road is described in so many parts of this length
NO_LANE = -1


class LaneQueue(Record):
    """One lane in one particle, as a point queue."""

    waiting: Float32  # vehicles that have joined the queue, and not yet crossed the line
    before: Float32  # that number a second ago; see smoothing.py
    stretch: Float32  # the places that they take beyond one each, going by where the probes stand
    unseen: Float32  # non-probes that have joined since the last probe
    farthest: Float32  # the place of the farthest that has stood since the lane's red began
    is_stalled: bool  # it shows green, and its first vehicle cannot go
    crossed: float  # the cumulative count at the stop line


class Particle(Record):
    """One possible history of the approach. Particle i also has `lane.queues[i]` and `tickets[slot, i]`.

    Those lie apart from it, so that a step runs through little memory.
    """

    weight: float
    demand: Float32  # a factor on the arrival rate just now
    stalling: Float32  # a factor on how often a lane stalls


class Ticket(Record):
    """One probe in one particle: it has taken a number in a lane's queue."""

    lane: int  # NO_LANE if it is in no queue
    number: float  # that lane's `crossed` when it will be first in line


class Probe(Record):
    id: int  # 0 in a free slot
    age_s: float  # of its report, a second ago
    due: float  # when it would have reached the line, had it not slowed down
    at_line: float  # when it will, at its last speed
    is_new_arrival: bool  # it was seen to drive up, and did not just appear in the queue
    has_joined: bool
    has_halted: bool
    is_stopped: bool  # these three are as when it was last weighed
    weighed_at: float
    place: float
    stopped_at: float
    timed_from: float  # the start of the green that it is being timed through, or NaN; and the place it had then
    timed_place: float
    lateral: Annotated[Array[float], "lanes"]  # the likelihoods of its lateral position that have been used
    lanes: Annotated[Array[float], "lanes"]  # the probability that it is in each lane's queue


class Aspect(Record):
    """What the signal shows to a lane."""

    is_open: bool  # some link lets it go
    yielding: float  # the share of its traffic that may go but must give way
    shut: float  # the share that has a red arrow
    on_red: float  # the share that may turn whatever the lane is shown


class LoopState(Record):
    """One of a lane's loops: its reading in this second, and its place."""

    works: bool  # false too where the lane has no such loop
    distance_m: float
    non_probes: int
    probes: int
    occupied_s: float
    vacant_s: float


class Lane(Record):
    # The road.
    reach_m: float
    setback_m: float
    spills_into: int  # for a turn pocket, the lane beside it; else NO_LANE
    files: Annotated[Array[Int16], STRETCHES]  # how many roads side by side feed it there
    # The signal.
    aspect: Aspect  # that of its last green, while it is not open
    green_s: float  # since its last green began
    shut_s: float  # since that ended; 0 in green
    is_flowing: bool  # vehicles may cross the line
    has_eased: bool  # it has just got a better green
    greens: int
    cycles: int  # that the approach has begun since this lane's last green; and the most that it ever has
    most_cycles: int
    # The shape of its queue in this second; see waves.py.
    flows: Annotated[Array[Float32], HISTORY_S]  # a ring of past seconds: the flow at the line, over saturation
    capacity: int  # the vehicles that fit within ρ*
    heard: float  # those that fit within range of the radio
    places: Annotated[Array[Float32], MOST_VEHICLES]  # of the n-th vehicle
    halted: Annotated[Array[Float32], MOST_VEHICLES]  # how many of the first n are halted
    last_standing: Annotated[Array[Float32], MOST_VEHICLES]  # the place of the last of them that stands, or 0
    # Its loops.
    advance: LoopState
    stop_line: LoopState
    before_loop: float  # the vehicles that fit between the line and the advance loop
    coming: Annotated[Array[Int16], LONGEST_TRAVEL_S]  # a ring of future seconds: counted non-probes that join then
    come: int  # those that have joined in this second
    # Means over the particles, as of the last second.
    stalled: float
    back_m: float
    # For the vehicle whose lane is being drawn; see lane_choice.py.
    appeal: float
    share: float
    # For the probe that is being weighed; see evidence.py.
    ahead: float
    variance: float
    fit: float
    likelihood: float
    miscount: float
    by_position: float  # for the probe that is being counted; see tally.py
    queues: Annotated[Array[LaneQueue], MOST_PARTICLES]


class LaneChoice(Record):
    exit_count: int
    flows: Annotated[Array[float], "exits", "lanes"]  # each exit's share of the traffic, spread evenly over its lanes
    sensitivity: float
    advice_kept: float  # the part of the advice's effect that lasts to the stop line; 0 where nobody can be advised
    advice_lag_s: float  # from the sign to the queue
    compliance: float  # 0 without advice
    outer_share: float  # the advice α, as it has reached the queue


class ArrivalProfile(Record):
    through_lane: int  # the lane whose red starts the cycle
    was_red: bool
    second: int  # since then; negative until a red has been seen to begin
    cycle_s: int  # the length of the last cycle
    half_width_s: int
    keep: float
    variance: float  # of the arrival rate over the cycle, as a share of its mean
    multiple: float  # of the mean rate, in this second
    seconds: Annotated[Array[ProfileSecond], LONGEST_CYCLE_S]


class Slope(Record):
    """Seconds per vehicle, as learned."""

    mean: float
    variance: float


class Balance(Record):
    """Sums over the seconds in red, which fade; see balance.py."""

    seen_s: float
    believed_s: float


class ApproachFilter(Record):
    now: int  # seconds since the start
    random: int  # the state of its random numbers
    lane_count: int
    knows_exits: bool  # beforehand, so that an exit is no news when it is taken
    speed_limit: float
    p: float
    rate: float  # vehicles a second just now, before a particle's own factor
    meeting: float  # see arrivals.meeting_factor
    borrowed_s: float
    spacing: QueueSpacing
    keep_clear: Annotated[Array[KeepClearZone], "zones"]
    choice: LaneChoice
    profile: ArrivalProfile
    wave: Slope  # the discharge wave
    headway: Slope  # the saturation headway
    balance: Balance
    arrived: int  # the probes that have joined in this second
    keep: float  # the part of the next two that outlasts a second
    entered: float  # probes that advance loops should have counted, and those that they have; both fade
    counted: float
    vouched: float  # the vehicles that the slow probes ahead of the one being read stand for, at 1 / p each
    evicted: int  # the highest id of a probe that has lost its slot
    lanes: Annotated[Array[Lane], "lanes"]
    probes: Annotated[Array[Probe], SLOTS]
    particle_count: int
    particles: Annotated[Array[Particle], MOST_PARTICLES]
    tickets: Annotated[Array[Ticket], SLOTS, MOST_PARTICLES]
