"""From the hypotheses to each lane's distribution of halted vehicles."""

import math

import numpy as np

from controller.domain.compiled import Record, compiled, inlined, lean
from controller.estimation.boxes import along_road
from controller.estimation.tracker.hypotheses import WEIGHT, waiting
from controller.estimation.tracker.motion import lane_rate

COVERAGE = 0.9
MISFIT_S, MISFIT_MARGIN = 15.0, 2.0
LAST_GAP = 0.2  # of a place: a queue ends at its last vehicle's rear, without the gap behind it


@lean
def _approach_likelihood(queues: np.ndarray, i: int, flows: np.ndarray, state: Record) -> float:
    """For the nearest probe that still rolls toward the queue, and can halt at place `stop` at the soonest.

    It bounds its own lane from behind. Where it is braking (`spread` > 0), the places up to `stop` must also be
    filled by the non-probes that arrive in the next `lead_s`.
    """
    stop, spread, lead_s = state.stop, state.spread, state.lead_s
    likelihood = 0.002
    for k in range(queues.shape[1]):
        share = lane_rate(queues, i, k, flows, state)
        between = stop - 1 - queues[i, k].tail
        if not spread:
            likelihood += share * min(max(between + 1, 0.0), 1.0)
        elif queues[i, k].tail == 0 and queues[i, k].moving:
            likelihood += share * 0.1
        else:
            coming = state.rate * share * (1 - state.p) * state.hidden_level * lead_s + 0.05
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
def _reconcile(chances: np.ndarray, shown: np.ndarray, total: float, state: Record, queued: int) -> np.ndarray:
    """Add the probes that stand outside the queue, and lean on the plain count of queued probes where need be.

    That is where the filter has lately missed the count by more than sampling explains, as in stop-and-go waves.
    `state.misfit` is the running mean of that excess variance.
    """
    lanes, p, strays = len(chances), state.p, state.strays
    believed = strays
    for k in range(lanes):
        believed += shown[k].tracked
    miss = trust = noise = 0.0
    if p > 0:
        miss, noise = queued / p - believed, (max(believed, queued) + 1) * (1 - p) / p + 0.5
        state.misfit = max(state.misfit + (miss * miss - MISFIT_MARGIN * noise - state.misfit) / MISFIT_S, 0.0)
        trust = p * p * state.misfit / (state.misfit + noise)  # a count of few probes has wild outliers of its own
    width = round(math.sqrt(3 * trust * (noise + miss * miss / 4) / lanes))
    moved = np.zeros((lanes, chances.shape[1] + int(strays + max(trust * miss, 0.0)) + width + 2))
    for k in range(lanes):
        lane = shown[k]
        shift = strays / lanes + trust * miss * (lane.tracked + 1) / (believed - strays + lanes)
        whole = math.floor(shift)
        for n in range(chances.shape[1]):
            if chances[k, n]:
                near = min(width, max(n + whole, 0))
                chance = chances[k, n] / total / (2 * near + 1)
                for to in range(n + whole - near, n + whole + near + 1):
                    moved[k, max(to, 0)] += chance * (1 - shift + whole)
                    moved[k, max(to + 1, 0)] += chance * (shift - whole)
        lane.tracked = 0
        for n in range(moved.shape[1]):
            lane.tracked += n * moved[k, n]
        lane.low, lane.high = shortest_interval(moved[k])
    return moved


@inlined
def _metres(places: float, state: Record) -> float:
    return along_road(max(places - LAST_GAP, 0.0) * state.spacing_m, state.boxes, state.spacing_m, state.length_m)


@compiled
def read_out(
    queues: np.ndarray,
    weights: np.ndarray,
    lanes: np.ndarray,
    flows: np.ndarray,
    state: Record,
    queued: int,
    shown: np.ndarray,
) -> np.ndarray:
    """Returns each lane's distribution, and writes its figures to `shown`, the board's lanes.

    The rolling probe weighs this output only: it is seen again next second, and must not count twice.
    """
    longest = 0
    for i in range(state.count):
        for k in range(len(lanes)):
            longest = max(longest, queues[i, k].front + queues[i, k].back)
    chances = np.zeros((len(lanes), longest + 4))
    for k in range(len(lanes)):
        shown[k].tracked = shown[k].back_m = shown[k].farthest_m = shown[k].waiting = 0.0
    total = 0.0
    for i in range(state.count):
        weight = weights[i, WEIGHT]
        if state.stop:
            weight *= _approach_likelihood(queues, i, flows, state)
        total += weight
        for k in range(len(lanes)):
            queue, room, lane = queues[i, k], lanes[k].room, shown[k]
            beyond = round(queue.tail - room) if queue.tail > room else 0
            halted = queue.front + max(queue.back - beyond, 0) if queue.back else max(queue.front - beyond, 0)
            # A wave that has run far is off by a few vehicles.
            blur = min(int((queue.tail - queue.back) / 12), 3, halted) if queue.back else 0
            for n in range(halted - blur, halted + blur + 1):
                chances[k, n] += weight / (2 * blur + 1)
            lane.tracked += weight * halted
            lane.back_m += weight * _metres(min(queue.tail, room), state)
            lane.farthest_m += weight * _metres(min(queue.farthest, room), state)
            lane.waiting += weight * waiting(queue)
    for k in range(len(lanes)):
        shown[k].tracked /= total
        shown[k].waiting /= total
        shown[k].back_m /= total
        shown[k].farthest_m /= total
    return _reconcile(chances, shown, total, state, queued)
