"""A cyclic arrival profile: how many probes reach the stop line in each second of a cycle.

The tracker keeps one on each approach's own cycle, and coordination one on the cycle of the plan in place.
"""

from controller.support.compiled import formula
from controller.support.records import Array, Float32, Record


class ProfileSecond(Record):
    seen: Float32  # probes, fading from cycle to cycle
    expected: Float32  # those that even arrivals would have brought, fading alike


@formula
def probes_near(profile: Array[ProfileSecond], second: int, cycle_s: int, half_width_s: int) -> tuple[float, float]:
    """The probes seen and expected in a window around this second, which wraps round the end of the cycle."""
    seen = expected = 0.0
    for near in range(second - half_width_s, second + half_width_s + 1):
        at = near + cycle_s if near < 0 else near - cycle_s if near >= cycle_s > second else near
        if 0 <= at < len(profile):
            seen += profile[at].seen
            expected += profile[at].expected
    return seen, expected


@formula
def rate_ratio(seen: float, expected: float, prior_probes: float) -> float:
    """The posterior mean of a rate over the rate that was expected, under a gamma prior with mean 1.

    (prior + seen) / (prior + expected)
    """
    return (prior_probes + seen) / (prior_probes + expected)
