"""Three simple estimators of our own to compare with. They get the same parameters as the rest, and cover green too."""

from collections.abc import Mapping

import numpy as np

from controller.domain.belief import Estimates
from controller.domain.events import Events, SeenApproach
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import ApproachTraffic, LaneTraffic, NetworkTraffic
from controller.parameters.estimation import BaselineParameters
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.estimator import NOT_CHOSEN, Estimator
from controller.support.compiled import formula, kernel
from controller.support.records import Array, Record, for_kernels, zeros


class LaneState(Record):
    since_red_s: float  # since its last red began
    green_s: float
    shockwave: float  # these two are the estimates
    kalman: float


class ApproachState(Record):
    stop_place: float  # of the farthest probe that has halted in this cycle
    stop_after_s: float  # when it did, since the start of red
    kalman_variance: float


@formula
def _probe_count(approach: ApproachTraffic, lanes: Array[LaneTraffic], k: int) -> float:
    """c_p / p, spread over the lanes by their expected queues; or by their shares, where those are all 0."""
    whole_mu = 0.0
    for other in range(approach.first, approach.last):
        whole_mu += lanes[other].mu
    part = lanes[k].mu / whole_mu if whole_mu > 0 else lanes[k].share
    return approach.queued / approach.p * part if approach.p else 0.0


@formula
def _time_lanes(
    own: ApproachState, states: Array[LaneState], approach: ApproachTraffic, lanes: Array[LaneTraffic]
) -> float:
    """Move the lanes' clocks on, and forget the last stop when a cycle begins. Returns the time since that."""
    longest_s = since_s = 0.0
    for k in range(approach.first, approach.last):
        longest_s = max(longest_s, lanes[k].red_s)
    for k in range(approach.first, approach.last):
        red_s, state = lanes[k].red_s, states[k]
        if red_s and longest_s <= red_s <= state.since_red_s:
            own.stop_place = own.stop_after_s = 0.0
        state.since_red_s = red_s or state.since_red_s + 1
        state.green_s = 0.0 if red_s else state.green_s + 1
        since_s = max(since_s, state.since_red_s)
    return since_s


@formula
def _shockwave(
    params: BaselineParameters,
    wave_s: float,
    own: ApproachState,
    states: Array[LaneState],
    approach: ApproachTraffic,
    lanes: Array[LaneTraffic],
) -> None:
    """The queue's back runs from the start of red through the last probe's stop. The discharge wave eats its front.

    With n vehicles joined when that probe stopped, t_p after the start of red,

        queue = share × (n + rate (t − t_p)) − green time / wave_s,   rate = (n + λ prior_s) / (t_p + prior_s)
    """
    probes_lane = 0.0  # the share of a random vehicle's lane
    for k in range(approach.first, approach.last):
        probes_lane += lanes[k].share * lanes[k].share
    joined, prior_s = max(own.stop_place - 0.5, 0.0) / probes_lane, params.shockwave_prior_s
    rate = (joined + approach.arrival_rate * prior_s) / (own.stop_after_s + prior_s)
    if not own.stop_place:
        rate *= 1 - approach.p
    for k in range(approach.first, approach.last):
        arrived = lanes[k].share * (joined + rate * (states[k].since_red_s - own.stop_after_s))
        states[k].shockwave = max(arrived - states[k].green_s / wave_s, 0.0)


@formula
def _kalman(
    params: BaselineParameters,
    wave_s: float,
    own: ApproachState,
    states: Array[LaneState],
    approach: ApproachTraffic,
    lanes: Array[LaneTraffic],
) -> None:
    """A Kalman filter on the approach's halted vehicles n, to which arrivals add and from which the wave takes.

    The measurement is c_p / p, with the variance kalman_repeats × n (1 − p) / p.
    """
    p, rate, total = approach.p, approach.arrival_rate, 0.0
    for k in range(approach.first, approach.last):
        states[k].kalman = max(states[k].kalman + rate * lanes[k].share - (0.0 if lanes[k].red_s else 1 / wave_s), 0.0)
        total += states[k].kalman
    own.kalman_variance = own.kalman_variance + rate + params.kalman_noise if total or approach.queued else 0.0
    if p and own.kalman_variance:
        gain = own.kalman_variance / (own.kalman_variance + params.kalman_repeats * max(total, 1.0) * (1 - p) / p)
        own.kalman_variance *= 1 - gain
        corrected = total + gain * (approach.queued / p - total)
        for k in range(approach.first, approach.last):
            states[k].kalman = corrected * (states[k].kalman / total if total > 0 else lanes[k].share)


@kernel
def _estimate(
    parameters: Array[BaselineParameters],
    wave_s: float,
    rows: np.ndarray,
    approach_states: Array[ApproachState],
    states: Array[LaneState],
    approaches: Array[ApproachTraffic],
    lanes: Array[LaneTraffic],
    seen: Array[SeenApproach],
    places: np.ndarray,
    estimates: Estimates,
) -> None:
    """Move the three estimators on by one second, and fill the rows of those that were chosen."""
    for i in range(len(approaches)):
        approach, own = approaches[i], approach_states[i]
        if not approach.is_live:
            continue
        since_s = _time_lanes(own, states, approach, lanes)
        for n in range(seen[i].first_probe, seen[i].last_probe):
            # A probe farther back than this red's wave can have run still stands in the last cycle's queue.
            if own.stop_place < places[n] <= since_s / wave_s + 1:
                own.stop_place, own.stop_after_s = places[n], since_s
        _shockwave(parameters[0], wave_s, own, states, approach, lanes)
        _kalman(parameters[0], wave_s, own, states, approach, lanes)
        for k in range(approach.first, approach.last):
            means = _probe_count(approach, lanes, k), states[k].shockwave, states[k].kalman
            for kind in range(len(rows)):
                if rows[kind] != NOT_CHOSEN:
                    estimates[rows[kind], k].mean = means[kind]


class Baselines(Estimator):
    NAMES = ("probe_count", "shockwave", "kalman")

    def __init__(self, network: NetworkMap, settings: RsuSettings, rows: Mapping[str, int]) -> None:
        super().__init__(network, settings, rows)
        self._parameters, self._wave_s = for_kernels(settings.baselines), settings.driving.wave_s
        self._rows = np.array([rows.get(name, NOT_CHOSEN) for name in self.NAMES])
        self._approaches = zeros(ApproachState, len(network.approaches))
        self._lanes = zeros(LaneState, len(network.lanes))

    def restart(self, j: int) -> None:
        self._approaches[self.network.junction_approaches[j]] = self._lanes[self.network.junction_lanes[j]] = 0

    def estimate(self, events: Events, traffic: NetworkTraffic, estimates: Estimates) -> None:
        _estimate(
            self._parameters, self._wave_s, self._rows, self._approaches, self._lanes, traffic.approaches,
            traffic.lanes, events.approaches, traffic.places, estimates,
        )  # fmt: skip
