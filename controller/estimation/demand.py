"""The arrival rates and turn shares of a junction's approaches, and from them the expected queues."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from controller.domain.belief import Departure
from controller.domain.board import Board
from controller.domain.compiled import bound, lean, record
from controller.domain.lanes import TwoLanes, lane_shares
from controller.estimation.spacing import Spacing

# Before any probe: a light flow, worth half a probe, and half a probe for each marking.
USUAL_LANE_RATE = 0.06
PRIOR_PROBES = 0.5
PRIOR_TURNS = {"straight": 0.5, "left": 0.5, "right": 0.5, "u-turn": 0.1}
_COUNT = record(real="probes elapsed_s prior_s known_rate")  # per approach; NaN where the rate is not given
_LOAD = record(real="free_share advised_s")  # per lane: its share without advice, and the seconds' worth that adds


@lean
def _step(
    approaches: np.ndarray,
    lanes: np.ndarray,
    counts: np.ndarray,
    loads: np.ndarray,
    keep: float,
    p: float,
    p_sd: float,
    spacing_m: float,
    length_m: float,
    length_sd_m: float,
) -> None:
    for i in range(len(approaches)):
        approach, count = approaches[i], counts[i]
        approach.p, approach.p_sd = p, p_sd
        approach.spacing_m, approach.length_m, approach.length_sd_m = spacing_m, length_m, length_sd_m
        if count.elapsed_s:  # those who are there at the start did not all come in its first second
            count.probes = max(count.probes * keep + approach.entered, 0.0)
        count.elapsed_s = count.elapsed_s * keep + 1
        approach.arrival_rate, approach.exposure_s = count.known_rate, math.inf
        if math.isnan(count.known_rate):
            approach.exposure_s = p * count.elapsed_s
            approach.arrival_rate = (PRIOR_PROBES + count.probes) / (count.prior_s + approach.exposure_s)
        # μ takes each lane's share as it was over this red, because the advice can change within it.
        for k in range(approach.first, approach.last):
            lane, load = lanes[k], loads[k]
            load.advised_s = load.advised_s + min(lane.red_s, 1.0) * (lane.share - load.free_share) if lane.red_s else 0
            lane.mu = approach.arrival_rate * max(load.free_share * lane.red_s + load.advised_s, 0.0)


class Demand:
    """Counts probes in and out, and forgets them over `memory_s`. `known` has true rates by approach and exit."""

    def __init__(self, board: Board, known: Mapping[str, Mapping[str, float]]) -> None:
        self._board = board
        self._approaches = approaches = board.junction.approaches
        self._keep = math.exp(-1 / board.settings.memory_s)
        self._counts, self._loads = np.zeros(len(approaches), _COUNT), np.zeros(len(board.lanes), _LOAD)
        self._counts["prior_s"] = [PRIOR_PROBES / (USUAL_LANE_RATE * len(each.lanes)) for each in approaches]
        self._counts["known_rate"] = [sum(known[a.id].values()) if a.id in known else math.nan for a in approaches]
        self._step = bound(_step, board.approaches, board.lanes, self._counts, self._loads, self._keep, rest=(0.0,) * 5)
        self._given = [approach.id in known for approach in approaches]
        self._prior_turns = [[PRIOR_TURNS[t] * len(lanes) for t, lanes in zip(a.turns, a.lanes_to)] for a in approaches]
        self._turns = [[0.0] * len(approach.exits) for approach in approaches]
        self._turned_at = [-math.inf] * len(approaches)
        for i, approach in enumerate(approaches):
            if self._counts["known_rate"][i] > 0:
                self._set_shares(i, [known[approach.id].get(name, 0.0) for name in approach.exits], math.inf)
            else:
                self._set_shares(i, self._prior_turns[i], 0.0)

    @property
    def probes_and_seconds(self) -> tuple[float, float]:
        """Those behind the rates, over all approaches."""
        return float(self._counts["probes"].sum()), float(self._counts["elapsed_s"][0])

    def _set_shares(self, i: int, weights: list[float], seen: float) -> None:
        board, total = self._board, sum(weights)
        shares = tuple([weight / total for weight in weights])
        board.turn_shares = (*board.turn_shares[:i], shares, *board.turn_shares[i + 1 :])
        board.approaches["turns_seen"][i] = seen
        self._loads["free_share"][board.spans[i]] = lane_shares(self._approaches[i], shares)
        self.advise(i, board.approaches["advice"][i])

    def advise(self, i: int, share: float) -> None:
        """The share α in force on an approach; NaN for none."""
        board, approach = self._board, self._approaches[i]
        board.approaches["advice"][i] = share
        if math.isnan(share) or not approach.has_lane_choice:
            board.lanes["share"][board.spans[i]] = self._loads["free_share"][board.spans[i]]
        else:
            board.lanes["share"][board.spans[i]] = TwoLanes.of(approach, board.turn_shares[i]).loads(share)

    def _count_turns(self, i: int, departures: Sequence[Departure]) -> None:
        time = self._board.time
        keep, self._turned_at[i] = self._keep ** (time - self._turned_at[i]), time
        turns = self._turns[i] = [count * keep for count in self._turns[i]]
        for departure in departures:
            turns[departure.exit] += 1
        self._set_shares(i, [a + b for a, b in zip(turns, self._prior_turns[i])], sum(turns))

    def learned(self, i: int, p: float, p_sd: float) -> dict[str, tuple[float, float]]:
        """The rate and each turn share, with the standard deviation that the counts and p leave."""
        probes, elapsed_s, prior_s, rate = self._counts.item(i)
        rate_sd = 0.0
        if not self._given[i]:
            rate = (PRIOR_PROBES + probes) / (prior_s + p * elapsed_s)
            rate_sd = rate * math.sqrt(1 / (PRIOR_PROBES + probes) + (p_sd / (p or 1)) ** 2)
        weight = self._board.approaches["turns_seen"][i] + sum(self._prior_turns[i]) + 1
        shares = zip(self._approaches[i].exits, self._board.turn_shares[i])
        return {
            "arrival_rate": (rate, rate_sd),
            **{f"share {name}": (share, math.sqrt(share * (1 - share) / weight)) for name, share in shares},
        }

    def update(self, p: float, p_sd: float, spacing: Spacing) -> None:
        board = self._board
        for i, seen in board.seen.items():
            if seen.departures and not self._given[i]:
                self._count_turns(i, seen.departures)
        self._step(p, p_sd, spacing.spacing_m, spacing.length_m, spacing.length_sd_m)
