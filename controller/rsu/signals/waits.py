"""Keeps every link's wait for green within the limit, whatever is asked.

A stage is held, or another left out, only if the plan's order at its shortest would then still reach every link in
time. So the machine always has a way out: to go on in that order.
"""

import math
from collections.abc import Mapping

from controller.domain.signal import GREEN
from controller.rsu.signals.plan import Plan


class Waits:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._links = [link for link in plan.links if any(each.state[link] in GREEN for each in plan.intervals)]
        planned_s = [seconds for link in self._links for seconds in plan.periods_s(link, GREEN, other=True)]
        self._limit_s = max([plan.settings.max_wait_s, *planned_s])
        self._soonest_s: dict[int, dict[int, int]] = {}
        self._since: dict[int, float] = {}  # of the links that are waiting

    def see(self, state: str, since: float) -> None:
        self._since = {link: self._since.get(link, since) for link in self._links if state[link] not in GREEN}

    def _soonest_green_s(self, interval: int) -> Mapping[int, int]:
        """For each link, from the end of this interval."""
        if interval not in self._soonest_s:
            soonest_s, elapsed_s = self._soonest_s.setdefault(interval, {}), 0
            for later in self._plan.after(interval):
                for link in self._links:
                    if self._plan.intervals[later].state[link] in GREEN:
                        soonest_s.setdefault(link, elapsed_s)
                elapsed_s += self._plan.min_s[later]
        return self._soonest_s[interval]

    def latest_end(self, interval: int, time: float) -> float:
        """The time by which this interval must end, if it shows from `time` or later, for the links that it holds."""
        state, soonest_s = self._plan.intervals[interval].state, self._soonest_green_s(interval)
        held = (link for link in self._links if state[link] not in GREEN)
        return min((self._since.get(link, time) + self._limit_s - soonest_s[link] for link in held), default=math.inf)

    def allow(self, interval: int, time: float, transition_s: int) -> bool:
        """Whether a transition to this interval can begin at `time`."""
        start = time + transition_s
        in_time = all(start - since <= self._limit_s for since in self._since.values())
        return in_time and start + self._plan.min_s[interval] <= self.latest_end(interval, time)
