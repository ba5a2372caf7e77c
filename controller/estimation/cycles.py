"""What each red teaches: evidence on p and the spacing, and the paper's p̂ and λ̂ averaged over cycles."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from controller.domain.board import Beliefs, Board
from controller.domain.compiled import bound, lean, record
from controller.estimation.boxes import closed_up
from controller.estimation.penetration import PooledPenetration, biased_p, paper_p
from controller.estimation.spacing import Spacing

SETTLED_S = 2
SHORTEST_RED_S = 10.0  # a shorter red holds mostly what the green before it left
DISCHARGE_S = 10  # this soon after a neighbouring lane's red, its queue is half gone and shows gaps
# Per approach. `growth` is that of the count of probes over the seconds in which all its lanes stayed red.
_WATCH = record(whole="ended probes growth all_red_s")


@lean
def _watch(approaches: np.ndarray, lanes: np.ndarray, watches: np.ndarray, earlier_s: np.ndarray) -> bool:
    """Returns whether the longest red of any approach has just ended."""
    some = False
    for i in range(len(approaches)):
        approach, watch = approaches[i], watches[i]
        all_red, longest = True, approach.first
        for k in range(approach.first, approach.last):
            all_red &= earlier_s[k] > 0 and lanes[k].red_s > 0
            longest = k if earlier_s[k] > earlier_s[longest] else longest
        watch.ended = earlier_s[longest] >= SHORTEST_RED_S and not lanes[longest].red_s
        some |= watch.ended > 0
        if all_red:
            watch.growth += approach.probes - watch.probes
            watch.all_red_s += 1
        watch.probes = approach.probes
        exposure_s = approach.p * watch.all_red_s
        approach.paper_arrival_rate = max(watch.growth, 0) / exposure_s if exposure_s else math.nan
    for k in range(len(lanes)):
        earlier_s[k] = lanes[k].red_s
    return some


@dataclass
class _Tally:
    """Over one approach's reds."""

    formulas: dict[str, tuple[float, int]] = field(default_factory=dict)  # the sum of the values, and their number
    queued: float = 0.0
    exposure_s: float = 0.0
    last_end: float = -math.inf


class Cycles:
    """Watches each approach for the end of its red."""

    def __init__(self, board: Board, penetration: PooledPenetration, spacing: Spacing) -> None:
        self._board = board
        self._penetration = penetration
        self._spacing = spacing
        self._watches = np.zeros(len(board.approaches), _WATCH)
        self._watch = bound(_watch, board.approaches, board.lanes, self._watches, np.zeros(len(board.lanes)))
        self._tallies = [_Tally() for _ in board.approaches]
        self.recent: deque[Beliefs] = deque(maxlen=SETTLED_S + 1)  # the RSU adds each second's

    def update(self) -> bool:
        """Returns whether a red has just ended."""
        if not self._watch():
            return False
        for i, ended in enumerate(self._watches["ended"].tolist()):
            if ended:
                self._learn(i)
        return True

    def _learn(self, i: int) -> None:
        (observation, traffic), tally, settings = self.recent[-1].inputs(i), self._tallies[i], self._board.settings
        for name, formula in (("paper_p", paper_p), ("biased_p", biased_p)):
            if (value := formula(observation.last_probe, len(observation.places), traffic.mu)) is not None:
                total, count = tally.formulas.get(name, (0.0, 0))
                tally.formulas[name] = total + value, count + 1
                self._board.approaches[name][i] = (total + value) / (count + 1)
        # A probe that has only just halted may be changing lanes or setting off, far from any queue.
        before = self.recent[0].seen.get(i)
        earlier = {probe.id for probe in (before.probes if before else ()) if probe.speed < settings.queue_speed}
        halted = [probe for probe in observation.probes if probe.speed < settings.queue_speed and probe.id in earlier]
        standing = closed_up(halted, self._board.boxes[i], traffic.spacing_m, traffic.length_m)
        self._spacing.note_queue(standing)
        keep = math.exp((tally.last_end - observation.time) / settings.memory_s)
        discharging, tally.last_end = observation.time < tally.last_end + DISCHARGE_S, observation.time
        if discharging or not traffic.arrival_rate:
            return
        # The queued probes set the scale themselves, so that p does not rest on how fast a queue ought to grow.
        exposure_s = [mu / traffic.arrival_rate for mu in traffic.mu]
        tally.queued = tally.queued * keep + len(standing)
        tally.exposure_s = tally.exposure_s * keep + sum(exposure_s)
        if tally.exposure_s:
            expected = [seconds * tally.queued / tally.exposure_s for seconds in exposure_s]
            self._penetration.add(observation.time, self._spacing.places(standing), expected)
