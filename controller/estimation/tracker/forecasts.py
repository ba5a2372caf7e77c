"""How the arrival rate varies around its mean: over the hour, over the cycle, and in platoons.

Each probe is noted at the second at which it would reach the stop line if nothing slowed it. Six forecasts of those
counts compete, and each is trusted as far as it has foretold the recent ones. In steady traffic the flat one wins.
"""

import math
from typing import Annotated

from controller.domain.compiled import formula
from controller.domain.cyclic_profile import ProfileSecond, probes_near, rate_ratio
from controller.domain.records import Array, Float32, Record
from controller.parameters.tracker import Forecasts

FORECASTS = 6  # flat, level, cyclic, level × cyclic, platoon, and cyclic as the junction's other approaches are
UNKNOWN = -1  # the second of the cycle, until a red has been seen to begin
# The seconds that the arrays hold.
_LONGEST_CYCLE, _AHEAD, _SPAN = 240, 200, 512


class ArrivalHistory(Record):
    """Of one approach."""

    now: int  # seconds since the start
    cycle_second: int  # since its red began
    cycle_s: int  # the length of its last cycle
    sight_s: int  # a probe is first heard about this long before it would reach the line
    recent: float  # the probes of the last minutes, and those expected in them
    recent_expected: float
    prior_trust: Annotated[Array[float], FORECASTS]
    log_score: Annotated[Array[float], FORECASTS]
    counts: Annotated[Array[Float32], _SPAN]  # a ring of seconds, past and future
    profile: Annotated[Array[ProfileSecond], _LONGEST_CYCLE]


class PooledHistory(Record):
    """Sums over the approaches of a junction."""

    approaches: int
    half_width_s: int  # these two are the parameters of every cyclic profile
    keep: float
    log_score: Annotated[Array[float], FORECASTS]
    profile: Annotated[Array[ProfileSecond], _LONGEST_CYCLE]


def expect(history: ArrivalHistory, in_s: float) -> None:
    """A new probe is this far from the stop line at the speed limit."""
    history.counts[(history.now + 1 + min(round(in_s), _AHEAD - 1)) % _SPAN] += 1


@formula
def _forecasts(
    params: Forecasts, history: ArrivalHistory, pooled: PooledHistory, second: int, cycle_second: int, rate: float
) -> tuple[float, float, float, float, float, float]:
    """Each forecast's multiple of the mean `rate` of probes at `second`, without using the count at that second."""
    level = rate_ratio(history.recent, history.recent_expected, params.level_probes)
    cyclic = shared = 1.0
    if cycle_second != UNKNOWN:
        seen, expected = probes_near(pooled.profile, cycle_second, history.cycle_s, pooled.half_width_s)
        usual = rate_ratio(seen, expected, params.pooled_probes)
        seen, expected = probes_near(history.profile, cycle_second, history.cycle_s, pooled.half_width_s)
        cyclic = rate_ratio(seen, expected, params.cyclic_probes)
        shared = usual * rate_ratio(seen, usual * expected, params.shared_probes)
    seen = expected = 0.0
    for near in range(second - params.platoon_s, min(second + params.platoon_s, history.now + history.sight_s) + 1):
        if near != second:
            seen += history.counts[near % _SPAN]
            expected += rate
    return 1.0, level, cyclic, level * cyclic, rate_ratio(seen, expected, params.platoon_probes), shared


@formula
def learn(params: Forecasts, history: ArrivalHistory, pooled: PooledHistory, new_cycle: bool, rate: float) -> None:
    """Move on a second, and score each forecast m by the Poisson likelihood of its count n: n log m − rate × m."""
    if new_cycle:
        history.cycle_s, history.cycle_second = history.cycle_second + 1, 0
    elif history.cycle_second != UNKNOWN:
        history.cycle_second = min(history.cycle_second + 1, _LONGEST_CYCLE - 1)
    history.now += 1
    history.counts[(history.now + _AHEAD + 1) % _SPAN] = 0
    count = history.counts[history.now % _SPAN]
    forecasts = _forecasts(params, history, pooled, history.now, history.cycle_second, rate)
    for i in range(FORECASTS):
        gain = (count * math.log(forecasts[i]) if count else 0.0) - rate * forecasts[i]
        gain -= history.log_score[i] / params.trust_memory_s
        history.log_score[i] += gain
        pooled.log_score[i] += gain
    history.recent += count - history.recent / params.level_s
    history.recent_expected += rate - history.recent_expected / params.level_s
    if history.cycle_second != UNKNOWN:
        own, everyones = history.profile[history.cycle_second], pooled.profile[history.cycle_second]
        own.seen, own.expected = own.seen * pooled.keep + count, own.expected * pooled.keep + rate
        keep = 1 - (1 - pooled.keep) / pooled.approaches  # each approach fades it once a cycle
        everyones.seen, everyones.expected = everyones.seen * keep + count, everyones.expected * keep + rate


@formula
def rate_multiple(
    params: Forecasts, history: ArrivalHistory, pooled: PooledHistory, rate: float, ahead_s: float
) -> float:
    """Σ trust × forecast / Σ trust, for the vehicles that are due at the line in `ahead_s`.

    trust = prior trust × exp(own log score + a part of that on the other approaches)
    """
    ahead, cycle_second = min(round(ahead_s), _AHEAD // 2), history.cycle_second
    if cycle_second != UNKNOWN:
        cycle_second = (cycle_second + ahead) % (history.cycle_s or _LONGEST_CYCLE)
    forecasts, score = _forecasts(params, history, pooled, history.now + ahead, cycle_second, rate), history.log_score
    top, total, mixed = -math.inf, 0.0, 0.0
    for i in range(FORECASTS):
        top = max(top, score[i])
    for i in range(FORECASTS):
        borrowed = params.borrowed * (pooled.log_score[i] - score[i] - (pooled.log_score[0] - score[0]))
        borrowed = max(-params.most_borrowed, min(borrowed, params.most_borrowed))
        trust = history.prior_trust[i] * math.exp(score[i] - top + borrowed)
        total += trust
        mixed += trust * forecasts[i]
    return mixed / total
