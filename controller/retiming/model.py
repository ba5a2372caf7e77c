"""The delay of fixed plans on a common cycle, from cyclic flow profiles, as in Robertson's TRANSYT.

A movement's arrivals in each second of the cycle are the departures of those that feed it, later by the probes' travel
time and dispersed, and an even flow for the rest. With its capacity s(t),

    queue(t) = max(0, queue(t − 1) + arrivals(t) − s(t))
    delay    = Σ queue(t) / C + stop_s × the flow that stops + flow × overflow delay      vehicle-seconds a second

The model only proposes plans. It knows nothing of spillback or of one movement blocking another, which SUMO does.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.signal import YELLOW, YIELDING
from controller.parameters.retiming import ModelParameters
from controller.retiming.lanes import lanes_in_use
from controller.support.compiled import formula, kernel
from controller.support.records import Array, Record, for_kernels, zeros
from controller.trips.movements import Movement, movements_of

STOP, CLEAR, GIVE_WAY, GO = range(4)  # what a movement is shown


class Inflow(NamedTuple):
    """The traffic from one movement to another, at the next signal."""

    source: int
    target: int
    flow: float  # vehicles a second
    travel_s: float
    length_m: float


class Stream(Record):
    """A movement, as the model has it. Flows are in vehicles a second."""

    signal: int
    flow: float
    saturation: float
    lanes: float  # its part of the lanes that it shares
    margin: float  # the factor by which its flow may well be greater, for all that its probes tell
    weight: float  # of its delay


class Model(NamedTuple):
    """Movement m is fed by `sources[feed_ends[m]:feed_ends[m + 1]]`. The other lists are held in the same way."""

    params: Array[ModelParameters]
    duration_s: float  # over which an overflow queue grows
    streams: Array[Stream]
    aspects: np.ndarray  # [movement, interval]
    order_ends: np.ndarray
    order: np.ndarray  # a signal's movements, those that give way last
    foe_ends: np.ndarray
    foes: np.ndarray
    feed_ends: np.ndarray
    sources: np.ndarray
    shares: np.ndarray  # of each source's flow
    travel_s: np.ndarray


class Plans(NamedTuple):
    """Of every signal, on one cycle. Only those that are `coordinated` send platoons to the others."""

    offsets_s: np.ndarray
    durations_s: np.ndarray  # [signal, interval], with zeros after its last
    coordinated: np.ndarray
    departures: np.ndarray  # [movement, second of the cycle], as last worked out

    def copy(self) -> "Plans":
        return Plans._make(values.copy() for values in self)


def _aspect(movement: Movement, state: str) -> int:
    letters = [link.letter(state) for link in movement.links]
    return max(GO if x in "GO" else GIVE_WAY if x in YIELDING else CLEAR if x in YELLOW else STOP for x in letters)


def _lists(lists: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    return np.cumsum([0, *map(len, lists)]), np.array([each for one in lists for each in one], int)


def count_error(probes: np.ndarray) -> np.ndarray:
    """The standard deviation of a flow that so many probes show, as a share of it. With none it is a half."""
    return 1 / np.sqrt(probes + 4)


def build_model(
    junctions: Sequence[JunctionMap],
    flows: np.ndarray,
    probes: np.ndarray,
    feeds: Sequence[Inflow],
    headway_s: float,
    duration_s: float,
    params: ModelParameters,
    weights: np.ndarray | None = None,
) -> Model:
    """`weights` are those of the movements' delays, where they are not all 1."""
    movements = movements_of(junctions)
    streams, lanes = zeros(Stream, len(movements)), lanes_in_use(movements, flows)
    aspects = np.zeros((len(movements), max(len(each.intervals) for each in junctions)), np.int8)
    of_signal = [[m for m, each in enumerate(movements) if each.signal == n] for n in range(len(junctions))]
    foes = []
    for m, movement in enumerate(movements):
        junction, own = junctions[movement.signal], [link.index for link in movement.links]
        saturation = lanes[m] / headway_s * (1.0 if movement.turn == "straight" else params.turning)
        margin, weight = 1 + params.margin_sds * count_error(probes[m]), 1.0 if weights is None else weights[m]
        streams[m] = movement.signal, flows[m], saturation, lanes[m], margin, weight
        aspects[m, : len(junction.intervals)] = [_aspect(movement, each.state) for each in junction.intervals]
        foes.append(
            [
                other
                for other in of_signal[movement.signal]
                if any((index, link.index) in junction.conflicts for index in own for link in movements[other].links)
            ]
        )
    order = [sorted(own, key=lambda m: GIVE_WAY in aspects[m]) for own in of_signal]
    feeds = sorted(feeds, key=lambda feed: feed.target)
    return Model(
        for_kernels(params),
        float(duration_s),
        streams,
        aspects,
        *_lists(order),
        *_lists(foes),
        np.searchsorted([feed.target for feed in feeds], np.arange(len(movements) + 1)),
        np.array([feed.source for feed in feeds], int),
        np.array([feed.flow / flows[feed.source] for feed in feeds], float),
        np.array([feed.travel_s for feed in feeds], float),
    )


@formula
def _arrivals(model: Model, plans: Plans, m: int, arrivals: np.ndarray) -> float:
    """Gives the share of them that come in platoons. Those spread by Robertson's recurrence, with the mean lag L:

    out(t) = (in(t − travel + L) + L × out(t − 1)) / (1 + L), where L = dispersion × travel
    """
    stream, cycle_s, fed = model.streams[m], len(arrivals), 0.0
    arrivals[:] = 0.0
    for f in range(model.feed_ends[m], model.feed_ends[m + 1]):
        source = model.sources[f]
        if plans.coordinated[model.streams[source].signal]:
            lag_s = model.params[0].dispersion * model.travel_s[f]
            shift_s, spread = round(model.travel_s[f] - lag_s), 0.0
            for t in range(-int(4 * lag_s), cycle_s):
                spread = (plans.departures[source, (t - shift_s) % cycle_s] + lag_s * spread) / (1 + lag_s)
                if t >= 0:
                    arrivals[t] += model.shares[f] * spread
            fed += model.shares[f] * model.streams[source].flow
    fed = min(fed, stream.flow)
    arrivals *= fed / max(arrivals.sum() / cycle_s, 1e-12)
    arrivals += stream.flow - fed
    return fed / stream.flow


@formula
def _capacities(model: Model, plans: Plans, m: int, interval_at: np.ndarray, capacities: np.ndarray) -> None:
    """One that gives way to a flow v finds gaps with the chance exp(−gap_s × v), and a few leave as its green ends."""
    params, stream, cycle_s = model.params[0], model.streams[m], len(capacities)
    open_s = closed_s = 0.0
    was = STOP
    for t in range(-cycle_s // 4, cycle_s):
        aspect = model.aspects[m, interval_at[t]]
        open_s, closed_s = (open_s + 1, 0.0) if aspect >= GIVE_WAY else (0.0, closed_s + 1)
        share = min(max(open_s - params.start_loss_s, 0.0), 1.0)
        if aspect == GIVE_WAY:
            opposing = 0.0
            for foe in model.foes[model.foe_ends[m] : model.foe_ends[m + 1]]:
                opposing += plans.departures[foe, t] * (model.aspects[foe, interval_at[t]] != GIVE_WAY)
            share *= math.exp(-params.gap_s * opposing)
        elif aspect == CLEAR:
            share = min(max(params.yellow_used_s - closed_s + 1, 0.0), 1.0)
        capacities[t] = share * stream.saturation
        if was == GIVE_WAY and aspect < GIVE_WAY:
            capacities[t] += params.sneakers * stream.lanes
        was = aspect


@formula
def overflow_delay_s(x: float, capacity: float, duration_s: float, randomness: float) -> float:
    """The Highway Capacity Manual's incremental delay, at the degree of saturation x. `randomness` is its I."""
    return duration_s / 4 * (x - 1 + math.sqrt((x - 1) ** 2 + 4 * randomness * x / (capacity * duration_s)))


@kernel
def delay(model: Model, plans: Plans, signals: np.ndarray) -> float:
    """At these signals, worked out in this order. It brings their departures up to date."""
    params, cycle_s, total = model.params[0], plans.departures.shape[1], 0.0
    arrivals, capacities, interval_at = np.empty(cycle_s), np.empty(cycle_s), np.zeros(cycle_s, np.int64)
    for signal in signals:
        t = plans.offsets_s[signal]
        for interval in range(plans.durations_s.shape[1]):
            for _ in range(plans.durations_s[signal, interval]):
                interval_at[t % cycle_s], t = interval, t + 1
        for m in model.order[model.order_ends[signal] : model.order_ends[signal + 1]]:
            stream, in_platoons = model.streams[m], _arrivals(model, plans, m, arrivals)
            _capacities(model, plans, m, interval_at, capacities)
            capacity = max(capacities.mean(), 1e-3 * stream.saturation)
            served, queue = min(capacities.mean() / stream.flow, 1.0), 0.0
            for t in range(-cycle_s, cycle_s):  # the first cycle only brings the queue to its steady state
                plans.departures[m, t] = min(queue + served * arrivals[t], capacities[t])
                queue += served * arrivals[t] - plans.departures[m, t]
                if t >= 0 and queue > 1e-9:
                    total += stream.weight * (queue / served + params.stop_s * arrivals[t]) / cycle_s
            x, randomness = stream.margin * stream.flow / capacity, 1 - params.platoon_calm * in_platoons
            overflow_s = overflow_delay_s(x, capacity / min(stream.lanes, 1.0), model.duration_s, randomness)
            total += stream.weight * stream.flow * overflow_s
    return total
