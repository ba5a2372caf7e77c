"""The safety rules that the monitor applies. The plan in place sets every bar, by being measured like any other.

Its states are those that SUMO or a log showed, and never our model of its cycle. From its file come only the limits
that it states.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise
from operator import itemgetter

from controller.domain.junction import JunctionMap
from controller.domain.signal import ACTUATED, GREEN, NEMA, Phase
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals.measurement import GO, PRIORITY, TRAP, Right, Stopwatch
from controller.support.xml import seconds as seconds_of

Series = Sequence[Phase]  # states in the order in which they were shown, each with its length


class Rules:
    """Each of the `own_series` is safe by definition. Without any, only what holds anywhere is asked."""

    def __init__(self, junction: JunctionMap, settings: RsuSettings, own_series: Sequence[Series]) -> None:
        self._junction, self._settings, self._vehicle_links = junction, settings, junction.vehicle_links
        self._listed = junction.program.phases if junction.program else ()
        self._is_nema = bool(junction.program and junction.program.kind == NEMA)
        own_series = [*filter(None, own_series)]
        self._has_plan = bool(own_series)
        self._least_s: dict[tuple[str, tuple[Right, ...]], float] = {}
        # A listed phase may come only on call. It shows whole, unless it is that of one ring.
        for phases in (*own_series, *([phase] for phase in self._listed if own_series and not self._is_nema)):
            self._measure(phases)
        for phases in own_series if junction.program and junction.program.kind in ACTUATED else ():
            self._measure([*map(self._at_its_minimum, phases)], only="clearance")
        clearances_s = [seconds for (rule, _), seconds in self._least_s.items() if rule == "clearance"]
        self.longest_clearance_s = max(clearances_s, default=0.0)

        runs = [[self._joined(list(run)) for _, run in groupby(each, lambda phase: phase.state)] for each in own_series]
        self._longest_s: dict[str, float] = {}
        for run in (run for own in runs for run in own):
            shifted_s = math.ceil(run.duration_s) + settings.max_shift_s
            self._longest_s[run.state] = max(run.max_s or 0, shifted_s, self._longest_s.get(run.state, 0))

        # An all-red too long for a clearance stands for traffic that the map lacks. r* may take its share of it.
        all_red_s = max((run.duration_s for own in runs for run in own if self.stops_all(run.state)), default=0.0)
        is_long = all_red_s > settings.signals.longest_clearance_s
        self.all_red_s = max(all_red_s - settings.max_shift_s, 1.0) if is_long else None
        waits_s = [wait_s for own in runs for wait_s in self._waits_s(own, all_red_s if is_long else math.inf)]
        self.longest_wait_s = max(settings.max_wait_s, max(waits_s, default=math.inf) + 2 * settings.max_shift_s)

    def _measure(self, phases: Series, only: str | None = None) -> None:
        """Lower the bars to what this series shows, as far as safety needs that. The rest only serves traffic."""
        starts = list(accumulate((phase.duration_s for phase in phases), initial=0.0))
        opens = [False, *(self._opens(old.state, new.state) for old, new in pairwise(phases))]
        openings = [start for start, does in zip(starts, opens) if does]
        stopwatch = Stopwatch(self._junction.conflicts)
        for now, (phase, time) in enumerate(zip(phases, starts)):
            for rule, subject, seconds in stopwatch.show(phase.state, time):
                if only not in (None, rule):
                    continue
                began = time - seconds
                if rule == "minimum green":
                    first = bisect_left(starts, began - 1e-6)
                    stages = {phases[i].state for i in range(first, now) if i == first or opens[i]}
                    link = subject[0][0]
                    seconds = max(min(seconds, self._stated_minimum_s(link, stages)), self._link_minimum_s(link))
                elif rule == "clearance":  # which is over once the plan starts other traffic, for a whole green
                    opening = openings[bisect_left(openings, began - 1e-6) :][:1]
                    if opening and opening[0] + self._settings.min_green_s <= time:
                        seconds = opening[0] - began
                self._least_s[rule, subject] = min(seconds, self._least_s.get((rule, subject), math.inf))

    def _at_its_minimum(self, phase: Phase) -> Phase:
        """Shorten a phase that gives no motor traffic a green as far as an actuated program does by itself."""
        listed = [each for each in self._listed if each.state == phase.state]
        if any(phase.state[link] in GREEN + "yY" for link in self._vehicle_links) or len(listed) != 1:
            return phase
        return Phase(phase.state, min(listed[0].min_s or phase.duration_s, phase.duration_s))

    def _stated_minimum_s(self, link: int, stages: set[str]) -> float:
        """Return the shortest green that the program and the settings allow a link which is green in these stages."""
        junction = self._junction
        if link in junction.walk_links and not junction.is_actuated:
            return math.inf  # a fixed plan's walk keeps its time
        own = [each for each in self._listed if (each.state[link] in GREEN if self._is_nema else each.state in stages)]
        stated_s = [each.duration_s * junction.is_actuated if each.min_s is None else each.min_s for each in own]
        return max(self._settings.min_green_s, min(stated_s, default=0))

    def _link_minimum_s(self, link: int) -> float:
        program = self._junction.program
        return (
            seconds_of(program.parameters.get(f"linkMinDur:{link}", "0"))
            if program and program.kind in ACTUATED
            else 0.0
        )

    def _joined(self, run: Series) -> Phase:
        """Return phases in a row with one state as one, with the most that it may last.

        That is its maxDur, or for a green without one the settings' maximum, or else its own time. It is no less
        than the minimum of any of its links.
        """
        state, seconds = run[0].state, sum(phase.duration_s for phase in run)
        stated = [each for each in self._listed if each.state == state and each.max_s is not None]
        is_free = not (self._is_nema or stated or self.stops_all(state) or "y" in state.lower())
        spare_s = sum(max((each.max_s or 0) - each.duration_s, 0) for each in set(stated) if not self._is_nema)
        owed_s = [self._link_minimum_s(link) for link, letter in enumerate(state) if letter in GREEN]
        return Phase(
            state, seconds, max_s=math.ceil(max(seconds + spare_s, *owed_s, self._settings.max_green_s * is_free))
        )

    def _waits_s(self, runs: Series, all_red_s: float) -> list[float]:
        """Return the waits that the plan's own order makes, with every stage at its longest."""
        is_served = [[run.state[link] in GREEN for run in runs] for link in range(len(runs[0].state))]
        is_served.append([self.stops_all(run.state) and run.duration_s >= all_red_s - 1 for run in runs])
        return [
            sum(run.max_s or 0 for _, run in period)
            for served in filter(any, is_served)
            for green, period in groupby(zip(served, runs), itemgetter(0))
            if not green
        ]

    def stops_all(self, state: str) -> bool:
        return not any(state[link] in GO + "yY" for link in self._vehicle_links)

    def _opens(self, before: str, state: str) -> bool:
        kinds = (GO, PRIORITY)
        return any(state[link] in kind and before[link] not in kind for link in self._vehicle_links for kind in kinds)

    def least_s(self, rule: str, subject: tuple[Right, ...]) -> float:
        """What the measured time must reach. Two rights that may not show together have no time that would do."""
        if rule == "clearance" and ("conflict", tuple(sorted(subject))) in self._least_s:
            return 0.0  # they may even show together
        if (rule, subject) in self._least_s:
            return self._least_s[rule, subject]
        if rule == TRAP:
            return math.inf if all(link in self._vehicle_links for link, _ in subject) else 0.0
        if rule == "conflict":
            return math.inf if self._has_plan or all(kind == PRIORITY for _, kind in subject) else 0.0
        if rule == "minimum green":
            return self._settings.min_green_s
        needs_yellow = rule == "yellow" and subject[0][0] in self._vehicle_links
        return self._settings.signals.usual_yellow_s if needs_yellow else 0.0

    def longest_s(self, state: str) -> float:
        """For how long a state may show."""
        return self._longest_s.get(state) or max(self._longest_s.values(), default=math.inf)
