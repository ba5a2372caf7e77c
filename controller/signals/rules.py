"""The safety rules that the monitor applies. The plan in place sets every bar, by being measured like any other."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise
from operator import itemgetter

from controller.domain.junction import JunctionMap
from controller.domain.signal import FIXED, GREEN, NEMA, Phase
from controller.parameters.rsu import RsuSettings
from controller.signals.measurement import GO, PRIORITY, TRAP, Right, Stopwatch


def reference_phases(junction: JunctionMap) -> Sequence[Phase]:
    """Three cycles of the plan in place, so that every green lies whole within them."""
    program = junction.program
    if program is None or (program.kind == NEMA and not program.ring_cycle):
        return ()
    return (program.cycle if program.kind in (FIXED, NEMA) else program.phases) * 3


class Rules:
    """`phases` is a series of states that is safe by definition. Without one, only what holds anywhere is asked."""

    def __init__(self, junction: JunctionMap, settings: RsuSettings, phases: Sequence[Phase]) -> None:
        self._vehicle_links, self._settings, self._phases = junction.vehicle_links, settings, phases
        self._fixed_walks = () if junction.is_actuated else junction.walk_links
        self._starts = list(accumulate((phase.duration_s for phase in phases), initial=0.0))
        self._openings = [
            start for start, (old, new) in zip(self._starts[1:], pairwise(phases)) if self._opens(old.state, new.state)
        ]
        self._least_s: dict[tuple[str, tuple[Right, ...]], float] = {}
        stopwatch = Stopwatch(junction.conflicts)
        for phase, start in zip(phases, self._starts):
            for rule, subject, seconds in stopwatch.show(phase.state, start):
                needed_s = self._needed_s(rule, subject[0][0], start - seconds, start)
                self._least_s[rule, subject] = min(needed_s, self._least_s.get((rule, subject), math.inf))
        clearances_s = [seconds for (rule, _), seconds in self._least_s.items() if rule == "clearance"]
        self.longest_clearance_s = max(clearances_s, default=0.0)

        runs = [list(run) for _, run in groupby(phases, lambda phase: phase.state)]
        self._longest_s: dict[str, float] = {}
        for run in runs:
            shifted_s = math.ceil(sum(phase.duration_s for phase in run)) + settings.max_shift_s
            self._longest_s[run[0].state] = max(self._most_s(run), shifted_s, self._longest_s.get(run[0].state, 0))

        # An all-red too long for a clearance stands for traffic that the map lacks. r* may take its share of it.
        all_reds_s = [sum(phase.duration_s for phase in run) * self.stops_all(run[0].state) for run in runs]
        all_red_s = max(all_reds_s, default=0.0)
        is_served = [
            [run[0].state[link] in GREEN for run in runs] for link in range(len(runs[0][0].state) if runs else 0)
        ]
        self.all_red_s = None
        if all_red_s > settings.signals.longest_clearance_s:
            self.all_red_s = max(all_red_s - settings.max_shift_s, 1.0)
            is_served.append([seconds == all_red_s for seconds in all_reds_s])

        # A wait may be as long as the plan's own order makes it, with every stage at its longest or its red moved.
        most_s = [self._most_s(run) for run in runs]
        waits_s = [
            sum(seconds for _, seconds in period)
            for served in filter(any, is_served)
            for green, period in groupby(zip(served, most_s), itemgetter(0))
            if not green
        ]
        self.longest_wait_s = max(settings.max_wait_s, max(waits_s, default=math.inf) + 2 * settings.max_shift_s)

    def _most_s(self, run: Sequence[Phase]) -> int:
        """For phases in a row with one state: their maxDur, or for a green the settings' maximum, or their own time."""
        most_s, state = sum(max(phase.max_s or 0, phase.duration_s) for phase in run), run[0].state
        is_free = not self.stops_all(state) and "y" not in state.lower() and all(phase.max_s is None for phase in run)
        return math.ceil(max(most_s, self._settings.max_green_s * is_free))

    def stops_all(self, state: str) -> bool:
        return not any(state[link] in GO + "yY" for link in self._vehicle_links)

    def _opens(self, before: str, state: str) -> bool:
        kinds = (GO, PRIORITY)
        return any(state[link] in kind and before[link] not in kind for link in self._vehicle_links for kind in kinds)

    def _needed_s(self, rule: str, link: int, began: float, time: float) -> float:
        """The part of a time in the plan that safety needs; the rest only serves traffic."""
        min_green_s = self._settings.min_green_s
        if rule == "minimum green" and link not in self._fixed_walks:
            during = self._phases[bisect_left(self._starts, began - 1e-6) : bisect_left(self._starts, time - 1e-6)]
            declared_s = [min(each.min_s or 0, each.duration_s) for each in during if "y" not in each.state.lower()]
            return min(time - began, max(min_green_s, min(declared_s, default=0)))
        if rule == "clearance":  # which is over once the plan starts other traffic, for a whole green
            opening = self._openings[bisect_left(self._openings, began - 1e-6) :][:1]
            if opening and opening[0] + min_green_s <= time:
                return opening[0] - began
        return time - began

    def least_s(self, rule: str, subject: tuple[Right, ...]) -> float:
        """What the measured time must reach. Two rights that may not show together have no time that would do."""
        if rule == "clearance" and ("conflict", tuple(sorted(subject))) in self._least_s:
            return 0.0  # they may even show together
        if (rule, subject) in self._least_s:
            return self._least_s[rule, subject]
        if rule == TRAP:
            return math.inf if all(link in self._vehicle_links for link, _ in subject) else 0.0
        if rule == "conflict":
            return math.inf if self._phases or all(kind == PRIORITY for _, kind in subject) else 0.0
        if rule == "minimum green":
            return self._settings.min_green_s
        link, kind = subject[0]
        needs_yellow = rule == "yellow" and kind == GO and link in self._vehicle_links
        return self._settings.signals.usual_yellow_s if needs_yellow else 0.0

    def longest_s(self, state: str) -> float:
        """For how long a state may show."""
        return self._longest_s.get(state) or max(self._longest_s.values(), default=math.inf)
