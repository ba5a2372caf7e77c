"""The parameters of what every estimator is given, and of the baselines."""

from typing import Annotated

from pydantic import Field

from controller.parameters.model import Model, assumed, from_sumo, parameter, tuned

Spreads = Annotated[tuple[Annotated[float, Field(ge=0.005, le=10)], ...], Field(min_length=1, max_length=20)]
Chances = Annotated[tuple[Annotated[float, Field(gt=0, lt=1)], ...], Field(min_length=1, max_length=20)]


class Driving(Model):
    """How drivers behave in a queue, until something else is learned. Estimators and controllers share these."""

    first_gap_m: float = from_sumo(1.0, "m", "Between the first vehicle and the line at which it waits.", ge=0, le=10)
    headway_s: float = tuned(1.95, "s", "The saturation headway.", ge=1, le=10)
    wave_s: float = tuned(1.05, "s", "The discharge wave takes this long from one vehicle to the next.", ge=0.1, le=10)
    start_loss_s: float = tuned(1.5, "s", "Start-up lost time: vehicle n crosses this long after n headways.", ge=0)
    acceleration: float = assumed(2.0, "m/s²", "Of a vehicle that gathers speed.")
    deceleration: float = from_sumo(4.5, "m/s²", "Of a vehicle that stops for a yellow.")
    hardest_braking: float = tuned(5.5, "m/s²", "No vehicle is expected to brake harder.")
    joined_speed: float = tuned(0.4, "share", "Of the limit: a slower vehicle near a queue has joined it.")
    rechoice_m: float = parameter(
        "Fitted to SUMO's default driver; benchmarks/advice_kept.py measures it.",
        36.0,
        "m",
        "Once advised drivers choose freely again, half of the advice's effect is lost over this distance.",
    )
    settled_s: int = tuned(2, "s", "A shorter halt may be a lane change or a start from rest, and no queue.")


class DemandParameters(Model):
    """Arrival rates and turn shares."""

    usual_lane_rate: float = assumed(0.06, "vehicles/s", "The flow on a lane that is assumed before any probe.")
    prior_probes: float = assumed(0.5, "probes", "The weight of that assumption.")
    prior_turns: float = assumed(0.5, "probes", "Assumed for each lane that is marked for a turn or for straight on.")
    prior_u_turns: float = assumed(0.1, "probes", "Assumed for each lane that allows a U-turn.")
    recent_turns_s: float = tuned(200.0, "s", "The memory of the recent turn shares.")
    recent_turns_prior: float = tuned(8.0, "probes", "The weight of the long-run shares in the recent ones.")
    fluctuation_s: float = tuned(45.0, "s", "A short rise or fall in demand fades by e in this.", ge=2)
    overflow_places: float = assumed(2.5, "vehicles", "A probe that halts this near ρ* shows that the queue overflows.")


class HistoryParameters(Model):
    """What earlier days say of today's traffic."""

    smoothing_s: float = assumed(1800.0, "s", "A usual rate is a mean over this long on either side.", ge=300, le=21600)
    pattern_variance: float = assumed(0.05, "1", "Of the part of each five minutes' rate that comes back every day.")
    pattern_weight: float = assumed(25.0, "pairs of probes", "The weight of that assumption.")
    day_sd: float = assumed(0.15, "log", "By so much a usual day's flow on an approach differs from the history's.")
    unusual: float = assumed(0.1, "probability", "That today's flow on an approach, or today's p, is unlike it.")
    p_sd: float = assumed(0.1, "logit", "By so much p differs from day to day.")
    days: int = assumed(14, "days", "So many of the latest weekdays are kept, and as many weekend days.", ge=1, le=400)


class SpacingParameters(Model):
    """The length of vehicles, and the gap between them in a queue."""

    prior_vehicles: float = assumed(3.0, "probes", "The weight of vehicle_length_m against the reported lengths.")
    like_default_m: float = assumed(1.0, "m", "A first length this near vehicle_length_m replaces it.")
    length_memory: float = assumed(500.0, "probes", "The mean length is learned from about this many.", ge=1)
    gap_sd_m: float = assumed(0.8, "m", "The prior standard deviation of the gap around gap_m.")
    gap_keep: float = assumed(0.995, "share", "Of the evidence on the gap, what outlasts each new pair of probes.")
    scatters_m: Spreads = assumed((0.2, 0.5, 1.0, 2.0), "m", "The standard deviation of one gap; the data picks one.")
    first_scatter_m: float = tuned(0.4, "m", "The standard deviation of where the first vehicle stops.")
    most_error_m: float = assumed(1.0, "m", "Positions with a larger error say nothing of the gap.")
    abreast_places: float = assumed(0.6, "vehicles", "Two probes less far apart stand side by side.")
    farthest_places: int = tuned(6, "vehicles", "Two probes farther apart fit any gap.")
    first_memory: int = assumed(50, "probes", "Where the first vehicle stops is the median over so many.", ge=1)
    own_gap: float = assumed(0.002, "probability", "That a junction's gap differs from that of its network.")
    outliers: float = assumed(0.25, "probability", "That a pair of probes is not a whole number of vehicles apart.")


class PenetrationParameters(Model):
    """The penetration rate p, learned from where probes stand at the end of each red."""

    shortest_red_s: float = tuned(10.0, "s", "A shorter red holds mostly what the green before it left.")
    queued_speed: float = tuned(0.5, "m/s", "A slower probe shows that the queue reaches it.")
    deepest_m: float = tuned(90.0, "m", "Farther back, a queue is too loose to be counted.", ge=15, le=300)
    holes: Chances = tuned(
        (0.005, 0.08), "probability", "That empty road lies ahead of a queued probe; the data picks."
    )
    hole_goes_on: float = tuned(0.7, "probability", "That such a hole is one place longer still.")
    lane_use: float = tuned(0.93, "probability", "In a long queue, the mean fill of the lanes beside the longest.")
    lane_lead: float = tuned(0.25, "vehicles", "In a queue of this length, that fill is half as much.")
    lane_use_weight: float = tuned(5.0, "rows", "The weight of that prior on the fill.")
    usual_queue: float = tuned(1.0, "vehicles", "The prior median of a lane's mean queue at the end of red.")
    usual_queue_sd: float = tuned(2.0, "log", "The prior standard deviation of that mean.")
    arrivals_sd: float = tuned(0.3, "logit", "What uneven arrivals add to the error of p, where it rests on them.")
    new_demand: float = assumed(8.0, "log", "Demand has changed if two rates explain the reds so much better than one.")
    count_sd: float = tuned(0.06, "logit", "The error of counting vehicles by metres, even with a known spacing.")
    first_probes: float = assumed(20.0, "probes", "After about so many, few probes no longer suggest a low p.")
    enough_probes: int = assumed(400, "probes", "A lane group keeps so many queued ones, even beyond memory_s.")
    own_p: float = assumed(0.05, "probability", "That a junction's p differs from that of its network.")
    own_p_sd: float = assumed(1.0, "logit", "By how much it then does.")
    even_wait_s: float = assumed(30.0, "s", "The weight of the assumption that probes wait as long as others do.")
    pool_s: int = assumed(60, "s", "How often a network's junctions share their evidence on p.")
    refresh_s: int = assumed(30, "s", "How often p is revised between the ends of reds.")

    RETIRED = ("junction_sds",)


class CyclicProfileParameters(Model):
    """The pattern of arrivals over a cycle."""

    half_width_s: int = tuned(6, "s", "Arrivals are smoothed over this long on either side.", ge=0, le=30)
    keep: float = tuned(0.97, "share", "Of the counts, what outlasts each cycle.")


class MeasureParameters(Model):
    """How much data a figure needs."""

    least_probes: int = assumed(10, "probes", "With fewer, a movement gets no measures and an approach no α* or r*.")
    least_junction_probes: int = assumed(30, "probes", "With fewer, a junction gets no plan, and a replay no figures.")
    least_queues: int = assumed(3, "reds", "The same holds where fewer reds have ended with a probe in the queue.")

    RETIRED = ("stopped_speed", "blocked_within_s")


class BaselineParameters(Model):
    """The shockwave, Kalman and input-output estimators."""

    shockwave_prior_s: float = tuned(60.0, "s", "The weight of the mean rate in the speed of the back of the queue.")
    kalman_repeats: float = tuned(12.0, "s", "So many counts in a row are worth one independent measurement.")
    kalman_noise: float = tuned(0.05, "vehicles²/s", "The process noise, besides that of Poisson arrivals.", ge=0)
    loop_braking_s: float = tuned(3.0, "s", "A counted vehicle halts this much later than it would pass that spot.")
    loop_covered_s: float = assumed(3.0, "s", "A loop that is on for longer has the queue standing on it.")
    loop_gap_s: float = assumed(4.0, "s", "A stop-line loop that is off for longer in green shows an empty lane.")
