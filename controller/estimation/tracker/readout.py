"""From the hypotheses to each lane's distribution of halted vehicles."""

import math

import numpy as np

from controller.domain.belief import LaneBelief
from controller.domain.compiled import formula
from controller.domain.keep_clear import along_road
from controller.domain.records import Array, Record
from controller.estimation.tracker.hypotheses import Hypotheses, Hypothesis, LaneQueue, waiting
from controller.estimation.tracker.lane_choice import lane_share
from controller.estimation.tracker.model import QueueModel
from controller.parameters.tracker import Readout

COVERAGE = 0.9
_MOST_AHEAD = 5  # terms of the Poisson sum over the vehicles that halt just ahead of a braking probe


class Approaching(Record):
    """The nearest probe that still rolls toward a queue in red."""

    place: float  # at which it can halt at the soonest; 0 where there is no such probe
    place_sd: float  # 0 until it brakes
    lead_s: float  # until it halts


@formula
def _approach_likelihood(params: Readout, model: QueueModel, hypothesis: Hypothesis, probe: Approaching) -> float:
    """The probe bounds its own lane from behind. Once it brakes, the g places ahead of it must also be filling.

    Σ over lanes of share × Σ_n Poisson(n; the non-probes that come in its lead time) exp(−(g − n)² / 2 sd²)
    """
    likelihood = params.unexplained
    for k in range(model.choice.lane_count):
        queue, share = hypothesis.lanes[k], lane_share(model.choice, hypothesis, k)
        gap = probe.place - model.lanes[k].setback - 1 - queue.tail
        if not probe.place_sd:
            likelihood += share * min(max(gap + 1, 0.0), 1.0)
        elif queue.tail == 0 and queue.moving:
            likelihood += share * params.behind_moving
        else:
            coming = model.arrivals.rate * share * (1 - model.p) * model.arrivals.non_probe_factor * probe.lead_s
            coming += params.cutting_in
            poisson = math.exp(-coming)
            for n in range(_MOST_AHEAD):
                miss = (gap - n) / probe.place_sd
                likelihood += share * poisson * math.exp(-0.5 * miss * miss)
                poisson *= coming / (n + 1)
    return likelihood


@formula
def _halted(params: Readout, queue: LaneQueue, room: float) -> tuple[int, int]:
    """The vehicles that stand within ρ*, and by how many that may be off where the wave has run far."""
    beyond = round(queue.tail - room) if queue.tail > room else 0
    if not queue.back:
        return max(queue.front - beyond, 0), 0
    halted = queue.front + max(queue.back - beyond, 0)
    return halted, min(min(int((queue.tail - queue.back) / params.wave_blur_places), params.most_blur), halted)


@formula
def _metres(model: QueueModel, places: float) -> float:
    """To the rear of the vehicle at this place."""
    spacing = model.spacing
    queue_m = spacing.first_gap_m + (places - 1) * spacing.spacing_m + spacing.length_m
    return along_road(max(queue_m, 0.0) if places else 0.0, model.keep_clear, spacing)


@formula
def read_out(
    params: Readout,
    model: QueueModel,
    hypotheses: Hypotheses,
    probe: Approaching,
    beliefs: Array[LaneBelief],
    histogram: np.ndarray,
) -> int:
    """Weighted means go to `beliefs`, and P(n halted) to `histogram[lane, n]`. Returns how many n that needs.

    The approaching probe weighs this output only: it is seen again next second, and must not count twice.
    """
    total, depth = 0.0, 0
    for k in range(hypotheses.lane_count):
        beliefs[k].mean = beliefs[k].back_m = beliefs[k].farthest_m = beliefs[k].waiting = 0.0
    for i in range(hypotheses.count):
        member = hypotheses.members[i]
        weight = member.weight * (_approach_likelihood(params, model, member, probe) if probe.place else 1.0)
        total += weight
        for k in range(hypotheses.lane_count):
            queue, room, belief = member.lanes[k], model.lanes[k].room, beliefs[k]
            halted, blur = _halted(params, queue, room)
            for n in range(halted - blur, halted + blur + 1):
                histogram[k, min(n, histogram.shape[1] - 1)] += weight / (2 * blur + 1)
            depth = max(depth, halted + blur + 1)
            belief.mean += weight * halted
            belief.waiting += weight * waiting(queue)
            belief.back_m += weight * _metres(model, min(0.0 + queue.tail, room))
            belief.farthest_m += weight * _metres(model, min(0.0 + queue.farthest, room))
    depth = min(depth, histogram.shape[1])
    for k in range(hypotheses.lane_count):
        belief = beliefs[k]
        belief.mean, belief.waiting = belief.mean / total, belief.waiting / total
        belief.back_m, belief.farthest_m = belief.back_m / total, belief.farthest_m / total
        for n in range(depth):
            histogram[k, n] /= total
    return depth


@formula
def count_trust(params: Readout, misfit: float, p: float, believed: float, queued: int) -> tuple[float, float, float]:
    """How far to lean on the plain count c_p / p, where the filter keeps missing it, as in stop-and-go waves.

    `misfit` is the running mean of the squared miss beyond what sampling explains. With that sampling variance v,

        trust = p² misfit / (misfit + v)

    where p² allows for the wild outliers of a count of few probes. Returns the new misfit, the vehicles to add, and
    the variance to add.
    """
    if p <= 0:
        return misfit, 0.0, 0.0
    miss, sampling = queued / p - believed, (max(believed, 0.0 + queued) + 1) * (1 - p) / p + params.count_variance
    misfit = max(misfit + (miss * miss - params.misfit_margin * sampling - misfit) / params.misfit_s, 0.0)
    trust = p * p * misfit / (misfit + sampling)
    return misfit, trust * miss, trust * (sampling + miss * miss / 4)


@formula
def shift_and_blur(histogram: np.ndarray, depth: int, shift: float, width: int, distribution: np.ndarray) -> int:
    """Move a lane's histogram by `shift` vehicles and spread it evenly over ± `width`, into `distribution`.

    It leaves the histogram empty, and returns how many values of n the distribution needs.
    """
    whole, last = math.floor(shift), len(distribution) - 1
    for n in range(depth):
        near = min(width, max(n + whole, 0))
        each, histogram[n] = histogram[n] / (2 * near + 1), 0.0
        for to in range(n + whole - near, n + whole + near + 1):
            distribution[min(max(to, 0), last)] += each * (1 - shift + whole)
            distribution[min(max(to + 1, 0), last)] += each * (shift - whole)
    return min(max(depth + whole, 0) + width + 1, last + 1)


@formula
def shortest_interval(distribution: np.ndarray, depth: int) -> tuple[int, int]:
    """The fewest neighbouring counts below `depth` that hold 90%; of several, the likeliest."""
    best_low, best_high, best_mass = 0, depth, 0.0
    high, mass = 0, 0.0
    for low in range(depth):
        while high < depth and mass < COVERAGE:
            mass += distribution[high]
            high += 1
        if mass < COVERAGE:
            break
        if high - low < best_high - best_low or (high - low == best_high - best_low and mass > best_mass):
            best_low, best_high, best_mass = low, high, mass
        mass -= distribution[low]
    return best_low, best_high - 1
