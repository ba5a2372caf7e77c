"""How the arrival rate varies around its mean: over the hour, over the cycle, and in platoons.

Each probe is noted at the second at which it would reach the stop line if nothing slowed it. Several forecasts of
those counts compete, and each is trusted as far as it has foretold the recent ones. In steady traffic the flat one
wins, and the others cost almost nothing.
"""

import math

import numpy as np

from controller.domain.compiled import compiled

_SPAN = 512  # seconds held, past and future
_LONGEST_CYCLE = 240
_AHEAD = 200
_PRIOR = np.log(np.array([0.8, 0.08, 0.06, 0.03, 0.03]))  # flat, level, cyclic, both, platoon
_TRUST_S = 1800.0  # memory of how well each forecast did
_LEVEL_S = 240.0
_LEVEL_PROBES = 4.0  # the weight of the mean rate against the recent count
_PROFILE_KEEP = 0.97  # per cycle
_PROFILE_S, _PROFILE_PROBES = 6, 1.0
_PLATOON_S = 7
_PLATOON_PROBES = 1.0
_RECENT, _RECENT_EXPECTED = range(2)


@compiled
def _forecasts(
    counts: np.ndarray, profile: np.ndarray, sums: np.ndarray, second: int, phase: int, rate: float, known_until: int
) -> np.ndarray:
    """Each forecast's multiple of the mean rate at `second`, without using the count at that second."""
    level = (_LEVEL_PROBES + sums[_RECENT]) / (_LEVEL_PROBES + sums[_RECENT_EXPECTED])
    seen = expected = 0.0
    for near in range(max(phase - _PROFILE_S, 0), min(phase + _PROFILE_S + 1, _LONGEST_CYCLE)):
        seen += profile[0, near]
        expected += profile[1, near]
    cyclic = (_PROFILE_PROBES + seen) / (_PROFILE_PROBES + expected)
    seen = expected = 0.0
    for near in range(second - _PLATOON_S, min(second + _PLATOON_S, known_until) + 1):
        if near != second:
            seen += counts[near % _SPAN]
            expected += rate
    return np.array([1.0, level, cyclic, level * cyclic, (_PLATOON_PROBES + seen) / (_PLATOON_PROBES + expected)])


@compiled
def _step(
    counts: np.ndarray,
    profile: np.ndarray,
    sums: np.ndarray,
    merit: np.ndarray,
    now: int,
    phase: int,
    cycle_s: int,
    rate: float,
    ahead: int,
    sight_s: int,
) -> float:
    counts[(now + _AHEAD + 1) % _SPAN] = 0
    count = counts[now % _SPAN]
    forecasts = _forecasts(counts, profile, sums, now, phase, rate, now + sight_s)
    for i in range(len(merit)):
        merit[i] += count * math.log(forecasts[i]) - rate * forecasts[i] - (merit[i] / _TRUST_S)
    sums[_RECENT] += count - sums[_RECENT] / _LEVEL_S
    sums[_RECENT_EXPECTED] += rate - sums[_RECENT_EXPECTED] / _LEVEL_S
    profile[0, phase] = profile[0, phase] * _PROFILE_KEEP + count
    profile[1, phase] = profile[1, phase] * _PROFILE_KEEP + rate

    forecasts = _forecasts(counts, profile, sums, now + ahead, (phase + ahead) % cycle_s, rate, now + sight_s)
    top = (merit + _PRIOR).max()
    total = mixed = 0.0
    for i in range(len(merit)):
        trust = math.exp(merit[i] + _PRIOR[i] - top)
        total += trust
        mixed += trust * forecasts[i]
    return mixed / total


class Intensity:
    def __init__(self, sight_s: float) -> None:
        """A probe is first heard about `sight_s` before it would reach the stop line."""
        self._counts = np.zeros(_SPAN)
        self._profile = np.zeros((2, _LONGEST_CYCLE))
        self._sums = np.zeros(2)
        self._merit = np.zeros(len(_PRIOR))
        self._sight_s = int(sight_s)
        self._now = self._phase = 0
        self._cycle_s = _LONGEST_CYCLE

    def expect(self, in_s: float) -> None:
        self._counts[(self._now + 1 + min(round(in_s), _AHEAD - 1)) % _SPAN] += 1

    def start_cycle(self) -> None:
        self._cycle_s, self._phase = self._phase + 1, -1

    def step(self, probe_rate: float, ahead_s: float) -> float:
        """Move on a second. Returns the multiple of the mean rate for the vehicles due at the line in `ahead_s`."""
        self._now += 1
        self._phase = min(self._phase + 1, _LONGEST_CYCLE - 1)
        return _step(
            self._counts, self._profile, self._sums, self._merit, self._now, self._phase, max(self._cycle_s, 1),
            probe_rate, min(round(ahead_s), _AHEAD // 2), self._sight_s,
        )  # fmt: skip
