"""The parameters of the tracker's filter. docs/tracker.md has the equations."""

from controller.parameters.model import Model, assumed, calibrated

MOST_PARTICLES = 512  # the memory is laid out for this many


class Discharge(Model):
    """How a queue moves off."""

    start_lag_s: float = calibrated(0.97, "s", "From the start of green until vehicles cross.", ge=0)
    yellow_used_s: float = calibrated(3.3, "s", "Vehicles still cross for this long after the end of green.", ge=0)
    yield_stall: float = calibrated(0.15, "probability", "That a vehicle which must yield holds up its lane.")
    priority_stall: float = calibrated(0.01, "probability", "That one with priority does, as before a full exit.")
    resume: float = calibrated(0.23, "probability", "That a stall ends in a second.")
    stalling_sd: float = calibrated(1.0, "log", "Of the factor by which an approach stalls more or less often.", le=3)
    stalling_s: float = assumed(300.0, "s", "That factor lasts this long on average.", ge=1)
    side_fill: float = calibrated(0.5, "share", "Beyond a merge, how full the second road is beside the first.")


class Arrivals(Model):
    """The vehicles that join the queue."""

    most_p: float = assumed(0.99, "probability", "p is taken as no more, because a report can always go missing.")
    fluctuation_sd: float = calibrated(0.37, "log", "Of the factor by which demand fluctuates around its rate.", le=3)
    fluctuation_s: float = calibrated(45.0, "s", "That factor lasts this long on average.", ge=1)
    profile_variance: float = calibrated(0.16, "1", "The prior variance of the rate over a cycle, over its mean².")
    profile_weight: float = calibrated(14.0, "probes²", "The weight of that prior.")
    compliance: float = assumed(
        0.85, "share", "Of the drivers who are held to their advice, those who reach that lane."
    )
    advice_s: float = assumed(20.0, "s", "The time from the sign to the queue, unless the sign stands nearer.", ge=1)
    backlog: int = assumed(8, "vehicles", "So many are remembered beyond ρ*.")


class Evidence(Model):
    """What a probe says."""

    stopped_speed: float = calibrated(0.82, "m/s", "A slower probe has stopped, although it may still creep.")
    free_speed: float = calibrated(0.66, "share", "Of the limit: a faster probe has not met a queue.")
    braking_s: float = calibrated(6.3, "s", "A probe that is this late at the line has joined a queue that moves.")
    place_sd: float = calibrated(0.2, "vehicles", "Of a stopped probe's place, besides its position error.")
    vehicle_sd: float = calibrated(0.086, "vehicles", "What each unseen vehicle adds to that, besides its length.")
    rolling_s: float = calibrated(0.98, "s", "A probe's place is less sure by what it drives in this time.")
    wave_sd: float = calibrated(0.28, "share", "Of the vehicles that the waves take to be gone, what may be wrong.")
    miscount: float = calibrated(0.01, "likelihood", "That a particle has a lane's count wrong.")
    miscount_vehicles: float = calibrated(2.2, "vehicles", "The scale of such an error.")
    miscount_share: float = calibrated(0.2, "share", "Of the vehicles ahead of a probe that joins, what adds to that.")
    stray: float = calibrated(0.00027, "likelihood", "That a probe is in no queue, as when it waits to change lanes.")
    appeared_stray: float = assumed(0.01, "likelihood", "The same for one that was not seen to drive up.")
    still_stray: float = assumed(0.3, "likelihood", "That it is still in none when it is weighed again.")
    stopped_in_flow: float = calibrated(0.18, "probability", "That a probe is stopped where its lane flows.")
    moving_in_stand: float = calibrated(0.12, "probability", "That it moves where its lane stands.")
    wrong_lane: float = assumed(0.005, "probability", "That it is on a lane that it should not be on.")
    wrong_exit: float = calibrated(0.022, "probability", "That it takes an exit which its lane does not serve.")
    skipped: float = assumed(0.05, "probability", "That a signal leaves out the green of a lane on which one waits.")
    follow_s: float = calibrated(4.1, "s", "How often a probe in a moving queue is weighed again.")
    follow_sd: float = calibrated(1.0, "vehicles", "Of the count ahead of it then, besides the other errors.")
    follow_gain: float = calibrated(0.3, "share", "Of a particle's miss then, what is put right.")


class Loops(Model):
    """What a loop detector says."""

    braking_s: float = calibrated(2.5, "s", "A counted vehicle stops this long after it would pass that spot.", ge=0)
    missed: float = calibrated(0.062, "probability", "That the advance loops miss a vehicle, until probes show more.")
    missed_weight: float = assumed(40.0, "probes", "The weight of that prior.")
    doubled: float = calibrated(0.04, "probability", "That a count is no vehicle.")
    lane_change: float = calibrated(0.06, "odds", "For another lane, against the one on which a vehicle was counted.")
    beyond: float = calibrated(2.0, "vehicles", "A queue this much past the advance loop hides arrivals from it.", ge=0)
    held_s: float = assumed(3.0, "s", "A loop that is on for longer has the queue standing on it.")
    clear_s: float = assumed(4.0, "s", "One that is off for longer has no queue moving over it.")
    contradicted: float = calibrated(0.5, "probability", "Each second, for a particle that has it otherwise.")


class Learning(Model):
    """The discharge wave, the saturation headway, and how many of a queue are halted."""

    wave_sd_s: float = calibrated(0.27, "s", "The prior standard deviation of driving.wave_s.")
    headway_sd_s: float = calibrated(0.3, "s", "The prior standard deviation of driving.headway_s.")
    timing_sd_s: float = assumed(0.8, "s", "What each vehicle ahead adds to the scatter of a probe's times.")
    halted_share: float = calibrated(0.9, "share", "Of those at the front in red, the halted, until probes show more.")
    halting_s: float = calibrated(60.0, "s", "The weight of that prior, and of each zone's share in the next one's.")
    balance_s: float = assumed(150.0, "s", "The filter is trusted as much as probes that halt so long in all.")
    settling_s: float = assumed(6.0, "s", "What a driver loses in coming to a halt, until probes show more.")
    acceleration: float = calibrated(1.7, "m/s²", "Of a probe that moves off, which dates the start from its speed.")
    deceleration: float = assumed(3.0, "m/s²", "Of a probe that brakes for the queue.")


class HindsightParameters(Model):
    """How long the estimator `hindsight` waits. Its correction was trained on these values."""

    exits_s: int = assumed(120, "s", "A probe's exit tells its lane if it is taken within this.", le=600)
    smoothing_s: int = assumed(60, "s", "A second's queue is then revised by at least so many more.", le=600)


class TrackerParameters(Model):
    """The tracker's filter. Its correction was trained on these values, and loses by large changes."""

    particles: int = assumed(
        128, "particles", "For an approach; half as many for a single lane.", ge=8, le=MOST_PARTICLES
    )
    discharge: Discharge = Discharge()
    arrivals: Arrivals = Arrivals()
    evidence: Evidence = Evidence()
    loops: Loops = Loops()
    learning: Learning = Learning()
    hindsight: HindsightParameters = HindsightParameters()
