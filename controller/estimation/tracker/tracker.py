"""Runs the filters of a junction's approaches: predict, weigh by what the probes did, and read out."""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from controller.domain.board import Board
from controller.domain.compiled import Record, bound, columns, compiled
from controller.domain.junction import Approach
from controller.estimation.boxes import FIRST_GAP_M, along_queue
from controller.estimation.tracker import arrivals, clock, evidence, hypotheses, intensity, motion, readout
from controller.estimation.tracker.events import Events
from controller.estimation.tracker.hypotheses import ARRIVAL_SCORE, STALL_SCORE, SURGE_SCORE, of_lanes
from controller.estimation.tracker.learning import add_score, factor_and_sd, level
from controller.estimation.tracker.state import FILTER, JUNCTION, RIVALRY
from controller.estimation.tracker.turns import Turns

SLOWED_ANYWAY_S = 3.0  # for which any probe is as slow as a moving queue, as when it turns
COUNT_EVERY_S, LEARN_EVERY_S, TURNS_EVERY_S = 5, 10, 40


class Priors(NamedTuple):
    hidden_sd: float  # of the log of the non-probes' rate
    surge_variance: float  # of the demand from spell to spell, over its mean squared
    kerb: float  # see state.FILTER
    spells: float
    forecasts: tuple[float, ...]  # the trust in each of intensity.py


# Where the rates are learned, as on a street; and where a scenario gives them.
LEARNED = Priors(0.15, 0.2, 2.0, 2.0, (0.5, 0.12, 0.06, 0.03, 0.03, 0.26))
GIVEN = Priors(0.03, 0.15, 1.0, 40.0, (0.8, 0.08, 0.04, 0.03, 0.03, 0.02))


@compiled
def _predict(
    approaches: np.ndarray,
    shown: np.ndarray,
    queues: np.ndarray,
    weights: np.ndarray,
    lanes: np.ndarray,
    flows: np.ndarray,
    states: np.ndarray,
    clocks: np.ndarray,
    junction: Record,
    links: np.ndarray,
    new_state: bool,
) -> None:
    for i in range(len(approaches)):
        approach, state = approaches[i], states[i]
        first, last, spacing_m = approach.first, approach.last, approach.spacing_m
        state.time, state.spacing_m, state.growth_s = approach.time, spacing_m, spacing_m / approach.speed_limit
        state.p = min(approach.p, 0.995)  # even at p = 1 a report can go missing
        state.length_m, state.length_doubt = approach.length_m, (approach.length_sd_m / spacing_m) ** 2 + 0.001
        state.slowed = 0
        state.standing = state.rolling = state.strays = state.stop = state.spread = state.lead_s = 0.0
        for k in range(first, last):
            if new_state:
                clock.show(clocks[k], links[k], flows[i], k - first)
            lanes[k].room = (
                along_queue(lanes[k].reach_m, state.boxes, spacing_m, state.length_m) - FIRST_GAP_M
            ) // spacing_m + 1
            clock.tick(clocks[k], lanes[k], shown[k].red_s > 0, state)
        if lanes[first + state.through_lane].new_cycle:
            for k in range(first, last):
                if clock.skipped(clocks[k]):
                    evidence.skipped(of_lanes(queues, first, last), weights[i], state, k - first)
        arrivals.step(state, junction, approach, lanes[first:last], shown[first:last])
        motion.advance(of_lanes(queues, first, last), weights[i], lanes[first:last], flows[i], state)
        if state.time % LEARN_EVERY_S == 0:
            scores = state.scores
            add_score(state.hidden, scores[ARRIVAL_SCORE], LEARN_EVERY_S)
            add_score(state.surge, scores[SURGE_SCORE] + state.surge_score, LEARN_EVERY_S)
            add_score(state.stalls, scores[STALL_SCORE], LEARN_EVERY_S)
            scores[ARRIVAL_SCORE] = scores[SURGE_SCORE] = scores[STALL_SCORE] = state.surge_score = 0.0


@compiled
def _conclude(
    approaches: np.ndarray,
    shown: np.ndarray,
    queues: np.ndarray,
    weights: np.ndarray,
    lanes: np.ndarray,
    flows: np.ndarray,
    states: np.ndarray,
    means: np.ndarray,
    chances: np.ndarray,
) -> int:
    """Returns how many rows of `chances` it has filled."""
    depth = 0
    for i in range(len(approaches)):
        approach, state = approaches[i], states[i]
        first, last = approach.first, approach.last
        own = of_lanes(queues, first, last)
        if state.time % COUNT_EVERY_S == 0:
            evidence.count_moving(own, weights[i], state, 0.05 + SLOWED_ANYWAY_S * approach.p * approach.arrival_rate)
        if state.standing or state.rolling:
            evidence.check(own, weights[i], state)
        found = readout.read_out(
            own, weights[i], lanes[first:last], flows[i], state, approach.queued, shown[first:last]
        )
        approach.headway_s = state.headway_s
        while depth < min(found.shape[1], len(chances)):
            for k in range(len(shown)):
                chances[depth, k] = 0.0
            depth += 1
        for k in range(first, last):
            means[k] = shown[k].tracked
            for n in range(found.shape[1]):
                chances[min(n, depth - 1), k] += found[k - first, n]
    return depth


def _through_lane(approach: Approach) -> int:
    """The lane whose signal best marks the cycle: one that turns red, and of those one for straight traffic."""
    marks = [
        (all(link.index >= 0 for link in lane.links), any(link.turn == "straight" for link in lane.links))
        for lane in approach.lanes
    ]
    return marks.index(max(marks))


class Tracker:
    def __init__(self, board: Board, means: np.ndarray) -> None:
        self._board = board
        settings, approaches = board.settings, board.junction.approaches
        queues, weights = hypotheses.start(len(board.lanes), len(approaches))
        lanes, clocks = clock.start(board.junction)
        flows = np.zeros((len(approaches), 2, *np.max([(len(a.exits), len(a.lanes)) for a in approaches], axis=0)))
        self._given = (board.approaches["turns_seen"] == math.inf).tolist()
        self._states = states = np.zeros(len(approaches), FILTER)
        states["count"], states["memory_s"] = 1, settings.memory_s
        states["rivalry"] = np.exp(settings.lane_preference * np.arange(-RIVALRY, RIVALRY + 1))
        states["boxes"], states["intensity"]["phase"] = board.boxes, intensity.UNKNOWN
        states["surge"], states["stalls"] = level(1.2, settings.memory_s, 30), level(1.0, settings.memory_s, 20)
        for state, approach, given in zip(states, approaches, self._given):
            priors = GIVEN if given else LEARNED
            hidden_sd, state["usual_surge"], state["kerb"], state["spells"], state["intensity"]["prior"] = priors
            state["hidden"] = level(hidden_sd, settings.memory_s / 3, 4)
            state["intensity"]["sight_s"] = approach.reach_m / approach.speed_limit
            state["through_lane"] = _through_lane(approach)
        junction = np.zeros(1, JUNCTION)
        junction["intensity"]["approaches"] = len(approaches)
        board.lanes["back_m"] = 0
        self._events = [
            Events(
                board, i, of_lanes(queues, own.start, own.stop), weights[i], lanes[own], clocks[own], flows[i],
                states[i : i + 1],
            )
            for i, own in enumerate(board.spans)
        ]  # fmt: skip
        self._turns = [Turns(approach, flows[i]) for i, approach in enumerate(approaches)]
        self._advisable = [i for i, approach in enumerate(approaches) if approach.has_lane_choice]
        self._advice, self._heed = columns(board.approaches).advice, columns(states).heed
        self._links = cache(partial(clock.count_links, board.junction))
        self._state = ""
        self._turns_at = -math.inf
        shared = (board.approaches, board.lanes, queues, weights, lanes, flows, states)
        self._predict = bound(_predict, *shared, clocks, junction[0], rest=(np.zeros((0, 0, 0)), True))
        self._conclude = bound(_conclude, *shared, means, board.chances)

    def learned(self, i: int) -> dict[str, tuple[float, float]]:
        """Each parameter's estimate and standard deviation, for one approach."""
        wave, headway = self._events[i].wave, self._events[i].headway
        flow = 3600 / headway.mean
        return {
            "saturation_flow_vph": (flow, flow * headway.sd / headway.mean),
            "start_wave_s": (wave.mean, wave.sd),
            "hidden_rate_factor": factor_and_sd(self._states[i]["hidden"]),
            "stall_factor": factor_and_sd(self._states[i]["stalls"]),
        }

    def __call__(self) -> None:
        board = self._board
        time = board.time
        if time >= self._turns_at:
            self._turns_at = time + TURNS_EVERY_S
            for turns, usual in zip(self._turns, board.turn_shares):
                turns.count(time, (), usual)
        for i, seen in board.seen.items():
            if seen.departures and not self._given[i]:
                self._turns[i].count(time, seen.departures, board.turn_shares[i])
        for i in self._advisable:
            self._heed[i] = self._turns[i].heed(self._advice[i])
        self._predict(self._links(board.state), board.state != self._state)
        self._state = board.state
        for i, seen in board.seen.items():
            self._events[i].read(time, seen)
        board.depth = self._conclude()
