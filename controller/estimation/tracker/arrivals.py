"""The rate at which vehicles are arriving just now."""

import numpy as np

from controller.domain.compiled import Record, lean
from controller.estimation.tracker import intensity
from controller.estimation.tracker.state import SURGE_KEEP

BRAKING_S = 3.0  # by which a vehicle halts later than it would have passed that spot
CLEARLY = 2.5  # variances by which the halts in red must fall short before that counts


@lean
def _red_share(state: Record, expected: float) -> float:
    """How many probes halt in red against how many the rate implies, where they clearly fall short.

    Behind a coordinated signal most traffic comes in green, and that shows here within a few cycles.
    """
    keep = 1 - 1 / state.memory_s
    state.halts *= keep
    state.halts_expected = state.halts_expected * keep + expected
    short = state.halts_expected - state.halts
    if short <= 0 or short * short <= CLEARLY * state.halts_expected:
        return 1.0
    return 1 - (short - CLEARLY * state.halts_expected / short) / state.halts_expected


@lean
def step(state: Record, approach: Record, shown: np.ndarray) -> None:
    """One second on. `approach` and its lanes, `shown`, are the board's."""
    back_m = in_red = 0.0
    for k in range(len(shown)):
        back_m += shown[k].back_m / len(shown)
        in_red += shown[k].share if shown[k].red_s else 0.0
    red, mean = shown[0].red_s > 0, approach.arrival_rate
    ahead_s = back_m / approach.speed_limit - BRAKING_S
    state.rate = mean * intensity.step(state.intensity, red and not state.was_red, mean * approach.p, ahead_s)
    state.was_red = red
    state.surge_variance = variance = state.usual_surge * state.surge.factor
    expected, doubt = state.rate * approach.p, 1 + variance * state.probe_expected
    state.probe_multiple = multiple = max(1 + variance * state.probe_excess / doubt, 0.02)
    state.surge_score += (multiple - 1) / (multiple * doubt) * (state.entered - expected * multiple)
    state.probe_excess = state.probe_excess * SURGE_KEEP + state.entered - expected
    state.probe_expected = state.probe_expected * SURGE_KEEP + expected
    state.entered = 0
    approach.surge = multiple * state.rate / mean if state.rate else 1.0
    state.hidden_level = state.hidden.factor * _red_share(state, expected * multiple * in_red)
