"""The parameters of the tracker. docs/tracker.md has the equations."""

from typing import Annotated

from pydantic import Field

from controller.parameters.model import Model, Positive, assumed, from_field, tuned

MOST_KEPT = 400  # the memory for hypotheses is laid out for this many
Trust = Annotated[tuple[Positive, ...], Field(min_length=6, max_length=6)]


class Thinning(Model):
    """How the list of hypotheses is kept short."""

    kept: int = tuned(MOST_KEPT, "hypotheses", "No more than this are left by thinning.", ge=10, le=MOST_KEPT)
    negligible: float = tuned(2e-4, "probability", "A lighter hypothesis survives only by chance.", le=0.05)


class Discharge(Model):
    """How a queue moves off, and halts again."""

    halt_rate: float = tuned(0.68, "probability", "That one more moving vehicle closes up and halts in a second.")
    reaction_s: float = assumed(1.0, "s", "Added to the braking time, from the end of green to the first halt.", ge=0)
    yellow_used_s: float = tuned(2.0, "s", "Vehicles still cross for this long after the end of green.", ge=0)
    wave_head_start: float = tuned(0.25, "share", "Of a vehicle, what the wave does in its first second beyond one.")
    jitter: float = tuned(0.3, "share", "Of the discharge, the part that comes at random and not on time.")
    yield_stall: float = tuned(0.15, "probability", "That a vehicle which must yield holds up its lane.")
    priority_stall: float = tuned(0.002, "probability", "That one with priority does, as before a full exit.")
    most_learned_stall: float = assumed(0.9, "probability", "The most that learning can raise those to.")
    most_stall: float = assumed(0.98, "probability", "The most that red arrows can raise a stall to.")
    resume: float = tuned(0.17, "probability", "That a stall ends in a second.")
    red_arrow_resume: float = tuned(0.1, "share", "Of that, what is left behind a red arrow.")
    eased_resume: float = tuned(0.9, "probability", "That a stall ends when the lane gets a better green.")
    eased_by: float = assumed(0.01, "share", "Of the lane's traffic, what must gain for a green to be better.")
    backlog: int = assumed(8, "vehicles", "So many are remembered beyond ρ*.")


class Arrivals(Model):
    """The vehicles that join the queue."""

    most_p: float = assumed(0.995, "probability", "p is taken as no more, because a report can always go missing.")
    length_variance: float = assumed(0.001, "vehicles²", "The least that each unseen vehicle adds to that of a place.")
    braking_s: float = tuned(3.0, "s", "A vehicle halts this much later than it would have passed that spot.", ge=0)
    least_closing: float = assumed(0.6, "probability", "The floor of 1 − rate × the time to drive one place.")
    least_ratio: float = assumed(0.02, "probability", "A lull lowers the rate to no less than this part of it.")
    compliance: float = tuned(0.85, "share", "The compliance rate: drivers who end up in the advised lane.")
    advice_s: float = assumed(20.0, "s", "From the sign to the queue.", ge=1)
    standing_s: float = from_field(30.0, "s", "A probe that stands this long is one observation of standing time.")
    standing_keep: float = from_field(0.5, "share", "Of the probes expected to stand, what outlasts a second of green.")
    own_standing_weight: float = from_field(2.5, "× the junction's", "An approach's prior weight in that check.")


class Priors(Model):
    """Where the rates are learned, as on a street."""

    non_probe_sd: float = tuned(0.15, "log", "Of the non-probes' rate, around that which the probes imply.")
    fluctuation_variance: float = tuned(0.2, "1", "The overdispersion: the short-term variance of the demand factor.")
    kerb_odds: float = from_field(2.0, "odds", "For the lane nearer the kerb, of two with equal queues.")
    standing_weight: float = from_field(2.0, "observations", "The weight of the rate against standing times.", le=1e9)
    trust: Trust = tuned((0.5, 0.12, 0.06, 0.03, 0.03, 0.26), "weights", "The prior trust in each arrival forecast.")


class GivenPriors(Priors):
    """The same, where --known gives the rates."""

    non_probe_sd: float = tuned(0.03, "log", "Of the non-probes' rate, around that which is given.")
    fluctuation_variance: float = tuned(0.15, "1", "The overdispersion: the short-term variance of the demand factor.")
    kerb_odds: float = tuned(1.0, "odds", "For the lane nearer the kerb, of two with equal queues.")
    standing_weight: float = tuned(40.0, "observations", "The weight of the rate against standing times.", le=1e9)
    trust: Trust = tuned((0.8, 0.08, 0.04, 0.03, 0.03, 0.02), "weights", "The prior trust in each arrival forecast.")


class Forecasts(Model):
    """The six forecasts of the arrival rate."""

    trust_memory_s: float = tuned(1800.0, "s", "How well each has done fades by e in this.", ge=2)
    borrowed: float = tuned(0.5, "share", "Of its log score on the other approaches, what counts here.")
    most_borrowed: float = tuned(4.0, "log likelihood", "The most that is borrowed.")
    level_s: float = tuned(240.0, "s", "The memory of the forecast that follows the last minutes.", ge=2)
    level_probes: float = tuned(4.0, "probes", "The weight of the mean rate in it.")
    cyclic_probes: float = tuned(1.0, "probes", "The weight of the mean rate in the cyclic forecast.")
    pooled_probes: float = from_field(0.3, "probes", "The same in the cyclic profile of the whole junction.")
    shared_probes: float = from_field(1.5, "probes", "The weight of that profile against the approach's own.")
    platoon_s: int = tuned(7, "s", "The platoon forecast counts probes over this long on either side.", le=60)
    platoon_probes: float = tuned(1.0, "probes", "The weight of the mean rate in it.")


class Halts(Model):
    """What a halt says. The likelihoods stand against the rate per lane, for a halt just where it was expected."""

    usual_lane_rate: float = tuned(
        0.1, "vehicles/s", "The likelihoods below are those at this rate, and scale with it."
    )
    least_rate: float = assumed(0.02, "vehicles/s", "They scale no lower than to this rate on the approach.")
    place_variance: float = tuned(0.03, "vehicles²", "Of the place of a halt, besides position noise.")
    rejoin: float = tuned(0.1, "share", "For a probe that has queued here before, and halts again as if it were new.")
    miscount: float = tuned(1.5e-3, "likelihood", "That a hypothesis had the lane's count wrong.")
    miscount_places: float = tuned(2.0, "vehicles", "The scale of such an error.")
    unheard: float = tuned(0.7, "share", "Of p, what counts against each vehicle that a recount adds unheard.")
    negligible_fit: float = assumed(0.01, "× miscount", "A halt that fits a lane worse is not put on it as expected.")
    most_miss: float = tuned(3.0, "vehicles", "A recount teaches the non-probes' rate no more than this.")
    fluctuation_per_miss: float = tuned(
        0.2, "score", "What each vehicle that a recount adds teaches the overdispersion."
    )
    most_fluctuation_miss: float = tuned(5.0, "vehicles", "No more than so many count for that.")
    crossing_share: float = tuned(0.5, "share", "Of the vehicles that the wave has released, those not yet across.")
    late_wave_miss: int = tuned(3, "vehicles", "Added to the error where a probe halts in red behind the last wave.")
    ripple_places: float = tuned(8.0, "vehicles", "A halt this far behind a moving queue is a stop-and-go wave.")
    ripple_moving: int = tuned(2, "vehicles", "A held queue with more than this in motion can have such a wave.")
    slack_places: float = tuned(2.5, "vehicles", "The ends of a queue may be off by this.")
    crept_places: float = tuned(0.7, "vehicles", "A probe that halts again within this has only crept forward.")
    crept_sds: float = assumed(2.0, "standard deviations", "Position error widens that by this.")
    brief_stray: float = tuned(2e-4, "likelihood", "Of a halt outside any queue, as for a lane change.")
    lasting_stray: float = tuned(3e-6, "likelihood", "Of such a halt that lasts.")
    lasting_s: int = tuned(3, "s", "A halt that was taken for a stray is weighed again after this.")
    stray_habit: float = tuned(1e-3, "likelihood", "Added for each earlier stray halt at that spot.", ge=0)
    stray_keep: float = tuned(0.8, "share", "Of those earlier strays, what outlasts each halt near the spot.")
    spot_places: float = assumed(2.0, "vehicles", "The length of such a spot.")


class Evidence(Model):
    """What else the probes say."""

    creeping_speed: float = tuned(3.0, "m/s", "A slower probe has not left its queue, and a faster one drives freely.")
    slowed_speed: float = tuned(0.6, "share", "Of the limit: a slower probe is braking, or is in the moving queue.")
    contradicted: float = tuned(0.3, "probability", "Per second, for a probe that stands or drives where none should.")
    exit_slack_places: float = tuned(
        1.5, "vehicles", "A lane that fell this short of a probe's place was not its lane."
    )
    wrong_exit: float = tuned(0.02, "probability", "The likelihood that is left to such a lane.")
    count_every_s: int = tuned(5, "s", "How often the slow probes are counted against the moving queue.")
    count_trust: float = tuned(0.4, "share", "The power on that likelihood, because the same probes count again.")
    overcount: float = tuned(0.01, "probability", "That the moving queue is only half as long as believed.")
    slowed_anyway_s: float = tuned(3.0, "s", "Any probe is as slow as a moving queue for this long, as when it turns.")
    slowed_by_chance: float = tuned(0.05, "probes", "So many more are slow for no reason.")
    gone_on_red: float = from_field(0.02, "probability", "That a probe leaves a held lane, as by changing lanes.")
    skipped: float = from_field(0.05, "probability", "That a signal leaves out the green of a lane on which one waits.")


class Learning(Model):
    """What the tracker learns of an approach."""

    every_s: int = assumed(10, "s", "How often the three factors below are revised.", le=20)
    non_probe_memory: float = tuned(1 / 3, "× memory_s", "The memory of the factor on the non-probes' rate.", ge=1 / 3)
    most_non_probe: float = assumed(4.0, "factor", "It stays between this and its inverse.", ge=1)
    fluctuation_sd: float = tuned(1.2, "log", "The prior standard deviation of the factor on the overdispersion.")
    most_fluctuation: float = assumed(30.0, "factor", "It stays between this and its inverse.", ge=1)
    stall_sd: float = tuned(1.0, "log", "The prior standard deviation of the factor on stalls.")
    most_stall: float = assumed(20.0, "factor", "It stays between this and its inverse.", ge=1)
    wave_sd_s: float = assumed(0.3, "s", "The prior standard deviation of driving.wave_s.")
    wave_noise_s: float = tuned(0.8, "s", "The scatter of the time at which a probe moves off.")
    least_wave_s: float = assumed(0.25, "s", "The least that is learned for it.")
    most_wave_s: float = assumed(2.5, "s", "The most that is learned for it.")
    headway_sd_s: float = assumed(0.15, "s", "The prior standard deviation of driving.headway_s.")
    headway_noise_s: float = tuned(1.5, "s", "The scatter of the time at which a probe crosses the line.")
    least_headway_s: float = assumed(1.2, "s", "The least that is learned for it.", ge=1)
    most_headway_s: float = assumed(4.0, "s", "The most that is learned for it.", ge=1)
    noise_places: float = tuned(4.0, "vehicles", "Over so many places, the variance of those times doubles.")
    outlier_sds: float = assumed(2.0, "standard deviations", "A time that is farther off counts as this far.")
    forgetting: float = assumed(0.01, "share", "Each probe first adds this to the variance of the wave or headway.")
    late_wave_s: float = tuned(1.5, "s", "A probe that moves off later or sooner by more corrects this green's wave.")
    wave_gain: float = tuned(0.5, "share", "Of its miss, what is corrected.")
    most_wave_miss: float = tuned(3.0, "vehicles", "A larger miss counts as this.")


class Readout(Model):
    """From the hypotheses to the estimate."""

    unexplained: float = tuned(0.002, "likelihood", "Of a probe that approaches as no lane's queue explains.")
    behind_moving: float = tuned(0.1, "likelihood", "Of one that brakes for a lane in which nobody stands yet.")
    stop_sd_m: float = tuned(1.5, "m", "The error in where a braking probe will stop.")
    stop_sd_per_speed: float = tuned(0.04, "s²/m", "That error grows by this times the square of its speed.", ge=0)
    least_lead_s: float = tuned(1.0, "s", "It halts after this, plus its speed over the next value.")
    mean_braking: float = tuned(3.0, "m/s²", "Its mean deceleration until then.")
    cutting_in: float = tuned(0.05, "vehicles", "So many halt ahead of it in that time, besides the arrivals.")
    wave_blur_places: float = tuned(12.0, "vehicles", "The wave is off by one vehicle for every so many it has passed.")
    most_blur: int = tuned(3, "vehicles", "It is off by no more than this.", ge=0)
    misfit_s: float = tuned(15.0, "s", "The memory of how far the filter has missed the count of queued probes.", ge=1)
    misfit_margin: float = tuned(2.0, "× the sampling variance", "A miss counts only beyond this.")
    count_variance: float = tuned(0.5, "vehicles²", "Of that count over p, besides sampling.")


class TrackerParameters(Model):
    """The tracker."""

    thinning: Thinning = Thinning()
    discharge: Discharge = Discharge()
    arrivals: Arrivals = Arrivals()
    priors: Priors = Priors()
    given_priors: GivenPriors = GivenPriors()
    forecasts: Forecasts = Forecasts()
    halts: Halts = Halts()
    evidence: Evidence = Evidence()
    learning: Learning = Learning()
    readout: Readout = Readout()
