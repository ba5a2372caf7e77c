"""Probes cross in green and stand in red. Where they do not, the signal's clock, offset or mapping is wrong."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN, RED
from controller.feeds.findings import show_time
from controller.feeds.signal_log import UNKNOWN, SignalLog
from controller.support.errors import some
from controller.trips.passages import HEAD_M, Passages

NOT_KNOWN, SHUT, OTHER, OPEN = range(4)  # what a movement is shown. In OPEN it has green, and gives way to nobody
REACTION_S = 4.0  # a driver at the head of a queue has moved off by then
RUNNING_S = 2.0  # so long into a red some drivers still cross, and so long before its end some set off
LONG_STAND_S = 10.0
LEAST_FAULTS, FAULTY_SHARE = 5, 0.1
LEAST_HEADS = 3
IN_A_ROW, FAULTS_IN_A_ROW = 30, 10
MOST_FITTED = 2000  # passages
AS_GOOD = 0.005  # a shift whose share of faults is this near the best fits too
# Every shift within a long cycle, and those near a difference between time zones.
SHIFTS_S = np.unique([*range(-300, 301), *(1800 * half + s for half in range(-28, 29) for s in range(-30, 31))])


class Faults(NamedTuple):
    """By passage."""

    is_known: np.ndarray
    is_head: np.ndarray  # it headed a queue, and so shows when the green began
    crossed_in_red: np.ndarray
    stood_in_green: np.ndarray

    @property
    def share(self) -> float:
        return float((self.crossed_in_red | self.stood_in_green).sum() / max(self.is_known.sum(), 1))

    @property
    def are_many(self) -> bool:
        """Among all probes, or among the heads of queues, which show a small error of the clock first."""
        is_fault = self.crossed_in_red | self.stood_in_green
        many_heads = is_fault[self.is_head].sum() >= max(LEAST_HEADS, self.is_head.sum() / 2)
        return bool(many_heads or (is_fault.sum() >= LEAST_FAULTS and self.share >= FAULTY_SHARE / 2))


class Agreement:
    """Right turns are left out, since drivers may make them on red whatever the map says. The passages are in order."""

    def __init__(self, junction: JunctionMap, log: SignalLog, passages: Passages) -> None:
        self._junction, self._times = junction, np.array(log.times)
        self._movements = [(i, way) for i, each in enumerate(junction.approaches) for way in range(len(each.exits))]
        is_judged = np.array([junction.approaches[i].turns[way] != "right" for i, way in self._movements])
        judged = passages.rows(is_judged[passages.movement])
        # A probe crosses the line in the second after `at_line_s`, and moves off in that after `_until_s`.
        self._movement, self.at_line_s, is_head = judged.movement, judged.crossed_s - 0.5, judged.stood_m < HEAD_M
        self._from_s, self._until_s = np.where(is_head, [judged.stood_from_s, judged.stood_until_s - 0.5], np.nan)
        aspects = {state: [self._aspect(state, *each) for each in self._movements] for state in {*log.states, UNKNOWN}}
        self._aspects = np.array([aspects[state] for state in (UNKNOWN, *log.states)], np.int8)

    def _aspect(self, state: str, i: int, way: int) -> int:
        if state == UNKNOWN:
            return NOT_KNOWN
        approach = self._junction.approaches[i]
        letters = {link.letter(state) for link in approach.links_to[way]}
        free = GREEN if approach.turns[way] == "straight" else "G"
        return SHUT if letters <= set(RED) else OPEN if letters <= set(free) else OTHER

    def faults(self, shift_s: float = 0.0, *, lenient: bool = True, chosen: slice = slice(None)) -> Faults:
        """With the signal's times moved on by `shift_s`.

        Leniently, drivers may run the ends of a red, and take time to react to a green. Otherwise the head of a queue
        must also move off just as the green begins, which pins the clock down.
        """

        def shows(aspect: int, *times: np.ndarray) -> np.ndarray:
            found = (
                self._aspects[np.searchsorted(self._times, each - shift_s), self._movement[chosen]] for each in times
            )
            return np.all([each == aspect for each in found], axis=0) & np.isfinite(times[0])

        at_line_s, until_s = self.at_line_s[chosen], self._until_s[chosen]
        if lenient:
            in_red = shows(SHUT, at_line_s - RUNNING_S, at_line_s, at_line_s + RUNNING_S)
            in_green = shows(OPEN, until_s - REACTION_S, until_s) & (until_s - REACTION_S >= self._from_s[chosen])
        else:
            in_red, in_green = shows(SHUT, at_line_s, at_line_s + 1) | shows(SHUT, until_s + 1), shows(OPEN, until_s)
        is_known = ~shows(NOT_KNOWN, at_line_s + 1)
        return Faults(is_known, is_known & np.isfinite(until_s), in_red & is_known, in_green & is_known)

    def better_shift(self) -> int | None:
        """The seconds to add to the signal's times, if that removes most of the faults and there are many."""
        chosen = slice(None, None, len(self.at_line_s) // MOST_FITTED + 1)
        now = self.faults(chosen=chosen)
        if not now.are_many:
            return None
        tried = [self.faults(shift, lenient=False, chosen=chosen) for shift in SHIFTS_S]
        shares = np.array([each.share if each.is_known.sum() >= now.is_known.sum() / 2 else 1.0 for each in tried])
        # On a fixed plan every cycle has a shift that fits. Take the nearest, and then the middle of its best.
        standard_error = np.sqrt(shares.min() / now.is_known.sum())
        fits = np.flatnonzero(shares <= shares.min() + FAULTY_SHARE / 4 + 2 * standard_error)
        runs = np.split(fits, np.flatnonzero(np.diff(SHIFTS_S[fits]) > 1) + 1)
        nearest = min(runs, key=lambda run: abs(SHIFTS_S[run].mean()))
        shift = int(SHIFTS_S[nearest[shares[nearest] <= shares[nearest].min() + AS_GOOD]].mean() // 1)
        return shift if self.faults(shift, chosen=chosen).share < min(now.share / 3, FAULTY_SHARE) else None

    def complaint(self, zone: tzinfo) -> str | None:
        """What is amiss although no one shift mends it."""
        faults, approaches = self.faults(), self._junction.approaches
        is_long = faults.is_known & (self._until_s - self._from_s >= LONG_STAND_S)
        in_red, in_green = [], []
        for number, (i, way) in enumerate(self._movements):
            own, name = self._movement == number, f"{approaches[i].id} {approaches[i].turns[way]}"
            crossed, stood = faults.crossed_in_red[own & faults.is_known], faults.stood_in_green[own & is_long]
            if crossed.sum() >= max(LEAST_FAULTS, 2 * FAULTY_SHARE * len(crossed)):
                in_red.append(f"{name} ({crossed.sum()} of {len(crossed)})")
            elif stood.sum() >= max(LEAST_FAULTS, (1 - FAULTY_SHARE) * len(stood)):
                in_green.append(name)
        if in_red:
            return f"probes cross in red on {some(in_red)}"
        if in_green:
            return f"probes stand in green on {some(in_green)}"
        times_s, crossed = self.at_line_s[faults.is_known], faults.crossed_in_red[faults.is_known]
        is_dense = crossed & (np.convolve([*crossed, 0], np.ones(IN_A_ROW))[IN_A_ROW - 1 : -1] >= FAULTS_IN_A_ROW)
        return f"probes often cross in red from {show_time(times_s[is_dense][0], zone)}" if is_dense.any() else None
