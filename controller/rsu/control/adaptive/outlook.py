"""The next minutes as a junction believes them now: who is waiting, and who is about to arrive."""

import math
from functools import lru_cache

import numpy as np

from controller.domain.belief import Beliefs, LaneBelief
from controller.domain.events import SeenApproach, Sighted
from controller.domain.traffic import ApproachTraffic
from controller.parameters import control
from controller.parameters.estimation import Driving
from controller.parameters.rsu import RsuSettings
from controller.rsu.control.adaptive.forecast import LONGEST_S, SCENARIOS, LaneService, Outlook
from controller.rsu.control.adaptive.model import JunctionModel, LaneDemand
from controller.rsu.control.adaptive.neighbours import Neighbours
from controller.rsu.control.adaptive.platoons import Inflow, add_platoons
from controller.support.compiled import formula, kernel
from controller.support.records import Array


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
def _fill_queues(waiting: float, variance: float, normals: Array[float], queues: np.ndarray) -> None:
    """Fill a lane's queue in each scenario: exp(normal × √log(1 + variance)), scaled to the mean `waiting`."""
    sd, total = math.sqrt(math.log1p(variance)), 0.0
    for s in range(SCENARIOS):
        queues[s] = math.exp(normals[s] * sd)
        total += queues[s]
    for s in range(SCENARIOS):
        queues[s] *= waiting * SCENARIOS / total


@formula
def _fill_rates(
    fluctuation_s: float, lane: LaneDemand, ratio: float, p: float, profile: np.ndarray, clock_s: int, rates: np.ndarray
) -> None:
    """rate(t) = mean × profile(t) × (1 + (ratio − 1) exp(−t / fluctuation_s)) × (1 − p, while probes are in sight)."""
    second, excess, keep = clock_s % len(profile), ratio - 1, math.exp(-1 / fluctuation_s)
    for t in range(len(rates)):
        rates[t] = lane.rate * profile[second] * (1 + excess) * (1 - p if t < lane.sight_s else 1.0)
        second, excess = second + 1 if second + 1 < len(profile) else 0, excess * keep


@formula
def _chance_free(params: control.Outlook, shown: LaneService, capacity: float, rate: float, shown_s: float) -> float:
    """(1 − shut)^n: a lane is free if none of the n who have come to the line in this stage waits for a red arrow."""
    return max(1 - np.float64(shown.shut.mean()), 0.0) ** min(
        shown_s * capacity, params.first_vehicles + shown_s * rate
    )


@formula
def _add_held(
    params: control.Neighbours,
    inflow: Inflow,
    spacing_m: float,
    demands: Array[LaneDemand],
    base: int,
    queues: np.ndarray,
) -> None:
    """Where a block is full, add to its queues those who have a green into it at the signal before.

    A short block is full with two or three vehicles, and the rest of its queue stands on another RSU's approach.
    """
    lanes, longest = range(inflow.first - base, inflow.last - base), 0.0
    for k in lanes:
        longest = max(longest, queues[k].mean())
    if inflow.length_m / spacing_m - longest < params.tight_room:
        for k in lanes:
            for s in range(SCENARIOS):
                queues[k, s] += inflow.held * demands[k].share


@kernel
def _fill(
    parameters: Array[RsuSettings],
    # The junction's model. `service` is that of the stage now showing, and `profile[second, lane]` its arrivals'.
    demands: Array[LaneDemand],
    service: Array[LaneService],
    capacity: np.ndarray,
    profile: np.ndarray,
    # What it believes now. The approaches are its own, and their rows point into the network's probes and lanes.
    time: int,
    clock_s: int,
    shown_s: float,
    approaches: Array[ApproachTraffic],
    seen: Array[SeenApproach],
    sightings: Array[Sighted],
    beliefs: Array[LaneBelief],
    inflows: Array[Inflow],
    surplus: np.ndarray,
    outlook: Outlook,
) -> None:
    """Fill an outlook's queues where they are NaN, its arrivals and its chances of a free lane.

    A probe that has not joined the queue arrives in the second in which it is due, and the rest at their rates.
    """
    settings, params, base = parameters[0], parameters[0].adaptive.outlook, approaches[0].first
    for i in range(len(approaches)):
        approach, believed, back_m, joined = approaches[i], 0.0, 0.0, 0
        for k in range(approach.first, approach.last):
            believed, back_m = believed + beliefs[k].waiting, max(back_m, beliefs[k].back_m)
        queue_m = max(back_m, params.moving_spacing * approach.spacing.spacing_m * believed) + params.queue_margin_m
        for n in range(seen[i].first_probe, seen[i].last_probe):
            distance_m, speed, limit = sightings[n].distance_m, sightings[n].speed, approach.speed_limit
            if speed < settings.driving.joined_speed * limit and distance_m < queue_m:
                joined += 1
            else:
                second = min(int(_due_s(settings.driving, distance_m, speed, limit)), len(outlook.probes) - 1)
                for k in range(approach.first - base, approach.last - base):
                    outlook.probes[second, k] += demands[k].share
        for k in range(approach.first - base, approach.last - base):
            lane, belief, rates = demands[k], beliefs[base + k], outlook.rates[:, k]
            if math.isnan(outlook.start[k, 0]):
                waiting, variance = _start_queue(params, approach, belief, lane.share, believed, joined)
                variance = min(variance, settings.adaptive.posterior.most_variance)
                _fill_queues(waiting, variance, lane.queue_normals, outlook.start[k])
            fluctuation_s = settings.demand.fluctuation_s
            _fill_rates(fluctuation_s, lane, belief.demand_ratio, approach.p, profile[:, k], clock_s, rates)
            outlook.free[k] = _chance_free(params, service[k], capacity[k], lane.rate, shown_s)
    add_platoons(settings.adaptive.neighbours, inflows, base, surplus, time, outlook.rates, outlook.start)
    for n in range(len(inflows)):
        _add_held(
            settings.adaptive.neighbours, inflows[n], approaches[0].spacing.spacing_m, demands, base, outlook.start
        )


def _outlets(model: JunctionModel, beliefs: Beliefs, neighbours: Neighbours, seen: Array[SeenApproach]) -> np.ndarray:
    """An exit is full if a probe stands at its start, and filling if the next signal says so."""
    params, fullness = model.params.outlook, neighbours.fullness(beliefs.j, beliefs.time)
    for i, is_blocked in enumerate(seen["blocked"].tolist()):
        for way in beliefs.blocked_exits(i) if is_blocked else ():
            fullness[model.junction.approaches[i].exits[way]] = 1.0
    outlet = model.free_outlets
    for name, full in fullness.items():
        outlet = (outlet - params.blocked_weight * full * model.exit_shares(name)).astype(np.float32)
    return np.maximum(outlet, params.least_outlet) if fullness else outlet


def look_ahead(
    model: JunctionModel,
    neighbours: Neighbours,
    beliefs: Beliefs,
    unseen: np.ndarray,
    seconds: int,
    interval: int,
    profile: np.ndarray | None,
    clock_s: int,
) -> Outlook:
    """Return the outlook of a junction, which starts from the `unseen` queues on the lanes where those are not NaN.

    `profile[second, lane]` is the cyclic profile of arrivals, if any, and `clock_s` the present second of it.
    """
    lanes, whole, rows = len(model.rates), beliefs.whole, beliefs.approach_rows
    seen, (inflows, surplus) = whole.events.approaches[rows], neighbours.platoons_at(beliefs.j)
    outlook = Outlook(
        np.empty((seconds, lanes), np.float32), np.zeros((seconds, lanes), np.float32),
        unseen, np.empty(lanes, np.float32),
        _outlets(model, beliefs, neighbours, seen), _weights(seconds),
    )  # fmt: skip
    _fill(
        model.settings_record, model.demands, model.service[model.graph.steps.state[interval]], model.capacities,
        model.even_profile if profile is None else profile, int(beliefs.time), clock_s, float(beliefs.stage_s),
        whole.traffic.approaches[rows], seen, whole.events.probes, whole.control_queues,
        inflows if profile is None else inflows[:0], surplus, outlook,  # a cyclic profile holds the platoons already
    )  # fmt: skip
    return outlook
