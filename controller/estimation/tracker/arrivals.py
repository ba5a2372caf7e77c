"""The rates at which probes and non-probes are arriving just now."""

from controller.domain.compiled import formula
from controller.domain.cyclic_profile import rate_ratio
from controller.domain.records import Record
from controller.parameters.tracker import Arrivals


class ArrivalRate(Record):
    rate: float  # of all vehicles, as the forecasts have it
    non_probe_factor: float  # the non-probes' rate over that which the probes imply
    # For a short while demand runs above or below the rate, by a gamma-distributed factor with mean 1.
    variance: float  # of that factor
    keep: float  # the part of the evidence on it that outlasts a second
    excess: float  # the recent probes, less those expected
    expected: float
    probe_ratio: float  # the factor's mean, going by the probes alone
    score: float  # the derivative of the probes' log likelihood by the log of that variance


class StandingTime(Record):
    """How long probes have stood in the queues, and how long their rate implies, in units of `standing_s`."""

    stood: float
    expected: float


@formula
def demand_ratio(params: Arrivals, arrivals: ArrivalRate, excess: float, expected: float) -> tuple[float, float]:
    """The posterior mean m of the demand factor, given the probes and so many non-probes; and d log m / d log v.

    m = 1 + v × excess / (1 + v × expected)
    """
    spread = 1 + arrivals.variance * (arrivals.expected + expected)
    ratio = max(1 + arrivals.variance * (arrivals.excess + excess) / spread, params.least_ratio)
    return ratio, (ratio - 1) / (ratio * spread)


@formula
def count_probes(params: Arrivals, arrivals: ArrivalRate, p: float, entered: int) -> None:
    """Take in the probes that entered in the last second."""
    arrivals.probe_ratio, slope = demand_ratio(params, arrivals, 0.0, 0.0)
    expected = arrivals.rate * p
    arrivals.score += slope * (entered - expected * arrivals.probe_ratio)
    arrivals.excess = arrivals.excess * arrivals.keep + entered - expected
    arrivals.expected = arrivals.expected * arrivals.keep + expected


@formula
def count_standing(
    params: Arrivals, own: StandingTime, junction: StandingTime, memory_s: float, queued: int, expected: float
) -> None:
    """One more second, in which `queued` probes stand where their rate implies `expected`."""
    more = queued / params.standing_s - own.stood / memory_s
    more_expected = expected / params.standing_s - own.expected / memory_s
    own.stood, own.expected = own.stood + more, own.expected + more_expected
    junction.stood, junction.expected = junction.stood + more, junction.expected + more_expected


@formula
def standing_ratio(params: Arrivals, own: StandingTime, junction: StandingTime, prior_weight: float) -> float:
    """The time for which probes stand over that which their rate implies, where it falls short.

    Behind a coordinated signal most traffic comes in green or just before, and non-probes then stand as little.
    The junction's ratio is shrunk toward 1, and the approach's toward the junction's.
    """
    usual = min(rate_ratio(junction.stood, junction.expected, prior_weight), 1.0)
    return min(usual * rate_ratio(own.stood, usual * own.expected, params.own_standing_weight * prior_weight), 1.0)
