"""Turns a lane's signal into what its queue does in each second."""

import numpy as np

from controller.domain.compiled import Record, lean
from controller.domain.junction import JunctionMap
from controller.estimation.tracker.state import CLOCK, LANE

ALL, YIELDING, SHUT = range(3)
START_LOSS_S = 1.5  # the n-th vehicle crosses about this long after n headways
YELLOW_USED_S = 2
YIELD_STALL = 0.15  # chance that a vehicle which must yield holds up its lane
OTHER_STALL = 0.002  # chance that one with priority does, as before a full exit
RESUME = 0.17  # a stall lasts about six seconds


def start(junction: JunctionMap) -> tuple[np.ndarray, np.ndarray]:
    """A LANE and a CLOCK for each lane, long after a green."""
    mapped = [(approach, lane) for approach in junction.approaches for lane in approach.lanes]
    lanes, clocks = np.zeros(len(mapped), LANE), np.zeros(len(mapped), CLOCK)
    lanes["reach_m"] = [lane.reach_m for _, lane in mapped]
    lanes["spills_into"] = [-1 if lane.spills_into is None else lane.spills_into for _, lane in mapped]
    lanes["reached"], clocks["shut_s"], clocks["was_red"] = 10_000, np.inf, 1
    # From the end of green: those too near to stop go through, and the next one must brake.
    clocks["halt_after_s"] = [round(approach.speed_limit / 4.5 + 1) for approach, _ in mapped]
    return lanes, clocks


def count_links(junction: JunctionMap, state: str) -> np.ndarray:
    """By lane, kind and exit: ALL the links, those that are YIELDING in this state, and those that are SHUT."""
    mapped = [(approach, lane) for approach in junction.approaches for lane in approach.lanes]
    links = np.zeros((len(mapped), 3, max(len(approach.exits) for approach in junction.approaches)))
    for k, (approach, lane) in enumerate(mapped):
        for link in lane.links:
            letter = state[link.index] if link.index >= 0 else "O"
            links[k, :, approach.exits.index(link.exit)] += 1, letter in "gso", letter in "ruyY"
    return links


@lean
def show(clock: Record, links: np.ndarray, flows: np.ndarray, k: int) -> None:
    """A new state of the signal, for lane k of its approach."""
    total, yielding, shut = 1e-12, 0.0, 0.0  # a bus lane has no flow
    clock.open = 0
    for e in range(links.shape[1]):
        total += links[ALL, e] * flows[0, e, k]
        yielding += links[YIELDING, e] * flows[0, e, k]
        shut += links[SHUT, e] * flows[0, e, k]
        clock.open |= links[SHUT, e] < links[ALL, e]
    if clock.open:
        yielding, shut = yielding / total, shut / total
        clock.eased = shut < clock.shut - 0.01 or yielding + shut < clock.yielding + clock.shut - 0.01
        clock.yielding, clock.shut = yielding, shut


@lean
def tick(clock: Record, lane: Record, red: bool, state: Record) -> None:
    if not clock.open:
        clock.shut_s += 1
    elif clock.shut_s > 0:
        clock.greens += 1
        clock.most_cycles, clock.cycles = max(clock.most_cycles, clock.cycles), 0
        clock.green_s, clock.shut_s, lane.reached = 1, 0, 0
        clock.wave, clock.due = 1.25 - 1 / state.wave_s, 0.5 - START_LOSS_S / state.headway_s
    else:
        clock.green_s += 1
    clock.wave += 1 / state.wave_s
    lane.wave = int(clock.wave) if clock.wave > 0 else 0
    clock.wave -= lane.wave
    lane.reached += lane.wave
    lane.new_cycle, clock.was_red = red and not clock.was_red, red
    lane.holding = clock.shut_s > clock.halt_after_s
    if lane.holding:
        lane.due = lane.flow = lane.stall = lane.learned = lane.resume = 0.0
        return
    lane.flow = 1 / state.headway_s if clock.shut_s <= YELLOW_USED_S else 0.0
    clock.due += lane.flow
    lane.due = clock.due >= 1 and lane.flow > 0
    clock.due -= lane.due
    learned = min((clock.yielding * YIELD_STALL + OTHER_STALL) * state.stalls.factor, 0.9)
    lane.stall = min(learned + clock.shut, 0.98)
    lane.learned = learned / lane.stall
    lane.resume = 0.9 if clock.eased else RESUME * (learned + 0.1 * clock.shut) / (learned + clock.shut)
    clock.eased = 0


@lean
def skipped(clock: Record) -> bool:
    """Count a new cycle of the approach. Returns whether this lane has now gone without a green for more than ever."""
    clock.cycles += 1
    return clock.greens >= 2 and clock.cycles > max(clock.most_cycles, 1)
