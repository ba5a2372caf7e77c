"""The next minutes as a junction believes them now: who is waiting, and who is about to arrive."""

import math
from functools import lru_cache

import numpy as np

from controller.control.adaptive.forecast import LONGEST_S, SCENARIOS, Outlook
from controller.control.adaptive.model import JunctionModel, LaneDemand
from controller.control.adaptive.neighbours import Neighbours
from controller.control.adaptive.scenarios import fill_factors
from controller.domain.belief import Beliefs, LaneBelief
from controller.domain.compiled import formula, kernel
from controller.domain.records import Array
from controller.domain.traffic import ApproachTraffic
from controller.parameters import control
from controller.parameters.estimation import Driving
from controller.parameters.rsu import RsuSettings


@lru_cache(maxsize=LONGEST_S)
def _weights(seconds: int) -> np.ndarray:
    """cos²(π t / 2 T). Later seconds fade out, so that it matters little where in a cycle the forecast stops."""
    return (np.cos(np.arange(seconds) * (np.pi / 2 / seconds)) ** 2).astype(np.float32)


@formula
def _due_s(driving: Driving, distance_m: float, speed: float, limit: float) -> float:
    """The time to the line at the speed limit, plus that lost in reaching the limit."""
    return distance_m / limit + max(limit - speed, 0.0) ** 2 / (2 * driving.acceleration * limit)


@formula
def _non_probes(params: control.Outlook, p: float, believed: float, joined: int) -> float:
    """An estimator only estimates how many are moving, but the probes among them can be counted.

    The rest are non-probes: believed − joined, kept between (1 − p) × believed and a multiple of that.
    """
    return min(max(believed - joined, (1 - p) * believed), params.most_non_probes * (1 - p) * (believed + 1))


@formula
def _start_queue(
    params: control.Outlook, approach: ApproachTraffic, belief: LaneBelief, share: float, believed: float, joined: int
) -> tuple[float, float]:
    """The vehicles that wait on a lane, and the variance of a factor on them. `believed` is the approach's total."""
    if not math.isnan(belief.waiting_variance):  # a belief that states its own variance is taken at its word
        return belief.waiting, belief.waiting_variance / belief.waiting**2 if belief.waiting else 0.0
    unseen = _non_probes(params, approach.p, believed, joined)
    waiting = (joined + unseen) * (belief.waiting + params.lane_prior * share) / (believed + params.lane_prior)
    variance = (unseen + params.least_non_probes) / (joined + unseen + 2 * params.least_non_probes) ** 2
    return waiting, variance + params.lane_variance * (approach.last - approach.first > 1)


@formula
def _fill_rates(
    fluctuation_s: float, lane: LaneDemand, ratio: float, p: float, profile: np.ndarray, clock_s: int, rates: np.ndarray
) -> None:
    """rate(t) = mean × profile(t) × (1 + (ratio − 1) exp(−t / fluctuation_s)) × (1 − p, while probes are in sight)."""
    second, excess, keep = clock_s % len(profile), ratio - 1, math.exp(-1 / fluctuation_s)
    for t in range(len(rates)):
        rates[t] = lane.rate * profile[second] * (1 + excess) * (1 - p if t < lane.sight_s else 1.0)
        second, excess = second + 1 if second + 1 < len(profile) else 0, excess * keep


@kernel
def _fill(
    parameters: Array[RsuSettings],
    demands: Array[LaneDemand],
    profile: np.ndarray,
    approaches: Array[ApproachTraffic],
    beliefs: Array[LaneBelief],
    sightings: np.ndarray,
    spacing_m: float,
    clock_s: int,
    rates: np.ndarray,
    probes: np.ndarray,
    start: np.ndarray,
) -> None:
    """Fills the last three, which are the outlook's. `sightings` has rows of approach, distance and speed."""
    settings, params = parameters[0], parameters[0].adaptive.outlook
    for i in range(len(approaches)):
        approach, believed, back_m, joined = approaches[i], 0.0, 0.0, 0
        for k in range(approach.first, approach.last):
            believed, back_m = believed + beliefs[k].waiting, max(back_m, beliefs[k].back_m)
        queue_m = max(back_m, params.moving_spacing * spacing_m * believed) + params.queue_margin_m
        for n in range(len(sightings)):
            distance_m, speed, limit = sightings[n, 1], sightings[n, 2], approach.speed_limit
            if sightings[n, 0] == i and speed < settings.driving.joined_speed * limit and distance_m < queue_m:
                joined += 1
            elif sightings[n, 0] == i:
                second = min(int(_due_s(settings.driving, distance_m, speed, limit)), len(probes) - 1)
                for k in range(approach.first, approach.last):
                    probes[second, k] += demands[k].share
        for k in range(approach.first, approach.last):
            lane, ratio = demands[k], beliefs[k].demand_ratio
            waiting, variance = _start_queue(params, approach, beliefs[k], lane.share, believed, joined)
            fill_factors(
                waiting, min(variance, settings.adaptive.scenarios.most_variance), lane.queue_normals, start[k]
            )
            _fill_rates(settings.demand.fluctuation_s, lane, ratio, approach.p, profile[:, k], clock_s, rates[:, k])


def _outlets(model: JunctionModel, beliefs: Beliefs, neighbours: Neighbours) -> np.ndarray:
    """An exit is full if a probe stands at its start, and filling if the next signal says so."""
    params, fullness = model.params.outlook, neighbours.fullness(beliefs.events.time)
    for i, seen in beliefs.events.approaches.items():
        for way in seen.blocked:
            fullness[model.junction.approaches[i].exits[way]] = 1.0
    outlet = np.ones(len(model.rates), np.float32)
    for name, full in fullness.items():
        outlet -= params.blocked_weight * full * model.exit_shares(name)
    return np.maximum(outlet, params.least_outlet) if fullness else outlet


def _free(model: JunctionModel, interval: int, shown_s: float) -> np.ndarray:
    """(1 − shut)^n: a lane is free if none of the n who have come to the line in this stage waits for a red arrow."""
    first = model.params.outlook.first_vehicles
    lanes = zip(
        model.service["shut"][model.graph.steps.state[interval]].tolist(),
        model.layout.capacity.tolist(),
        model.rates.tolist(),
    )
    free = [max(1 - shut, 0.0) ** min(shown_s * capacity, first + shown_s * rate) for shut, capacity, rate in lanes]
    return np.array(free, np.float32)


def look_ahead(
    model: JunctionModel,
    neighbours: Neighbours,
    beliefs: Beliefs,
    seconds: int,
    interval: int,
    profile: np.ndarray | None,
    clock_s: int,
) -> Outlook:
    """`profile[second, lane]` is the cyclic profile of arrivals, if any, and `clock_s` the present second of it."""
    lanes, traffic = len(model.rates), beliefs.traffic
    rates, probes = np.empty((seconds, lanes), np.float32), np.zeros((seconds, lanes), np.float32)
    start = np.empty((lanes, SCENARIOS), np.float32)
    seen = beliefs.events.approaches.items()
    sightings = np.array([(i, probe.distance_m, probe.speed) for i, each in seen for probe in each.probes], float)
    _fill(
        model.settings_record, model.demands, model.even_profile if profile is None else profile, traffic.approaches,
        beliefs.control_queues, sightings.reshape(-1, 3), traffic.spacing.spacing_m, clock_s, rates, probes, start,
    )  # fmt: skip
    if profile is None and model.junction.blocks:
        neighbours.add_platoons(int(beliefs.events.time), rates, start)
    free = _free(model, interval, beliefs.stage_s)
    return Outlook(rates, probes, start, free, _outlets(model, beliefs, neighbours), _weights(seconds))
