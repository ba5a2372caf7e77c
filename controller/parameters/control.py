"""The parameters of the signal machine and of the controllers. docs/adaptive.md has the equations."""

from typing import Annotated

from pydantic import Field

from controller.parameters.model import Model, assumed, parameter, tuned

Extensions = Annotated[tuple[Annotated[int, Field(ge=1, le=120)], ...], Field(min_length=1, max_length=20)]


class SignalParameters(Model):
    """What the plan in place does not say."""

    usual_yellow_s: float = assumed(3.0, "s", "The yellow of a vehicle link to which the plan never gives one.", le=10)
    turn_clearance_s: int = tuned(
        1, "s", "After a skip, a permissive turn starts this late, so that one across it can clear.", ge=0, le=10
    )
    longest_clearance_s: float = assumed(
        10.0, "s", "A longer interval between stages stands for traffic that the map lacks, and is never left out."
    )


_MUTCD = "The Manual on Uniform Traffic Control Devices (2009), section 4E.06."
_NCHRP = "NCHRP Report 731."


class StreetParameters(Model):
    """What a plan that is written for a street owes to drivers and to people on foot."""

    walk_s: float = parameter(_MUTCD, 7.0, "s", "The shortest walk interval.")
    walking_speed: float = parameter(_MUTCD, 1.07, "m/s", "The pedestrian clearance is a crosswalk's length at this.")
    buffer_s: float = parameter(_MUTCD, 3.0, "s", "From the end of the flashing hand to a conflicting green.", ge=0)
    unmapped_width_m: float = assumed(
        3.2, "m", "An assumed crosswalk is this much longer than the lanes, for a turn lane or parking.", ge=0
    )
    reaction_s: float = parameter(_NCHRP, 1.0, "s", "A driver's reaction time, in the formula for a yellow.", ge=0)
    deceleration: float = parameter(_NCHRP, 3.05, "m/s²", "A driver's braking, in the formula for a yellow.")
    shortest_yellow_s: float = assumed(3.0, "s", "The formula gives no shorter yellow.")
    vehicle_length_m: float = assumed(6.0, "m", "Added to the way across, in the formula for a red clearance.", ge=0)


class LawParameters(Model):
    """The paper's control laws."""

    variance_weight: float = tuned(0.5, "× the sampling variance", "What a retiming by r* must overcome.", ge=0)
    sure_to_advise: float = tuned(4.0, "× the sampling variance", "What α* must overcome under `balance`.", ge=0)
    sure_to_retime: float = tuned(2.25, "× the sampling variance", "What r* must overcome under `balance`.", ge=0)
    least_gain: float = assumed(0.02, "share", "Of the delay, what a shift of red must save under `balance`.")
    queue_gain: float = tuned(0.2, "1/vehicle", "`balance` moves α by this for each vehicle of gap.", ge=0)


class MaxPressureParameters(Model):
    """The max-pressure baseline."""

    shortest_green_s: float = tuned(10.0, "s", "It holds a stage for at least this long.")
    decision_s: float = tuned(5.0, "s", "After that it chooses again at this interval.")
    least_travel_s: float = assumed(5.0, "s", "The free-flow time of an approach is taken as at least this.")


class Forecast(Model):
    """The fluid queues on which a schedule is tried, and their cost."""

    stop_s: float = tuned(2.0, "s", "The cost of a stop: the time lost in braking and starting.", ge=0)
    inside: float = tuned(1.5, "vehicles", "So many can wait for a gap inside the junction without blocking the lane.")
    half_gaps_flow: float = tuned(0.12, "vehicles/s", "The opposing flow that halves a yielding movement's capacity.")
    crowded: float = tuned(40.0, "vehicles", "A queue this long counts double, so that no street pays for the mean.")
    blocked_s: int = tuned(12, "s", "A full exit is expected to stay full for this long.", ge=0)
    horizon_cycles: float = tuned(2.5, "cycles", "How far ahead the end of a green is judged.")
    shortest_horizon_s: float = tuned(180.0, "s", "It is judged at least this far ahead.", ge=10)


class Scenarios(Model):
    """The demand in the Monte Carlo scenarios."""

    block_s: int = tuned(24, "s", "A scenario's arrival rate holds for this long.")
    overdispersion: float = tuned(0.1, "1", "The variance of the demand factor per block, beyond Poisson's.", ge=0)
    most_variance: float = assumed(2.0, "1", "The most variance that chance gives a factor on a rate or a queue.")
    plan_probes: float = tuned(3.0, "probes", "The weight, per lane, of the demand for which the plan was made.")
    plan_load: float = assumed(0.5, "probability", "That demand is taken as this part of the lane's capacity.")
    yielder_weight: float = tuned(2.0, "vehicles", "Straight traffic avoids a turn that yields as it would so many.")


class Outlook(Model):
    """The queues from which a forecast starts."""

    queue_margin_m: float = tuned(30.0, "m", "A slow probe this far behind the believed queue still belongs to it.")
    moving_spacing: float = tuned(2.0, "× the spacing", "The road that each vehicle of a moving queue takes.")
    most_non_probes: float = tuned(2.0, "× those expected", "The most non-probes that a queue is believed to hold.")
    lane_prior: float = tuned(0.3, "vehicles", "The weight of the lanes' usual shares in spreading the queue.")
    least_non_probes: float = tuned(0.05, "vehicles", "So many may wait even where none is believed to.")
    lane_variance: float = tuned(0.03, "1", "Added to the variance of a queue's factor where lanes can be mixed up.")
    blocked_weight: float = tuned(2.0, "× its share", "Traffic for a full exit takes this much of its lane's capacity.")
    least_outlet: float = assumed(0.1, "share", "Of a lane's capacity, what full exits always leave.")
    first_vehicles: float = tuned(2.0, "vehicles", "So many are taken to have stood at the line when the stage began.")


class Planner(Model):
    """The search for a cycle and splits."""

    scored_s: float = tuned(400.0, "s", "A plan is scored over about this long, after one cycle that fills the queues.")
    regularisation: float = tuned(0.1, "probes", "The pull toward the base plan, which fades with every probe.", ge=0)
    step_s: int = assumed(2, "s", "The step of the search.")
    rounds: int = tuned(2, "rounds", "Of the search for a cycle of its own, each time that the plan is revised.")
    advice_rounds: int = assumed(30, "rounds", "Of the search for the plan that --timing writes.")
    revise_s: float = tuned(80.0, "s", "The time from one revision of the plan to the next.")
    settled_factor: float = tuned(
        2.0, "factor", "After a revision that has hardly moved it, that time is longer by this."
    )
    settled_overdue: float = tuned(0.1, "vehicles", "It is settled only with fewer overdue on every approach.")


class GreenEnd(Model):
    """Whether to end the green now."""

    sure_to_end: float = tuned(0.1, "standard deviations", "What an early end must gain over the scenarios.", ge=0)
    sure_to_extend: float = tuned(0.5, "standard deviations", "What an extension must gain.", ge=0)
    sure_to_restage: float = tuned(0.3, "standard deviations", "What another next stage must gain.", ge=0)
    sure_when_blind: float = tuned(
        0.7, "standard deviations", "The first two rise by this times (1 − p) to a power.", ge=0
    )
    blind_power: float = tuned(4.0, "1", "That power.")
    extensions_s: Extensions = tuned((2, 5, 10, 18), "s", "The extensions that are tried.")
    rethink_per_s: int = tuned(5, "s", "For every so much green to come, the next forecast waits a second longer.")
    longest_rethink_s: int = tuned(3, "s", "It waits no longer than this.")


class Coordination(Model):
    """Whether to stay in a green wave."""

    even_probes: float = tuned(3.0, "probes", "The weight of even arrivals against the cyclic profile.")
    assumed_gain: float = assumed(0.15, "share", "Of the delay, what a wave is taken to save until probes show more.")
    assumed_probes: float = assumed(20.0, "probes", "The weight of that assumption.")
    neighbours: float = assumed(2.0, "× its own gain", "What the wave gains in all, since the next signals gain too.")
    hysteresis: float = assumed(0.03, "share", "Of the delay, the margin against changing back and forth.")
    most_late_s: float = tuned(12.0, "s", "In a wave, a stage ends no later than this against the common clock.")


class Neighbours(Model):
    """The messages between the signals at both ends of a block."""

    message_s: int = assumed(2, "s", "The time from one message to the next.", ge=1, le=30)
    stale_s: float = assumed(10.0, "s", "An older message about the room left is ignored.")
    lead: float = tuned(1.1, "× the travel time", "When the head of a platoon reaches the next stop line.")
    dispersion: float = tuned(0.15, "1", "A platoon spreads by this part of its travel time.", ge=0)
    memory_s: float = assumed(900.0, "s", "The memory of the mean rate of release.", ge=10)
    platoon_share: float = assumed(0.7, "share", "Of an approach's traffic, what comes in platoons.", lt=1)
    platoon_probes: float = assumed(10.0, "probes", "The weight of that assumption.")
    surplus_weight: float = tuned(
        0.7, "1", "Of the non-probes that a platoon brings, what a believed queue gains.", ge=0
    )
    surplus_s: float = tuned(6.0, "s", "In green, that gain fades by e in this.")
    least_queue: float = assumed(
        0.33, "share", "A gap between platoons takes a believed queue down to this at most.", le=1
    )
    tight_room: float = tuned(4.0, "vehicles", "With less room than this on a lane, traffic into a block is metered.")


class Oversaturation(Model):
    """What the controller makes of long waits and blocked side roads."""

    waiting_speed: float = tuned(4.0, "m/s", "A slower probe is waiting.")
    overdue_memory_s: float = tuned(400.0, "s", "The memory of the vehicles that wait longer than a cycle.", ge=1)
    least_p: float = assumed(0.1, "probability", "In counting them, p is taken as at least this.")
    demand_gain: float = tuned(0.5, "1/vehicle", "Each raises the demand that is planned for by this part.", ge=0)
    most_demand: float = tuned(1.6, "factor", "The most that they raise it to.", ge=1)
    spill_gain: float = tuned(1.5, "1", "The weight of the vehicles that a queue holds up on side roads.", ge=0)
    least_spilled: float = assumed(0.1, "vehicles", "So many more are taken to reach beyond the side road.")
    spill_sample_s: int = assumed(5, "s", "Those are counted this often.", ge=1, le=60)
    wait_memory_s: float = tuned(200.0, "s", "The memory of the longest wait on an approach.", ge=1)
    from_cycles: float = tuned(0.5, "cycles", "Where that wait is longer, the junction begins to be oversaturated.")
    over_cycles: float = tuned(0.3, "cycles", "Where it is longer still by this, it is wholly so.")
    recovery_s: float = tuned(2400.0, "s", "It takes this long to recover.")
    crowded: float = tuned(15.0, "vehicles", "A queue this long then counts double, which evens the queues out.")


class AdaptiveParameters(Model):
    """The adaptive controller."""

    advice_gap: float = tuned(8.0, "vehicles", "Drivers close a smaller gap between two lanes by themselves.")
    sighted_p: float = tuned(0.1, "probability", "Where fewer report, greens stay nearer to the plan's.")
    sighted_power: float = tuned(3.0, "1", "Below that, their freedom falls as this power of p.")
    freedom_to_skip: float = tuned(0.5, "share", "A signal with less freedom than this serves every stage.", ge=0, le=1)
    forecast: Forecast = Forecast()
    scenarios: Scenarios = Scenarios()
    outlook: Outlook = Outlook()
    planner: Planner = Planner()
    green_end: GreenEnd = GreenEnd()
    coordination: Coordination = Coordination()
    neighbours: Neighbours = Neighbours()
    oversaturation: Oversaturation = Oversaturation()
