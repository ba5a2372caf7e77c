"""How the arrival rate varies around its mean: over the hour, over the cycle, and in platoons.

Each probe is noted at the second at which it would reach the stop line if nothing slowed it. Several forecasts of
those counts compete, and each is trusted as far as it has foretold the recent ones. In steady traffic the flat one
wins, and the others cost almost nothing.
"""

import math

import numpy as np

from controller.domain.compiled import Record, inlined, lean, record

FORECASTS = 6  # flat, level, cyclic, both, platoon, and cyclic as the junction's other approaches are
UNKNOWN = -1  # the phase, until a red has been seen to begin
_SPAN = 512  # seconds held, past and future
_LONGEST_CYCLE = 240
_AHEAD = 200
_TRUST_S = 1800.0  # memory of how well each forecast did
_BORROWED, _MOST_BORROWED = 0.5, 4.0  # of a forecast's log merit on the other approaches
_LEVEL_S = 240.0
_PROFILE_KEEP = 0.97  # per cycle
_PROFILE_S, _PLATOON_S = 6, 7  # half the width of the window in which probes are counted
# The weight, in probes, of what each forecast falls back on.
_LEVEL_PROBES, _PROFILE_PROBES, _PLATOON_PROBES, _POOLED_PROBES, _SHARED_PROBES = 4.0, 1.0, 1.0, 0.3, 1.5

_MERIT = (np.float64, FORECASTS)
_PROFILE = (np.float32, (_LONGEST_CYCLE, 2))  # probes seen and expected, by the phase: the second since red began
INTENSITY = record(
    whole="now phase cycle_s sight_s",  # a probe is first heard about `sight_s` before it would reach the line
    real="recent recent_expected",
    prior=_MERIT,
    merit=_MERIT,
    counts=(np.float32, _SPAN),
    profile=_PROFILE,
)
POOLED = record(whole="approaches", merit=_MERIT, profile=_PROFILE)  # sums over a junction


@inlined
def _around(profile: np.ndarray, phase: int, cycle_s: int) -> tuple[float, float]:
    seen = expected = 0.0
    for near in range(phase - _PROFILE_S, phase + _PROFILE_S + 1 if phase != UNKNOWN else -_SPAN):
        at = near + cycle_s if near < 0 else near - cycle_s if near >= cycle_s > phase else near
        if 0 <= at < _LONGEST_CYCLE:
            seen += profile[at, 0]
            expected += profile[at, 1]
    return seen, expected


@lean
def _forecasts(own: Record, pooled: Record, second: int, phase: int, rate: float) -> tuple[float, ...]:
    """Each forecast's multiple of the mean rate at `second`, without using the count at that second."""
    level = (_LEVEL_PROBES + own.recent) / (_LEVEL_PROBES + own.recent_expected)
    seen, expected = _around(pooled.profile, phase, own.cycle_s)
    usual = (_POOLED_PROBES + seen) / (_POOLED_PROBES + expected)
    seen, expected = _around(own.profile, phase, own.cycle_s)
    cyclic = (_PROFILE_PROBES + seen) / (_PROFILE_PROBES + expected)
    shared = (_SHARED_PROBES + seen) / (_SHARED_PROBES / usual + expected)
    seen = expected = 0.0
    for near in range(second - _PLATOON_S, min(second + _PLATOON_S, own.now + own.sight_s) + 1):
        if near != second:
            seen += own.counts[near % _SPAN]
            expected += rate
    return 1.0, level, cyclic, level * cyclic, (_PLATOON_PROBES + seen) / (_PLATOON_PROBES + expected), shared


@inlined
def _note(profile: np.ndarray, phase: int, keep: float, count: float, rate: float) -> None:
    profile[phase, 0] = profile[phase, 0] * keep + count
    profile[phase, 1] = profile[phase, 1] * keep + rate


@lean
def expect(own: Record, in_s: float) -> None:
    """A new probe is this far from the stop line at the speed limit."""
    own.counts[(own.now + 1 + min(round(in_s), _AHEAD - 1)) % _SPAN] += 1


@lean
def step(own: Record, pooled: Record, new_cycle: bool, rate: float) -> None:
    """Move on a second at this mean rate of probes, and learn from its count."""
    if new_cycle:
        own.cycle_s, own.phase = own.phase + 1, 0
    elif own.phase != UNKNOWN:
        own.phase = min(own.phase + 1, _LONGEST_CYCLE - 1)
    own.now += 1
    own.counts[(own.now + _AHEAD + 1) % _SPAN] = 0
    count = own.counts[own.now % _SPAN]
    forecasts = _forecasts(own, pooled, own.now, own.phase, rate)
    for i in range(FORECASTS):
        gain = (count * math.log(forecasts[i]) if count else 0.0) - rate * forecasts[i] - own.merit[i] / _TRUST_S
        own.merit[i] += gain
        pooled.merit[i] += gain
    own.recent += count - own.recent / _LEVEL_S
    own.recent_expected += rate - own.recent_expected / _LEVEL_S
    if own.phase != UNKNOWN:
        _note(own.profile, own.phase, _PROFILE_KEEP, count, rate)
        _note(pooled.profile, own.phase, 1 - (1 - _PROFILE_KEEP) / pooled.approaches, count, rate)


@lean
def multiple(own: Record, pooled: Record, rate: float, ahead_s: float) -> float:
    """Of the mean rate, for the vehicles due at the line in `ahead_s`."""
    ahead = min(round(ahead_s), _AHEAD // 2)
    phase = UNKNOWN if own.phase == UNKNOWN else (own.phase + ahead) % (own.cycle_s or _LONGEST_CYCLE)
    forecasts, merit = _forecasts(own, pooled, own.now + ahead, phase, rate), own.merit
    top = -math.inf
    for i in range(FORECASTS):
        top = max(top, merit[i])
    total = mixed = 0.0
    for i in range(FORECASTS):
        borrowed = _BORROWED * (pooled.merit[i] - merit[i] - (pooled.merit[0] - merit[0]))
        trust = own.prior[i] * math.exp(merit[i] - top + max(-_MOST_BORROWED, min(borrowed, _MOST_BORROWED)))
        total += trust
        mixed += trust * forecasts[i]
    return mixed / total
