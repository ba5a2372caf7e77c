"""The rate at which vehicles are arriving just now."""

import numpy as np

from controller.domain.compiled import Record, lean
from controller.estimation.tracker import intensity
from controller.estimation.tracker.state import SURGE_KEEP

BRAKING_S = 3.0  # by which a vehicle halts later than it would have passed that spot
SPELL_S = 30.0  # a probe that stands this long counts as one observation
RELEASED = 0.5  # the part of the probes expected in a queue that is still expected a second later, in green
OWN_DOUBT = 2.5  # an approach leaves the junction's figure this many times as slowly as that leaves 1


@lean
def _standing_share(state: Record, junction: Record, approach: Record, lanes: np.ndarray, shown: np.ndarray) -> float:
    """The time for which probes stand against that which their rate implies, where it falls short.

    Behind a coordinated signal most traffic comes in green or just before. Non-probes then stand as little.
    """
    probes, expected = state.rate * state.probe_multiple * approach.p, 0.0
    for k in range(len(lanes)):
        lane = lanes[k]
        lane.probes_due = lane.probes_due + probes * shown[k].share if lane.holding else lane.probes_due * RELEASED
        expected += lane.probes_due
    more = approach.queued / SPELL_S - state.stood / state.memory_s
    more_expected = expected / SPELL_S - state.stood_expected / state.memory_s
    state.stood += more
    state.stood_expected += more_expected
    junction.stood += more
    junction.stood_expected += more_expected
    usual = min((state.spells + junction.stood) / (state.spells + junction.stood_expected), 1.0)
    spells = OWN_DOUBT * state.spells
    return min(usual * (spells + state.stood) / (spells + usual * state.stood_expected), 1.0)


@lean
def step(state: Record, junction: Record, approach: Record, lanes: np.ndarray, shown: np.ndarray) -> None:
    """One second on. `approach` and `shown` are the board's."""
    back_m = 0.0
    for k in range(len(shown)):
        back_m += shown[k].back_m / len(shown)
    mean, ahead_s = approach.arrival_rate, back_m / approach.speed_limit - BRAKING_S
    intensity.step(state.intensity, junction.intensity, lanes[state.through_lane].new_cycle > 0, mean * approach.p)
    state.rate = mean * intensity.multiple(state.intensity, junction.intensity, mean * approach.p, ahead_s)
    state.surge_variance = variance = state.usual_surge * state.surge.factor
    expected, doubt = state.rate * approach.p, 1 + variance * state.probe_expected
    state.probe_multiple = multiple = max(1 + variance * state.probe_excess / doubt, 0.02)
    state.surge_score += (multiple - 1) / (multiple * doubt) * (state.entered - expected * multiple)
    state.probe_excess = state.probe_excess * SURGE_KEEP + state.entered - expected
    state.probe_expected = state.probe_expected * SURGE_KEEP + expected
    state.entered = 0
    approach.surge = multiple * state.rate / mean if state.rate else 1.0
    state.hidden_level = state.hidden.factor * _standing_share(state, junction, approach, lanes, shown)
