"""The parameters of the signal machine and of the controllers. docs/adaptive.md has the equations."""

from typing import Annotated

from pydantic import Field

from controller.parameters.model import Model, assumed, tuned

Extensions = Annotated[tuple[Annotated[int, Field(ge=1, le=120)], ...], Field(min_length=1, max_length=20)]


class SignalParameters(Model):
    """What the plan in place does not say."""

    usual_yellow_s: float = assumed(3.0, "s", "The yellow of a vehicle link to which the plan never gives one.", le=10)
    longest_clearance_s: float = assumed(
        10.0, "s", "A longer interval between stages stands for traffic that the map lacks, and is never left out."
    )


class LawParameters(Model):
    """The paper's control laws."""

    variance_weight: float = tuned(0.5, "× the sampling variance", "What a retiming by r* must overcome.", ge=0)


class MaxPressureParameters(Model):
    """The max-pressure baseline."""

    shortest_green_s: float = tuned(10.0, "s", "It holds a stage for at least this long.")
    decision_s: float = tuned(5.0, "s", "After that it chooses again at this interval.")
    least_travel_s: float = assumed(5.0, "s", "The free-flow time of an approach is taken as at least this.")


class Forecast(Model):
    """The fluid queues on which a schedule is tried, and their cost."""

    stop_s: float = tuned(4.0, "s", "The cost of a stop: the time lost in braking and starting.", ge=0)
    inside: float = tuned(1.5, "vehicles", "So many can wait for a gap inside the junction without blocking the lane.")
    half_gaps_flow: float = tuned(0.12, "vehicles/s", "The opposing flow that halves a yielding movement's capacity.")
    crowded: float = tuned(40.0, "vehicles", "A queue this long counts double, so that no street pays for the mean.")
    blocked_s: int = tuned(12, "s", "A full exit is expected to stay full for this long.", ge=0)
    horizon_cycles: float = tuned(2.5, "cycles", "How far ahead the end of a green is judged.")
    shortest_horizon_s: float = tuned(180.0, "s", "It is judged at least this far ahead.", ge=10)


class Scenarios(Model):
    """The demand in the Monte Carlo scenarios."""

    block_s: int = tuned(24, "s", "A scenario's arrival rate holds for this long.")
    overdispersion: float = tuned(0.5, "1", "The variance of the demand factor per block, beyond Poisson's.", ge=0)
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
    regularisation: float = tuned(0.5, "probes", "The pull toward the base plan, which fades with every probe.", ge=0)
    balance: float = tuned(0.05, "1", "The cost of a gap between two lanes, against a vehicle that waits.", ge=0)
    step_s: int = assumed(2, "s", "The step of the search.")
    rounds: int = tuned(2, "rounds", "Of the search for a cycle of its own, each time that the plan is revised.")
    advice_rounds: int = assumed(30, "rounds", "Of the search for the plan that --timing writes.")
    settled_cycles: int = tuned(2, "cycles", "A plan that has hardly moved is revised only this often.")
    settled_overdue: float = tuned(0.1, "vehicles", "It is settled only with fewer overdue on every approach.")


class GreenEnd(Model):
    """Whether to end the green now."""

    half_trust_probes: float = tuned(40.0, "probes", "After so many, a green may move halfway to its limits.")
    sure_to_end: float = tuned(0.2, "standard deviations", "What an early end must gain over the scenarios.", ge=0)
    sure_to_extend: float = tuned(0.5, "standard deviations", "What an extension must gain.", ge=0)
    sure_when_blind: float = tuned(0.9, "standard deviations", "Both rise by this times (1 − p) to a power.", ge=0)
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


class Oversaturation(Model):
    """The guard against gridlock."""

    waiting_speed: float = tuned(4.0, "m/s", "A slower probe is waiting.")
    overdue_memory_s: float = tuned(400.0, "s", "The memory of the vehicles that wait longer than a cycle.", ge=1)
    least_p: float = assumed(0.1, "probability", "In counting them, p is taken as at least this.")
    demand_gain: float = tuned(0.5, "1/vehicle", "Each raises the demand that is planned for by this part.", ge=0)
    most_demand: float = tuned(3.0, "factor", "The most that they raise it to.", ge=1)
    wait_memory_s: float = tuned(200.0, "s", "The memory of the longest wait on an approach.", ge=1)
    from_cycles: float = tuned(0.5, "cycles", "Where that wait is longer, greens begin to return to the plan's.")
    over_cycles: float = tuned(0.3, "cycles", "Where it is longer still by this, they have returned.")
    recovery_s: float = tuned(2400.0, "s", "They take this long to be free again.")


class AdaptiveParameters(Model):
    """The adaptive controller."""

    advice_gap: float = tuned(8.0, "vehicles", "Drivers close a smaller gap between two lanes by themselves.")
    forecast: Forecast = Forecast()
    scenarios: Scenarios = Scenarios()
    outlook: Outlook = Outlook()
    planner: Planner = Planner()
    green_end: GreenEnd = GreenEnd()
    coordination: Coordination = Coordination()
    oversaturation: Oversaturation = Oversaturation()
