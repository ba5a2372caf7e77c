"""Audits the states that a signal shows, or that a plan would, against the plan in place.

It is written from the rules in docs/signals.md, and imports nothing of the signal machine, so that a fault of the
machine is not also one of its audit.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache
from typing import Any

from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals.measurement import TRAP, Right, Stopwatch
from controller.rsu.signals.rules import Rules, Series

MOST_EXAMPLES = 5
_ALL_RED = -1  # it waits its turn like a link, where it stands for traffic that the map lacks


@lru_cache(maxsize=4096)
def _green_links(state: str) -> frozenset[int]:
    return frozenset(link for link, letter in enumerate(state) if letter in GREEN)


class Monitor:
    """Show it every change of state.

    `own_series` gives states that the signal showed under the plan in place. It is called only if judging begins.
    `step_s` is the step to which the signal rounds its times, and the rules in `ignored` are not applied.
    """

    def __init__(
        self,
        junction: JunctionMap,
        settings: RsuSettings,
        own_series: Callable[[], Sequence[Series]] = tuple,
        step_s: float = 0.001,
        ignored: Collection[str] = (),
    ) -> None:
        self._junction, self._settings, self._step_s = junction, settings, step_s
        self._own_series, self._ignored = own_series, ignored
        self._stopwatch = Stopwatch(junction.conflicts)
        self._rules: Rules | None = None
        self._bars_s: dict[tuple[str, tuple[Right, ...]], float] = {}
        self._judged_from = math.inf
        self._state, self._since = "", 0.0
        phases = junction.program.phases if junction.program else ()
        self._served = {link for phase in phases for link in _green_links(phase.state)}
        self._waiting_since: dict[int, float] = {}
        self.longest_wait_s = 0.0
        self.violations: Counter[str] = Counter()  # by rule; each counts once in a change of state
        self.examples: list[str] = []
        self.yellow_traps = 0  # that the plan lacks. The paper's r* makes them, so they are told apart from violations

    def start_judging(self, time: float) -> None:
        """Until then the signal runs the plan in place, which is the measure of all else, and only waits are noted."""
        if self._rules is None:
            own_series = self._own_series()
            self._rules, self._judged_from = Rules(self._junction, self._settings, own_series), time
            if shown := {link for series in own_series for phase in series for link in _green_links(phase.state)}:
                self._served = shown  # SUMO never serves some phases that a program lists
                self._waiting_since = {link: since for link, since in self._waiting_since.items() if link in shown}
            self._stopwatch.horizon_s = self._rules.longest_clearance_s

    def show(self, state: str, time: float) -> None:
        if state == self._state:
            return
        faults = self._close_state(time, state)
        measured = self._stopwatch.show(state, time)
        for rule, subject, seconds in measured if self._rules else ():
            if seconds < (least_s := self._least_s(rule, subject)):
                faults.setdefault(rule, _describe(rule, subject, seconds, least_s))
        self._state, self._since = state, time
        self.yellow_traps += faults.pop(TRAP, None) is not None
        self.count(faults, time)

    def finish(self, time: float) -> None:
        """What still shows, or still waits, at the end counts too."""
        self.count(self._close_state(time, None), time)

    def interrupt(self, time: float) -> None:
        """The states from now on are unknown, and those after the gap follow from none before it."""
        self.finish(time)
        self._state, self._waiting_since = "", {}

    def _least_s(self, rule: str, subject: tuple[Right, ...]) -> float:
        if (least_s := self._bars_s.get((rule, subject))) is None:
            assert self._rules is not None
            least_s = self._bars_s[rule, subject] = self._rounded_down(self._rules.least_s(rule, subject))
        return least_s

    def _rounded_down(self, seconds: float) -> float:
        return math.floor(seconds / self._step_s + 1e-6) * self._step_s - 1e-4 if seconds < math.inf else seconds

    def _close_state(self, time: float, state: str | None) -> dict[str, str]:
        """The faults of length in the state that ends at `time`, and in the waits that end with it."""
        waits_s, rules, faults = self._end_waits(time, state), self._rules, {}
        if rules is None or not self._state:
            return {}
        shown_s, judged_s = time - self._since, time - self._judged_from - self._step_s / 2
        if min(shown_s - self._step_s / 2, judged_s) > (most_s := rules.longest_s(self._state)):
            faults["maximum green"] = f"{self._state} showed for {shown_s:g} s, over {most_s:g} s"
        for link, wait_s in waits_s.items():
            if min(wait_s - self._step_s / 2, judged_s) > rules.longest_wait_s:
                who = "the plan's long all-red" if link == _ALL_RED else f"link {link}"
                faults["maximum wait"] = f"{who} waited {wait_s:g} s, over {rules.longest_wait_s:g} s"
        return faults

    def _end_waits(self, time: float, state: str | None) -> dict[int, float]:
        """The waits of the links that this state serves, or of all at the end. Only a link that has a green waits."""
        green = _green_links(state or "")
        self._served |= green
        waits_s = {link: time - since for link, since in self._waiting_since.items() if state is None or link in green}
        self.longest_wait_s = max([self.longest_wait_s, *(wait for link, wait in waits_s.items() if link != _ALL_RED)])
        waiting, rules = self._served - green, self._rules
        if rules and rules.all_red_s:
            waiting.add(_ALL_RED)
            if (
                self._state
                and rules.stops_all(self._state)
                and time - self._since >= self._rounded_down(rules.all_red_s)
            ):
                waits_s[_ALL_RED] = self._since - self._waiting_since.pop(_ALL_RED, self._since)
        self._waiting_since = {link: self._waiting_since.get(link, time) for link in waiting}
        return waits_s

    def count(self, faults: dict[str, str], time: float) -> None:
        """Count what was found at this time. `faults` says, by rule, what happened."""
        faults = {rule: what for rule, what in faults.items() if rule not in self._ignored}
        if not faults:
            return
        self.violations.update(faults.keys())
        self.examples += [f"{self._junction.id} at {time:.10g} s: {fault}" for fault in faults.values()]
        del self.examples[MOST_EXAMPLES:]


def _describe(rule: str, subject: tuple[Right, ...], seconds: float, least_s: float) -> str:
    first, last = subject[0][0], subject[-1][0]
    if rule == "conflict":
        return f"links {first} and {last} cross, and were let go together as the plan never lets them"
    if rule == "clearance":
        return f"link {last} started {seconds:g} s after link {first} had stopped, not {round(least_s, 2):g} s"
    return f"link {first} got a {rule.split()[-1]} of {seconds:g} s, not {round(least_s, 2):g} s"


def audit_plan(junction: JunctionMap, settings: RsuSettings, cycle: Series, against: Series) -> Monitor:
    """Return a monitor that has seen this cycle run three times, with the states `against` as the plan in place."""
    monitor, time = Monitor(junction, settings, lambda: [against]), 0.0
    monitor.start_judging(time)
    for phase in tuple(cycle) * 3:
        monitor.show(phase.state, time)
        time += phase.duration_s
    monitor.finish(time)
    return monitor


def safety_summary(monitors: Iterable[Monitor]) -> dict[str, Any]:
    every = list(monitors)
    by_rule = sum((monitor.violations for monitor in every), Counter())
    return {
        "violations": by_rule.total(),
        "longest_wait_s": round(max(monitor.longest_wait_s for monitor in every), 3),
        "yellow_traps": sum(monitor.yellow_traps for monitor in every),
        "by_rule": dict(by_rule),
        "examples": [example for monitor in every for example in monitor.examples][:MOST_EXAMPLES],
    }
