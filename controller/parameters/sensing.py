"""The parameters of sensing."""

from controller.parameters.model import Model, assumed, tuned


class MatchingParameters(Model):
    """Which road a report lies on."""

    tolerance_m: float = assumed(6.0, "m", "An exact report may lie this far from the edge of its road.")
    tolerance_sds: float = assumed(3.0, "standard deviations", "Position noise widens that tolerance by this.")
    widest_tolerance_m: float = assumed(25.0, "m", "The tolerance never exceeds this.", le=100)
    overrun_m: float = assumed(20.0, "m", "An approach still claims a probe this far past its stop line.")
    overrun_cost: float = assumed(1.0, "m²", "The cost of that claim, so that a real road wins a tie.", ge=0)
    heading_cost: float = assumed(60.0, "m²", "The cost of 1 − cos(heading error): 20 degrees weigh as 2 m.", ge=0)
    least_cosine: float = assumed(0.5, "share", "A road is ruled out below this cosine of the heading error.")
    staying_bonus: float = assumed(0.1, "m²", "A probe leaves its approach only for a road that fits this much better.")
    staying_sds: float = assumed(2.0, "standard deviations", "Position noise adds the square of this to that bonus.")


class RouteParameters(Model):
    """Which route a whole trip took. The costs add to those of matching."""

    tolerance_m: float = assumed(15.0, "m", "A report may lie this far from the edge of its road.", ge=5, le=100)
    detour_cost: float = assumed(4.0, "m·s", "Of a metre that the speeds do not explain, over 1 + the seconds.")
    turn_cost: float = assumed(0.5, "m²", "Of a change of road between two reports.", ge=0)
    stray_cost: float = assumed(80.0, "m²", "A report is a stray if every way to it costs more.")
    strays: int = assumed(2, "reports", "After more strays in a row, a new trip begins.", ge=0)
    least_interval_s: float = assumed(3.0, "s", "Ways are sought as far as for reports that come this often.")
    top_speed: float = assumed(25.0, "m/s", "And as far as a vehicle gets at this speed.")
    longest_silence_s: float = assumed(150.0, "s", "After a longer silence, a new trip begins.")


class TrackParameters(Model):
    """How each probe is followed along its approach."""

    forget_s: float = assumed(40.0, "s", "A probe that is silent for longer is lost, and an older report is ignored.")
    standing_speed: float = assumed(0.5, "m/s", "A slower probe stands, as one that is parked or blocks an exit does.")
    passing_speed: float = assumed(5.0, "m/s", "A faster probe that gets ahead of one that stands has driven past it.")
    standing_patience: float = assumed(3.0, "× silence_s", "A standing probe is carried through this long a silence.")
    near_line_m: float = assumed(20.0, "m", "A probe that leaves the approach this near the line is crossing it.")
    junction_m: float = assumed(200.0, "m", "A probe this far past the line and on no exit is lost.")
    strays: int = assumed(3, "reports", "After so many in a row on other roads, a probe has turned off.")
    exit_cosine: float = assumed(0.85, "share", "A probe has taken an exit above this cosine of its heading to it.")
    exit_margin_m: float = assumed(5.0, "m", "It must also be this near the line by dead reckoning, noise apart.")
    blocking_m: float = assumed(25.0, "m", "A probe that stands this near the start of an exit leaves it no room.")
    entry_margin_m: float = assumed(3.0, "m", "No track starts within the position noise of the line, up to this.")
    past_line_m: float = assumed(0.5, "m", "A probe this far over the line is still on the approach.")
    past_line_sds: float = assumed(3.0, "standard deviations", "Position error widens that for a probe that stands.")
    noise_sds: float = assumed(2.0, "standard deviations", "Position noise widens the other margins by this.")
    reckoning_variance: float = assumed(0.05, "m²/s", "The variance that dead reckoning adds while a probe moves.")
    exact_m: float = assumed(0.1, "m", "Positions with less noise than this are taken as they are.")
    noise_memory: int = assumed(500, "reports", "The noise is learned from about this many of standing probes.")
    drift_s: float = assumed(60.0, "s", "The part of a position error that persists fades by e in this.")
    long_lag_s: float = assumed(15.0, "s", "That part is learned from a standing probe's reports this far apart.")
    interval_memory: int = assumed(200, "reports", "The usual time between reports is learned from about this many.")
    rename_after_s: float = assumed(2.0, "s", "A track must be this old before a new pseudonym can continue it.")
    rename_within_m: float = tuned(2.0, "m", "The new pseudonym must appear this near where the old one should be.")
    rename_speed: float = tuned(1.0, "m/s", "Its speed may differ by this, besides the hardest braking.")
    longest_pause_s: float = assumed(300.0, "s", "An RSU that is not stepped for longer starts its queues afresh.")


class RestParameters(Model):
    """How a noisy speed is told from that of a vehicle that creeps."""

    slow_speed: float = assumed(2.0, "m/s", "No probe that stands reports more.")
    peak_share: float = assumed(0.12, "share", "Speeds are noisy if more slow reports exceed both their neighbours.")
    lacking_share: float = assumed(0.1, "share", "Of the mean peak, what the speeds must claim beyond the movement.")
    peak_factor: float = assumed(2.2, "× the mean peak", "A noisy speed below this is read as standing.")
    peak_sds: float = assumed(3.0, "standard deviations", "It must also lie within this of the mean peak.")
    prior_reports: float = assumed(10.0, "reports", "So many slow ones without a peak are assumed at the start.")
    memory: int = assumed(1000, "reports", "The peaks are learned from about this many slow ones.", ge=10)


class LaneParameters(Model):
    """The lateral position as evidence of the lane, under --lane-accuracy."""

    wander_m: float = assumed(0.3, "m", "The standard deviation of where in its lane a vehicle drives.")
    outliers: float = assumed(0.01, "probability", "That a position says nothing of the lane.")
    map_sd_m: float = assumed(0.7, "m", "The prior standard deviation of the constant by which an approach is off.")


class LoopParameters(Model):
    """Loop detectors."""

    row_m: float = assumed(25.0, "m", "Loops less far apart along the road form one row, which a vehicle crosses once.")
    match_m: float = assumed(5.0, "m", "A count is a probe's if that was this near the loop, besides its errors.")
    match_s: float = assumed(1.0, "s", "That margin grows by what the probe drives in this time.")
    silent_s: float = assumed(120.0, "s", "A loop that has not changed for longer may be broken.")
    missed: float = assumed(10.0, "vehicles", "It is, once it should have counted so many, going by the rest.")
    most_missed_each: float = assumed(2.5, "vehicles", "No one probe, or count by another loop, stands for more.")
    warn_s: float = assumed(120.0, "s", "A loop that was taken for broken for this long is named in a warning.")
