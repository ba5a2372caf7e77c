"""What a feed's vehicles report while they stand. GPS gives many a small speed, and any heading."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from controller.feeds.checks.trajectories import Legs, Trajectories

CREEPING = 2.0  # m/s; no floor is looked for above this
SETTLING_S = 3.0  # at each end of a slow spell, in which the vehicle may still roll
LEAST_S = 4.0
LEAST_SPELLS = 3
STOOD_WITHIN_M, LONGEST_RED_S, SILENT_SHARE = 15.0, 240.0, 0.3  # the share is of the time at rest
TURNED, TURNED_SHARE = 30.0, 0.01  # degrees; and the share of the reports at rest that may be


class SpeedFloor(NamedTuple):
    speed: float  # a vehicle that stands reports up to this
    wander_m: float  # and its position changes by up to this from one report to the next


def _slow_spells(sample: Trajectories) -> Legs:
    is_slow = sample.speed < CREEPING
    goes_on = is_slow[1:] & is_slow[:-1] & (np.diff(sample.trip) == 0)
    edges = np.diff(goes_on.astype(int), prepend=0, append=0)
    first = sample.moved_on(np.flatnonzero(edges > 0), SETTLING_S)
    last = sample.moved_on(np.flatnonzero(edges < 0), -SETTLING_S)
    is_long = sample.time[last] - sample.time[first] >= LEAST_S
    return Legs(first[is_long], last[is_long])


def speed_floor(sample: Trajectories, halted_speed: float) -> SpeedFloor | None:
    """None unless vehicles that claim to creep do not get anywhere.

    Over the slow spells in which a vehicle often reports a speed, the metres that it moves along its way are set
    against those that its speeds add up to. Position noise averages out of that sum.
    """
    spells = _slow_spells(sample)
    speeds = [sample.speed[first : last + 1] for first, last in zip(*spells)]
    claims = np.array([np.quantile(each, 0.75) >= halted_speed for each in speeds], bool)
    way = sample.shift(
        Legs(sample.moved_on(spells.first, -3 * SETTLING_S), sample.moved_on(spells.last, 3 * SETTLING_S))
    )
    moved_m = (sample.shift(spells) * np.conj(way)).real / np.maximum(abs(way), 1e-9)
    driven_m = sample.driven_m(spells)
    lacking_m = (driven_m / 2 - moved_m)[claims]
    if len(lacking_m) < LEAST_SPELLS or lacking_m.mean() <= 2 * lacking_m.std() / math.sqrt(len(lacking_m)):
        return None
    still = np.flatnonzero(claims & (moved_m < driven_m / 2))
    steps_m = np.concatenate([abs(np.diff(sample.place[spells.first[i] : spells.last[i] + 1])) for i in still])
    most = np.quantile(np.concatenate([speeds[i] for i in still]), 0.99)
    return SpeedFloor(float(1.1 * most), float(3 * np.quantile(steps_m, 0.75)))


def headings_wander(sample: Trajectories, compass: np.ndarray, rest_speed: float) -> bool:
    """Whether vehicles at rest report another heading than the one with which they came."""
    at_rest = sample.speed <= rest_speed
    came = pd.Series(np.where(at_rest, np.nan, compass)).groupby(sample.trip).ffill().to_numpy()
    turned = abs((compass - came + 180) % 360 - 180)[at_rest]
    return bool((turned > TURNED).sum() > max(TURNED_SHARE * np.isfinite(turned).sum(), LEAST_SPELLS))


def silent_at_rest_s(sample: Trajectories, patience_s: float) -> float | None:
    """Some units report only while they move. Returns how long most of their silences last, if many outlast this."""
    is_slow = np.minimum(sample.speed[1:], sample.speed[:-1]) < CREEPING
    stands = is_slow & (abs(np.diff(sample.place)) < STOOD_WITHIN_M) & (sample.step_s < LONGEST_RED_S)
    silences_s = sample.step_s[stands & (sample.step_s > patience_s)]
    is_usual = len(silences_s) >= LEAST_SPELLS and silences_s.sum() > SILENT_SHARE * sample.step_s[stands].sum()
    return float(np.quantile(silences_s, 0.95)) if is_usual else None
