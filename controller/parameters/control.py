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


class WebsterParameters(Model):
    """The baseline with Webster's cycle and splits."""

    revise_s: float = assumed(300.0, "s", "The time from one revision of its plan to the next.")
    most_load: float = assumed(0.9, "probability", "The sum of the critical flow ratios is taken as at most this.")


class Forecast(Model):
    """The fluid queues on which a schedule is tried, and their cost."""

    stop_s: float = tuned(2.0, "s", "The cost of a stop: the time lost in braking and starting.", ge=0)
    half_gaps_flow: float = tuned(0.07, "vehicles/s", "The opposing flow that halves a yielding movement's capacity.")
    crowded: float = tuned(60.0, "vehicles", "A queue this long counts double, so that no street pays for the mean.")
    blocked_s: int = tuned(12, "s", "A full exit is expected to stay full for this long.", ge=0)
    yielder_weight: float = tuned(2.0, "vehicles", "Straight traffic avoids a turn that yields as it would so many.")
    horizon_cycles: float = tuned(2.5, "cycles", "How far ahead the end of a green is judged.")
    shortest_horizon_s: float = tuned(180.0, "s", "It is judged at least this far ahead.", ge=10)

    RETIRED = ("inside",)


class Posterior(Model):
    """What is believed of the traffic before any probe, and how fast it changes."""

    plan_load: float = tuned(0.7, "probability", "The plan is taken to be made for a demand of this part of capacity.")
    load_sd: float = tuned(0.5, "share", "By so much that load differs from one junction to another.", ge=0.05)
    plan_probes: float = tuned(3.0, "probes", "The weight of that demand on each lane, where the plan is a rough one.")
    fitting_probes: float = tuned(12.0, "probes", "Its weight where the plan fits well. The data picks one of the two.")
    p_error: float = tuned(0.3, "logit", "What control adds to the error of p, since it lets probes queue less.", ge=0)
    surge_variance: float = tuned(0.15, "1", "Of the factor by which demand rises and falls, until it is learned.")
    surge_weight: float = tuned(100.0, "pairs of probes", "The weight of that assumption.")
    surge_s: float = tuned(240.0, "s", "Such a rise or fall fades by e in this.", ge=30)
    kept_up: float = tuned(
        0.9, "share", "Of the saturation flow at the head of a queue, what a whole green keeps up.", ge=0.1
    )
    capacity_sd: float = tuned(0.2, "share", "By so much a lane may discharge faster or slower than forecast.", gt=0)
    queue_variance: float = tuned(0.1, "1", "Of the factor by which a forecast queue is wrong, beyond chance.", ge=0)
    company: float = tuned(0.7, "vehicles", "So many more stand ahead of a probe, because vehicles come in bunches.")
    least_spilled: float = assumed(0.1, "vehicles", "So many more are always taken to reach beyond a side road.")
    block_s: int = tuned(24, "s", "A scenario's arrival rate holds for this long.")
    most_variance: float = assumed(2.0, "1", "The most variance that chance gives a factor on a rate or a queue.")


class Outlook(Model):
    """The queues from which a forecast starts."""

    near_m: float = tuned(60.0, "m", "A probe this near the line shows how long the queue is.")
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

    scored_s: int = tuned(480, "s", "A plan is scored over this long.", ge=10, le=960)
    step_s: int = assumed(2, "s", "The step of the search.")
    rounds: int = tuned(2, "rounds", "Of the search for a cycle of its own, each time that the plan is revised.")
    advice_rounds: int = assumed(30, "rounds", "Of the search for the plan that --timing writes.")
    revise_s: float = tuned(60.0, "s", "The time from one revision of the plan to the next.")

    RETIRED = ("regularisation", "settled_factor", "settled_overdue")


class GreenEnd(Model):
    """Whether to end the green now."""

    extensions_s: Extensions = tuned((2, 5, 10, 18), "s", "The extensions that are tried.")
    rethink_per_s: int = tuned(5, "s", "For every so much green to come, the next forecast waits a second longer.")
    longest_rethink_s: int = tuned(3, "s", "It waits no longer than this.")

    RETIRED = ("sure_to_end", "sure_to_extend", "sure_to_restage", "sure_when_blind", "blind_power")


class Coordination(Model):
    """Whether to stay in a green wave."""

    even_probes: float = tuned(3.0, "probes", "The weight of even arrivals against the cyclic profile.")
    assumed_gain: float = assumed(0.15, "share", "Of the delay, what a wave is taken to save until probes show more.")
    assumed_probes: float = assumed(20.0, "probes", "The weight of that assumption.")
    neighbours: float = assumed(2.0, "× its own gain", "What the wave gains in all, since the next signals gain too.")
    most_late_s: float = tuned(12.0, "s", "In a wave, a stage ends no later than this against the common clock.")

    RETIRED = ("hysteresis",)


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


class AdaptiveParameters(Model):
    """The adaptive controller."""

    advice_gap: float = tuned(8.0, "vehicles", "Drivers close a smaller gap between two lanes by themselves.")
    loss_weight: float = tuned(3.0, "× a gain", "What a loss counts for, in any decision to leave a plan.", ge=1)
    gap_out_loss_weight: float = tuned(
        30.0, "× a gain", "The same for holding a green past a gap-out, which the forecast undervalues.", ge=1
    )
    protected_share: float = assumed(0.85, "share", "Of its share of green in the plan, what a starved lane is owed.")
    protected_s: float = tuned(
        300.0, "s", "It is owed that for so long, and twice as long each time that it recurs.", ge=0
    )
    forecast: Forecast = Forecast()
    posterior: Posterior = Posterior()
    outlook: Outlook = Outlook()
    planner: Planner = Planner()
    green_end: GreenEnd = GreenEnd()
    coordination: Coordination = Coordination()
    neighbours: Neighbours = Neighbours()

    RETIRED = ("sighted_p", "sighted_power", "freedom_to_skip", "scenarios", "oversaturation")
