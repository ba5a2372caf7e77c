"""Finds where a signal that runs its own program stands in its plan, by watching it."""

from itertools import accumulate

from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN, Signal
from controller.domain.stages import first_interval_start


class Position:
    """The offset alone is not trusted, since a street's clock may differ, and a start-up phase delays the cycle."""

    def __init__(self, junction: JunctionMap) -> None:
        self._states = [interval.state for interval in junction.intervals]
        *self._starts_s, self._cycle_s = accumulate((each.duration_s for each in junction.intervals), initial=0.0)
        self._planned_start = first_interval_start(junction.program) if junction.program else 0.0
        self._actuated_stages = [
            i for i, each in enumerate(junction.intervals) if each.is_stage and junction.is_actuated
        ]
        self._state: str | None = None
        self.interval: int | None = None  # None until a change of state has shown it
        self.since = 0.0
        self.cycle_start: float | None = None

    def see(self, signal: Signal) -> None:
        before, self._state = self._state, signal.state
        if before is None or before == signal.state:
            return
        states = self._states
        fits = [i for i in range(len(states)) if (states[i - 1], states[i]) == (before, signal.state)]
        if self.interval is not None and (self.interval + 1) % len(states) in fits:
            fits = [(self.interval + 1) % len(states)]
        elif self._actuated_stages:  # it may leave phases out, and has no clock
            fits = [*fits, *(i for i in self._actuated_stages if self._begins(i, before, signal.state))][:1]
        elif len(fits) > 1:  # the same change comes more than once in a cycle, and only the clock tells which it is
            fits = [i for i in fits if self._is_on_time(i, signal.since)]
        self.interval, self.since = fits[0] if len(fits) == 1 else None, signal.since
        self.cycle_start = None if self.interval is None else signal.since - self._starts_s[self.interval]

    def _begins(self, stage: int, before: str, state: str) -> bool:
        """Whether this is the stage, with no green in it that is older than it would be in the cycle."""
        in_cycle = self._states[stage - 1]
        return state == self._states[stage] and all(own in GREEN for old, own in zip(before, in_cycle) if old in GREEN)

    def _is_on_time(self, interval: int, since: float) -> bool:
        late_s = (since - self._planned_start - self._starts_s[interval]) % self._cycle_s
        return min(late_s, self._cycle_s - late_s) < 1
