"""From the hypotheses to each lane's distribution of halted vehicles."""

import math

import numpy as np

from controller.domain.compiled import compiled, lean
from controller.estimation.tracker.hypotheses import WEIGHT, waiting
from controller.estimation.tracker.motion import HIDDEN_LEVEL, RATE, SPACING, P, lane_rate

MEAN, LOW, HIGH, BACK_M, FARTHEST_M, WAITING = range(6)
COVERAGE = 0.9
MISFIT_S, MISFIT_MARGIN = 15.0, 2.0
LAST_GAP = 0.2  # of a place: a queue ends at its last vehicle's rear, without the gap behind it


@lean
def _approach_likelihood(
    queues: np.ndarray,
    i: int,
    flows: np.ndarray,
    parameters: np.ndarray,
    stop: float,
    spread: float,
    lead_s: float,
) -> float:
    """For the nearest probe that still rolls toward the queue, and can halt at place `stop` at the soonest.

    It bounds its own lane from behind. Where it is braking (`spread` > 0), the places up to `stop` must also be
    filled by the non-probes that arrive in the next `lead_s`.
    """
    likelihood = 0.002
    for k in range(queues.shape[1]):
        share = lane_rate(queues, i, k, flows, parameters)
        between = stop - 1 - queues[i, k].tail
        if not spread:
            likelihood += share * min(max(between + 1, 0.0), 1.0)
        elif queues[i, k].tail == 0 and queues[i, k].moving:
            likelihood += share * 0.1
        else:
            coming = parameters[RATE] * share * (1 - parameters[P]) * parameters[HIDDEN_LEVEL] * lead_s + 0.05
            chance = math.exp(-coming)
            for n in range(5):
                likelihood += share * chance * math.exp(-0.5 * ((between - n) / spread) ** 2)
                chance *= coming / (n + 1)
    return likelihood


@lean
def shortest_interval(chances: np.ndarray) -> tuple[int, int]:
    """The fewest neighbouring counts that hold 90%; of several, the likeliest."""
    best_low, best_high, best_mass = 0, len(chances), 0.0
    high, mass = 0, 0.0
    for low in range(len(chances)):
        while high < len(chances) and mass < COVERAGE:
            mass += chances[high]
            high += 1
        if mass < COVERAGE:
            break
        if high - low < best_high - best_low or (high - low == best_high - best_low and mass > best_mass):
            best_low, best_high, best_mass = low, high, mass
        mass -= chances[low]
    return best_low, best_high - 1


@compiled
def _reconcile(
    chances: np.ndarray, figures: np.ndarray, total: float, p: float, strays: float, queued: int, misfit: np.ndarray
) -> np.ndarray:
    """Add the probes that stand outside the queue, and lean on the plain count of queued probes where need be.

    That is where the filter has lately missed the count by more than sampling explains, as in stop-and-go waves.
    `misfit` holds the running mean of that excess variance.
    """
    lanes = len(chances)
    believed = strays
    for k in range(lanes):
        believed += figures[MEAN, k]
    miss = trust = noise = 0.0
    if p > 0:
        miss, noise = queued / p - believed, (max(believed, queued) + 1) * (1 - p) / p + 0.5
        misfit[0] += (miss * miss - MISFIT_MARGIN * noise - misfit[0]) / MISFIT_S
        misfit[0] = max(misfit[0], 0.0)
        trust = p * p * misfit[0] / (misfit[0] + noise)  # a count of few probes has wild outliers of its own
    width = round(math.sqrt(3 * trust * (noise + miss * miss / 4) / lanes))
    moved = np.zeros((lanes, chances.shape[1] + int(strays + max(trust * miss, 0.0)) + width + 2))
    for k in range(lanes):
        shift = strays / lanes + trust * miss * (figures[MEAN, k] + 1) / (believed - strays + lanes)
        whole = math.floor(shift)
        for n in range(chances.shape[1]):
            if chances[k, n]:
                near = min(width, max(n + whole, 0))
                chance = chances[k, n] / total / (2 * near + 1)
                for to in range(n + whole - near, n + whole + near + 1):
                    moved[k, max(to, 0)] += chance * (1 - shift + whole)
                    moved[k, max(to + 1, 0)] += chance * (shift - whole)
        figures[MEAN, k] = 0
        for n in range(moved.shape[1]):
            figures[MEAN, k] += n * moved[k, n]
        figures[LOW, k], figures[HIGH, k] = shortest_interval(moved[k])
    return moved


@compiled
def read_out(
    queues: np.ndarray,
    weights: np.ndarray,
    count: int,
    lanes: np.ndarray,
    flows: np.ndarray,
    parameters: np.ndarray,
    stop: float,
    spread: float,
    lead_s: float,
    strays: float,
    queued: int,
    misfit: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each lane's distribution, and the figures named by MEAN to WAITING.

    The rolling probe weighs this output only: it is seen again next second, and must not count twice.
    """
    longest = 0
    for i in range(count):
        for k in range(len(lanes)):
            longest = max(longest, queues[i, k].front + queues[i, k].back)
    chances = np.zeros((len(lanes), longest + 4))
    figures = np.zeros((6, len(lanes)))
    total = 0.0
    for i in range(count):
        weight = weights[i, WEIGHT]
        if stop:
            weight *= _approach_likelihood(queues, i, flows, parameters, stop, spread, lead_s)
        total += weight
        for k in range(len(lanes)):
            queue, room = queues[i, k], lanes[k].room
            beyond = max(round(queue.tail - room), 0)
            halted = queue.front + max(queue.back - beyond, 0) if queue.back else max(queue.front - beyond, 0)
            # A wave that has run far is off by a few vehicles.
            blur = min(int((queue.tail - queue.back) / 12), 3, halted) if queue.back else 0
            for shown in range(halted - blur, halted + blur + 1):
                chances[k, shown] += weight / (2 * blur + 1)
            figures[MEAN, k] += weight * halted
            figures[BACK_M, k] += weight * max(min(queue.tail, room) - LAST_GAP, 0.0)
            figures[FARTHEST_M, k] += weight * max(min(queue.farthest, room) - LAST_GAP, 0.0)
            figures[WAITING, k] += weight * waiting(queue)
    for k in range(len(lanes)):
        for figure in (MEAN, WAITING, BACK_M, FARTHEST_M):
            figures[figure, k] *= (parameters[SPACING] if figure in (BACK_M, FARTHEST_M) else 1.0) / total
    return _reconcile(chances, figures, total, parameters[P], strays, queued, misfit), figures
