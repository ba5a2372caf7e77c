"""Measures a series of signal states in the terms of the safety rules. It is the monitor's, and shares no code with
the signal machine.

A link has two rights: to go, and to go with priority. Each lasts from the start of its green to the end of its yellow.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

GO, PRIORITY = "GgOo", "GO"  # the letters that give each right
TRAP = "yellow trap"  # a permissive green ends while a foe keeps its priority
Right = tuple[int, str]  # a link, and GO or PRIORITY
Measured = tuple[str, tuple[Right, ...], float]  # a rule, the rights that it is about, and the seconds that count


@lru_cache(maxsize=4096)
def _rights_changed(before: str, state: str) -> tuple[Right, ...]:
    links = [link for link, (old, new) in enumerate(zip(before.ljust(len(state)), state)) if old != new]
    return tuple((link, kind) for link in links for kind in (GO, PRIORITY))


class Stopwatch:
    """Show it every change of state, in order. What was already showing at the start is of unknown length."""

    def __init__(self, conflicts: Iterable[tuple[int, int]]) -> None:
        self._foes: dict[int, set[Right]] = defaultdict(set)
        for link, foe in conflicts:
            self._foes[link] |= {(foe, GO), (foe, PRIORITY)}
        self.horizon_s = math.inf  # a clearance that is no shorter than this need not be reported
        self._state = ""
        self._green_since: dict[Right, float | None] = {}
        self._yellow_since: dict[Right, float] = {}
        self._ended: dict[Right, float] = {}

    def show(self, state: str, time: float) -> list[Measured]:
        measured: list[Measured] = []
        begun = []
        for right in _rights_changed(self._state, state):
            letter = state[right[0]]
            if letter not in right[1] and right in self._green_since:
                since, self._yellow_since[right] = self._green_since.pop(right), time
                if since is not None and right[1] == GO:
                    measured.append(("minimum green", (right,), time - since))
                if self._state[right[0]] == "g" and letter in "yY":
                    oncoming = (
                        foe for foe in sorted(self._foes[right[0]]) if self._state[foe[0]] + state[foe[0]] == "GG"
                    )
                    measured += [(TRAP, (right, foe), 0.0) for foe in oncoming if foe[1] == PRIORITY]
            if letter not in "yY" and right in self._yellow_since:
                self._ended[right] = time
                measured.append(("yellow", (right,), time - self._yellow_since.pop(right)))
            if letter in right[1] and right not in self._green_since:
                self._green_since[right] = time if self._state else None
                begun.append(right)
        self._state = state
        if not begun:
            return measured
        going = {*self._green_since, *self._yellow_since}
        clearing = {right for right, ended in self._ended.items() if time - ended < self.horizon_s} - going
        for right in begun:
            foes = self._foes[right[0]]
            measured += [("conflict", (min(foe, right), max(foe, right)), 0.0) for foe in sorted(foes & going)]
            measured += [("clearance", (foe, right), time - self._ended[foe]) for foe in sorted(foes & clearing)]
        return measured
