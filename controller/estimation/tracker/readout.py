"""From the hypotheses to each lane's distribution of halted vehicles."""

import math

import numpy as np

from controller.domain.compiled import compiled, lean
from controller.estimation.tracker.hypotheses import WEIGHT, waiting
from controller.estimation.tracker.motion import HIDDEN_LEVEL, RATE, SPACING, P, lane_rate

MEAN, LOW, HIGH, BACK_M, FARTHEST_M, WAITING = range(6)
COVERAGE = 0.9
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
) -> tuple[np.ndarray, np.ndarray]:
    """Each lane's distribution, and the figures named by MEAN to WAITING.

    The rolling probe weighs this output only: it is seen again next second, and must not count twice.
    """
    longest = 0
    for i in range(count):
        for k in range(len(lanes)):
            longest = max(longest, queues[i, k].front + queues[i, k].back)
    chances = np.zeros((len(lanes), longest + 5 + int(strays)))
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
            figures[BACK_M, k] += weight * max(min(queue.tail, room) - LAST_GAP, 0.0)
            figures[FARTHEST_M, k] += weight * max(min(queue.farthest, room) - LAST_GAP, 0.0)
            figures[WAITING, k] += weight * waiting(queue)
    for k in range(len(lanes)):
        # Probes that stand outside the queue count too, on a lane that we do not know.
        whole, part = int(strays / len(lanes)), strays / len(lanes) % 1
        for n in range(chances.shape[1] - 1, -1, -1):
            same = chances[k, n - whole] if n >= whole else 0.0
            fewer = chances[k, n - whole - 1] if n > whole else 0.0
            chances[k, n] = ((1 - part) * same + part * fewer) / total
            figures[MEAN, k] += n * chances[k, n]
        figures[LOW, k], figures[HIGH, k] = shortest_interval(chances[k])
        figures[BACK_M, k] *= parameters[SPACING] / total
        figures[FARTHEST_M, k] *= parameters[SPACING] / total
        figures[WAITING, k] /= total
    return chances, figures
