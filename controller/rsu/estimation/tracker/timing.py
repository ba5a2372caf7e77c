"""Learns an approach's discharge wave and saturation headway, from when queued probes move off and cross."""

import math

from controller.parameters.tracker import Learning, TrackerParameters
from controller.rsu.estimation.tracker.model import ApproachFilter, Lane, Probe, Slope
from controller.support.compiled import formula

_OUTLIER_SDS = 2.0
_FORGETTING = 1.01  # each probe first multiplies the variance by this
_LEAST_S, _MOST_S = 0.25, 5.0


@formula
def _learn(params: Learning, slope: Slope, vehicles: float, seconds: float) -> None:
    """A Kalman filter on seconds = slope × vehicles + noise, where the noise grows with them. It clips outliers."""
    slope.variance *= _FORGETTING
    spread = slope.variance * vehicles**2 + params.timing_sd_s**2 * (1 + vehicles)
    limit, gain = _OUTLIER_SDS * math.sqrt(spread), slope.variance * vehicles / spread
    slope.mean += gain * max(-limit, min(seconds - slope.mean * vehicles, limit))
    slope.mean, slope.variance = max(_LEAST_S, min(slope.mean, _MOST_S)), slope.variance * (1 - gain * vehicles)


@formula
def _likeliest_lane(own: ApproachFilter, probe: Probe) -> Lane:
    best = 0
    for k in range(own.lane_count):
        best = k if probe.lanes[k] > probe.lanes[best] else best
    return own.lanes[best]


@formula
def time_start(params: TrackerParameters, own: ApproachFilter, probe: Probe, moved_at: float) -> None:
    """The probe at place n moves off start_lag_s + (n − 1) wave_s into the green, if it stood before that wave came.

    A lane on which vehicles must give way says nothing of either slope.
    """
    lane, probe.timed_from = _likeliest_lane(own, probe), math.nan
    began, ahead = own.now - lane.green_s - lane.shut_s + params.discharge.start_lag_s, probe.place - 1
    is_this_wave = probe.stopped_at < began + ahead * own.wave.mean < moved_at + ahead * own.wave.mean / 2 + 2
    if is_this_wave and not (lane.shut_s or lane.aspect.yielding or lane.aspect.shut):
        probe.timed_from, probe.timed_place = began, probe.place
        if ahead >= 1:
            _learn(params.learning, own.wave, ahead, moved_at - began)


@formula
def time_crossing(params: Learning, own: ApproachFilter, probe: Probe) -> None:
    """It crosses the line n headways after the lane began to flow, unless it has stopped again."""
    if not math.isnan(probe.timed_from):
        _learn(params, own.headway, probe.timed_place, probe.at_line - probe.timed_from)
