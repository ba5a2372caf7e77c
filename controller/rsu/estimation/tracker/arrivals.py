"""How the rate at which vehicles join the queue varies over the cycle: in platoons, and as the queue grows."""

from controller.domain.cyclic_profile import probes_near, rate_ratio
from controller.parameters.tracker import Arrivals
from controller.rsu.estimation.tracker.model import LONGEST_CYCLE_S, ApproachFilter, ArrivalProfile
from controller.rsu.estimation.tracker.waves import flow_at, place_of
from controller.support.compiled import formula

_LEAST_VARIANCE = 1e-3
_MOST_CLOSING = 0.4


@formula
def _variance(params: Arrivals, profile: ArrivalProfile) -> float:
    """Of the true rate over its mean, by the method of moments. Poisson counts n with means e scatter by e, so

        variance = Σ ((n − e)² − e) / Σ e²

    over the parts of the cycle. A prior adds to both sums.
    """
    all_seen = all_expected = 1e-9
    for second in range(profile.cycle_s):
        all_seen, all_expected = (
            all_seen + profile.seconds[second].seen,
            all_expected + profile.seconds[second].expected,
        )
    excess, squares = params.profile_variance * params.profile_weight, params.profile_weight
    for second in range(0, profile.cycle_s, 2 * profile.half_width_s + 1):
        seen, expected = probes_near(profile.seconds, second, profile.cycle_s, profile.half_width_s)
        expected *= all_seen / all_expected
        excess, squares = excess + (seen - expected) ** 2 - expected, squares + expected * expected
    return max(excess / squares, _LEAST_VARIANCE)


@formula
def follow_cycle(params: Arrivals, profile: ArrivalProfile, is_red: bool, arrived: int, probe_rate: float) -> None:
    """Count the last second's probes, move on, and set the `multiple` of the mean rate.

    It is (1 / variance + probes seen) / (1 / variance + probes expected), near this second of earlier cycles. So in
    steady traffic it stays at 1.
    """
    if profile.second >= 0:
        counts = profile.seconds[profile.second]
        counts.seen, counts.expected = counts.seen * profile.keep + arrived, counts.expected * profile.keep + probe_rate
        profile.second = min(profile.second + 1, LONGEST_CYCLE_S - 1)
    if is_red and not profile.was_red:
        profile.cycle_s, profile.second = max(profile.second, 0), 0
        profile.variance = _variance(params, profile)
    profile.was_red, profile.multiple = is_red, 1.0
    if profile.second >= 0:
        seen, expected = probes_near(profile.seconds, profile.second, profile.cycle_s, profile.half_width_s)
        profile.multiple = rate_ratio(seen, expected, 1 / profile.variance)


@formula
def meeting_factor(own: ApproachFilter, rate: float) -> float:
    """The back of a standing queue travels to meet the arrivals, so they join it 1 / (1 − λ τ) times as fast.

    λ is a lane's rate, and τ the time to drive one place. The seconds that are so borrowed from the future are paid
    back once the queue moves.
    """
    standing = 0.0
    for k in range(own.lane_count):
        lane = own.lanes[k]
        standing += (1 - flow_at(own, lane, place_of(own, lane.back_m))) / own.lane_count
    closing = standing * rate / own.lane_count * own.spacing.spacing_m / own.speed_limit
    factor = 1 / (1 - min(closing, _MOST_CLOSING)) - (1 - standing) * min(own.borrowed_s, 1.0)
    own.borrowed_s += factor - 1
    return factor
