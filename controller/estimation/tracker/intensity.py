"""How the arrival rate varies around its mean: over the hour, over the cycle, and in platoons.

Each probe is noted at the second at which it would reach the stop line if nothing slowed it. Several forecasts of
those counts compete, and each is trusted as far as it has foretold the recent ones. In steady traffic the flat one
wins, and the others cost almost nothing.
"""

import math

import numpy as np

from controller.domain.compiled import Record, lean, record

_SPAN = 512  # seconds held, past and future
_LONGEST_CYCLE = 240
_AHEAD = 200
FORECASTS = 5  # flat, level, cyclic, both, platoon
_TRUST_S = 1800.0  # memory of how well each forecast did
_LEVEL_S = 240.0
_LEVEL_PROBES = 4.0  # the weight of the mean rate against the recent count
_PROFILE_KEEP = 0.97  # per cycle
_PROFILE_S, _PROFILE_PROBES = 6, 1.0
_PLATOON_S = 7
_PLATOON_PROBES = 1.0

INTENSITY = record(
    whole="now phase cycle_s sight_s",  # a probe is first heard about `sight_s` before it would reach the line
    real="recent recent_expected",
    prior=(np.float64, FORECASTS),
    merit=(np.float64, FORECASTS),
    counts=(np.float32, _SPAN),
    profile=(np.float32, (_LONGEST_CYCLE, 2)),  # probes seen and expected, by the second since red began
)


@lean
def _forecasts(own: Record, second: int, phase: int, rate: float) -> tuple[float, ...]:
    """Each forecast's multiple of the mean rate at `second`, without using the count at that second."""
    level = (_LEVEL_PROBES + own.recent) / (_LEVEL_PROBES + own.recent_expected)
    seen = expected = 0.0
    for near in range(max(phase - _PROFILE_S, 0), min(phase + _PROFILE_S + 1, _LONGEST_CYCLE)):
        seen += own.profile[near, 0]
        expected += own.profile[near, 1]
    cyclic = (_PROFILE_PROBES + seen) / (_PROFILE_PROBES + expected)
    seen = expected = 0.0
    for near in range(second - _PLATOON_S, min(second + _PLATOON_S, own.now + own.sight_s) + 1):
        if near != second:
            seen += own.counts[near % _SPAN]
            expected += rate
    return 1.0, level, cyclic, level * cyclic, (_PLATOON_PROBES + seen) / (_PLATOON_PROBES + expected)


@lean
def expect(own: Record, in_s: float) -> None:
    """A new probe is this far from the stop line at the speed limit."""
    own.counts[(own.now + 1 + min(round(in_s), _AHEAD - 1)) % _SPAN] += 1


@lean
def step(own: Record, new_cycle: bool, rate: float, ahead_s: float) -> float:
    """A second at this mean rate of probes. Returns its multiple for the vehicles due at the line in `ahead_s`."""
    if new_cycle:
        own.cycle_s, own.phase = own.phase + 1, -1
    own.now += 1
    own.phase = phase = min(own.phase + 1, _LONGEST_CYCLE - 1)
    own.counts[(own.now + _AHEAD + 1) % _SPAN] = 0
    count, merit = own.counts[own.now % _SPAN], own.merit
    forecasts = _forecasts(own, own.now, phase, rate)
    top = -math.inf
    for i in range(FORECASTS):
        merit[i] += (count * math.log(forecasts[i]) if count else 0.0) - rate * forecasts[i] - merit[i] / _TRUST_S
        top = max(top, merit[i])
    own.recent += count - own.recent / _LEVEL_S
    own.recent_expected += rate - own.recent_expected / _LEVEL_S
    own.profile[phase, 0] = own.profile[phase, 0] * _PROFILE_KEEP + count
    own.profile[phase, 1] = own.profile[phase, 1] * _PROFILE_KEEP + rate

    ahead = min(round(ahead_s), _AHEAD // 2)
    forecasts = _forecasts(own, own.now + ahead, (phase + ahead) % (own.cycle_s or _LONGEST_CYCLE), rate)
    total = mixed = 0.0
    for i in range(FORECASTS):
        trust = own.prior[i] * math.exp(merit[i] - top)
        total += trust
        mixed += trust * forecasts[i]
    return mixed / total
