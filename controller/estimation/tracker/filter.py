"""The filters of a junction's approaches, and the kernels that step them: predict, condition, conclude."""

import math
from typing import Annotated

import numpy as np

from controller.domain.belief import LaneBelief
from controller.domain.compiled import formula, kernel
from controller.domain.records import Array, Record
from controller.domain.traffic import ApproachTraffic, LaneTraffic
from controller.estimation.tracker import discharge, evidence, forecasts, readout
from controller.estimation.tracker.arrivals import StandingTime, count_probes, count_standing, standing_ratio
from controller.estimation.tracker.discharge import Aspect, DischargeRates, SignalClock
from controller.estimation.tracker.forecasts import ArrivalHistory, PooledHistory
from controller.estimation.tracker.halts import Halt, condition_on_halt
from controller.estimation.tracker.hypotheses import Hypotheses, condense
from controller.estimation.tracker.lane_choice import follow_advice
from controller.estimation.tracker.learning import Factor, add_score
from controller.estimation.tracker.model import QueueModel
from controller.estimation.tracker.motion import advance
from controller.estimation.tracker.readout import Approaching
from controller.parameters.tracker import Learning, TrackerParameters


class ApproachFilter(Record):
    model: QueueModel
    rates: DischargeRates
    clocks: Annotated[Array[SignalClock], "lanes"]
    through_lane: int  # the lane whose red starts the approach's cycle
    history: ArrivalHistory
    standing: StandingTime
    standing_weight: float
    probes_due: Annotated[Array[float], "lanes"]  # how many should stand on each lane by now, going by the rate
    usual_variance: float  # of the demand factor, before learning
    non_probes: Factor
    fluctuation: Factor
    stalls: Factor
    # What the last second concluded.
    entered: int
    back_m: float  # the mean over its lanes
    misfit: float
    hypotheses: Hypotheses


class Pooled(Record):
    """What the approaches of a junction learn together."""

    memory_s: float
    standing: StandingTime
    history: PooledHistory


class ProbeSummary(Record):
    """What an approach's probes show in this second. A place is 0 where there is no such probe."""

    entered: int
    slowed: int  # in the moving queue
    standing: float  # the place of the last that stands in a queue
    rolling: float  # that of the first that drives freely
    strays: float  # those that stand outside any queue
    approaching: Approaching


@formula
def _set_arrival_rate(
    params: TrackerParameters, own: ApproachFilter, pooled: Pooled, approach: ApproachTraffic, lanes: Array[LaneTraffic]
) -> None:
    """The rate at the back of the queue, which vehicles reach sooner than they would the stop line."""
    model, arrivals, probe_rate = own.model, own.model.arrivals, approach.arrival_rate * approach.p
    new_cycle = model.lanes[own.through_lane].service.new_cycle
    forecasts.learn(params.forecasts, own.history, pooled.history, new_cycle, probe_rate)
    ahead_s = own.back_m / approach.speed_limit - params.arrivals.braking_s
    multiple = forecasts.rate_multiple(params.forecasts, own.history, pooled.history, probe_rate, ahead_s)
    arrivals.rate, arrivals.variance = approach.arrival_rate * multiple, own.usual_variance * own.fluctuation.value
    count_probes(params.arrivals, arrivals, approach.p, own.entered)
    expected = 0.0
    for k in range(approach.last - approach.first):
        if model.lanes[k].service.holding:
            own.probes_due[k] += arrivals.rate * arrivals.probe_ratio * approach.p * lanes[approach.first + k].share
        else:
            own.probes_due[k] *= params.arrivals.standing_keep
        expected += own.probes_due[k]
    count_standing(params.arrivals, own.standing, pooled.standing, pooled.memory_s, approach.queued, expected)
    stands = standing_ratio(params.arrivals, own.standing, pooled.standing, own.standing_weight)
    arrivals.non_probe_factor = own.non_probes.value * stands


@formula
def _learn_factors(params: Learning, own: ApproachFilter) -> None:
    scores = own.hypotheses.scores
    add_score(own.non_probes, scores.non_probes, params.every_s)
    add_score(own.fluctuation, scores.fluctuation + own.model.arrivals.score, params.every_s)
    add_score(own.stalls, scores.stalls, params.every_s)
    own.rates.stall_factor = own.stalls.value
    scores.non_probes = scores.fluctuation = scores.stalls = own.model.arrivals.score = 0.0


@kernel
def predict(
    parameters: Array[TrackerParameters],
    filters: Array[ApproachFilter],
    pooled: Array[Pooled],
    time: float,
    approaches: Array[ApproachTraffic],
    lanes: Array[LaneTraffic],
    aspects: Array[Aspect],
    skips_requested: bool,
) -> None:
    """Set each approach's model for this second, and move its hypotheses on under it."""
    params = parameters[0]
    for i in range(len(filters)):
        own, approach, model = filters[i], approaches[i], filters[i].model
        model.time, model.p = time, min(approach.p, params.arrivals.most_p)
        follow_advice(params.arrivals, model.choice, approach.advice)
        for k in range(approach.last - approach.first):
            lane, aspect, is_red = model.lanes[k], aspects[approach.first + k], lanes[approach.first + k].red_s > 0
            discharge.tick(params.discharge, own.clocks[k], own.rates, aspect, is_red, lane.service)
        if model.lanes[own.through_lane].service.new_cycle:
            for k in range(approach.last - approach.first):
                if discharge.missed_green(own.clocks[k]) and not skips_requested:
                    evidence.condition_on_missed_green(params.evidence, own.hypotheses, k)
        _set_arrival_rate(params, own, pooled[0], approach, lanes)
        advance(params, model, own.hypotheses)
        if time % params.learning.every_s == 0:
            _learn_factors(params.learning, own)


@kernel
def weigh_halt(parameters: Array[TrackerParameters], filters: Array[ApproachFilter], i: int, halt: Halt) -> float:
    """Returns the probability that the halt is no part of a queue."""
    params, own = parameters[0], filters[i]
    stray = condition_on_halt(params, own.model, own.hypotheses, halt)
    condense(params.thinning, own.hypotheses, own.model.time + halt.place)
    return stray


@kernel
def weigh_exit(
    parameters: Array[TrackerParameters], filters: Array[ApproachFilter], i: int, way: int, place: float
) -> None:
    evidence.condition_on_exit(parameters[0].evidence, filters[i].model, filters[i].hypotheses, way, place)


@kernel
def weigh_drive_off(parameters: Array[TrackerParameters], filters: Array[ApproachFilter], i: int, queued: int) -> None:
    params, own = parameters[0], filters[i]
    evidence.condition_on_drive_off(params.evidence, own.model, own.hypotheses, queued)
    condense(params.thinning, own.hypotheses, own.model.time)


@formula
def _weigh_summary(params: TrackerParameters, own: ApproachFilter, probe_rate: float, probes: ProbeSummary) -> None:
    if own.model.time % params.evidence.count_every_s == 0:
        others = params.evidence.slowed_by_chance + params.evidence.slowed_anyway_s * probe_rate
        evidence.count_slowed(params.evidence, own.model, own.hypotheses, probes.slowed, others)
        condense(params.thinning, own.hypotheses, own.model.time)
    if probes.standing or probes.rolling:
        evidence.check_places(params, own.model, own.hypotheses, probes.standing, probes.rolling)
    own.entered = probes.entered


@kernel
def conclude(
    parameters: Array[TrackerParameters],
    filters: Array[ApproachFilter],
    histogram: np.ndarray,
    filled: int,
    approaches: Array[ApproachTraffic],
    summaries: Array[ProbeSummary],
    beliefs: Array[LaneBelief],
    distribution: np.ndarray,
) -> int:
    """Weigh the last of this second's evidence, and fill `beliefs` and `distribution[n, lane]`.

    `histogram` is scratch space. Returns how many values of n it has filled, which is `filled` in the next call.
    """
    params, deepest = parameters[0], 1
    for n in range(filled):
        for k in range(distribution.shape[1]):
            distribution[n, k] = 0.0
    for i in range(len(filters)):
        own, approach, probes = filters[i], approaches[i], summaries[i]
        _weigh_summary(params, own, approach.p * approach.arrival_rate, probes)
        found, count = beliefs[approach.first : approach.last], approach.last - approach.first
        depth = readout.read_out(params.readout, own.model, own.hypotheses, probes.approaching, found, histogram)
        believed = own.back_m = 0.0
        for k in range(count):
            believed += found[k].mean
            own.back_m += found[k].back_m / count
        own.misfit, more, variance = readout.count_trust(
            params.readout, own.misfit, own.model.p, believed + probes.strays, approach.queued
        )
        for k in range(count):
            belief, lane = found[k], distribution[:, approach.first + k]
            shift = probes.strays / count + more * (belief.mean + 1) / (believed + count)
            needed = readout.shift_and_blur(histogram[k], depth, shift, round(math.sqrt(3 * variance / count)), lane)
            belief.mean, deepest = 0.0, max(deepest, needed)
            for n in range(needed):
                belief.mean += n * lane[n]
            belief.low, belief.high = readout.shortest_interval(lane, needed)
            belief.headway_s, rate = own.rates.headway_s, own.model.arrivals.rate
            belief.demand_ratio = own.model.arrivals.probe_ratio * rate / approach.arrival_rate if rate else 1.0
    return deepest
