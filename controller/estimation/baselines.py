"""Three usual estimators to compare with. They speak in green too, and get the same parameters as the rest."""

from collections.abc import Callable

import numpy as np

from controller.domain.board import Board
from controller.domain.compiled import Record, bound, lean, record

START_WAVE = 0.95  # vehicles a second that the start of green sets moving
SHOCKWAVE_PRIOR_S = 60.0
# A count changes little from one second to the next, so about this many are worth one independent measurement.
KALMAN_REPEATS = 12.0
_CLOCK = record(real="since_red_s green_s")
_STOP = record(real="place after_s")  # of the last probe, after the start of red


@lean
def _spread(total: float, approach: Record, lanes: np.ndarray, means: np.ndarray) -> None:
    """Scale the approach's means to this total. Where they are all 0, the lanes' shares stand in."""
    whole = 0.0
    for k in range(approach.first, approach.last):
        whole += means[k]
    for k in range(approach.first, approach.last):
        means[k] = total * (means[k] / whole if whole > 0 else lanes[k].share)


@lean
def probe_count(approaches: np.ndarray, lanes: np.ndarray, means: np.ndarray) -> None:
    """Queued probes divided by p, spread over the lanes by their expected queues."""
    for k in range(len(lanes)):
        means[k] = lanes[k].mu
    for approach in approaches:
        _spread(approach.queued / approach.p if approach.p else 0.0, approach, lanes, means)


@lean
def _shockwave(
    approaches: np.ndarray,
    lanes: np.ndarray,
    means: np.ndarray,
    places: np.ndarray,
    clocks: np.ndarray,
    stops: np.ndarray,
) -> None:
    for i in range(len(approaches)):
        approach, stop = approaches[i], stops[i]
        own = range(approach.first, approach.last)
        longest_s = since_s = probes_lane = 0.0
        for k in own:
            longest_s = max(longest_s, lanes[k].red_s)
            probes_lane += lanes[k].share ** 2  # the share of a random vehicle's lane
        for k in own:
            red_s, clock = lanes[k].red_s, clocks[k]
            if red_s and longest_s <= red_s <= clock.since_red_s:
                stop.place = stop.after_s = 0.0
            clock.since_red_s = red_s or clock.since_red_s + 1
            clock.green_s = 0.0 if red_s else clock.green_s + 1
            since_s = max(since_s, clock.since_red_s)
        for place in places[i, : approach.queued]:
            # A probe farther back than this red's wave can have run still stands in the last cycle's queue.
            if stop.place < place <= START_WAVE * since_s + 1:
                stop.place, stop.after_s = place, since_s
        joined = max(stop.place - 0.5, 0) / probes_lane
        rate = (joined + approach.arrival_rate * SHOCKWAVE_PRIOR_S) / (stop.after_s + SHOCKWAVE_PRIOR_S)
        if not stop.place:
            rate *= 1 - approach.p
        for k in own:
            arrived = lanes[k].share * (joined + rate * (clocks[k].since_red_s - stop.after_s))
            means[k] = max(arrived - START_WAVE * clocks[k].green_s, 0.0)


def shockwave(board: Board, means: np.ndarray) -> Callable[[], None]:
    """The queue's back runs from the start of red through the last probe's stop; the start wave eats its front.

    The speed of the back is pulled toward that of the mean arrival rate, so an early probe does not set it alone.
    """
    memory = np.zeros(len(board.lanes), _CLOCK), np.zeros(len(board.approaches), _STOP)
    return bound(_shockwave, board.approaches, board.lanes, means, board.places, *memory)


@lean
def _kalman(approaches: np.ndarray, lanes: np.ndarray, means: np.ndarray, variances: np.ndarray) -> None:
    for i in range(len(approaches)):
        approach = approaches[i]
        p, rate, total = approach.p, approach.arrival_rate, 0.0
        for k in range(approach.first, approach.last):
            means[k] = max(means[k] + rate * lanes[k].share - (0.0 if lanes[k].red_s else START_WAVE), 0.0)
            total += means[k]
        variances[i] = variances[i] + rate + 0.05 if total or approach.queued else 0.0
        if p and variances[i]:
            gain = variances[i] / (variances[i] + KALMAN_REPEATS * max(total, 1.0) * (1 - p) / p)
            variances[i] *= 1 - gain
            _spread(total + gain * (approach.queued / p - total), approach, lanes, means)


def kalman(board: Board, means: np.ndarray) -> Callable[[], None]:
    """A Kalman filter on the approach's halted vehicles: arrivals in, the start wave out, probes ÷ p as the measure."""
    means[:] = 0
    return bound(_kalman, board.approaches, board.lanes, means, np.zeros(len(board.approaches)))
