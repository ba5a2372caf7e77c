"""Steps a signal from stage to stage, as near to what is asked as the rules allow."""

from collections import deque

from controller.rsu.signals.plan import Plan
from controller.rsu.signals.skipping import Step, skip_transition, skips_from
from controller.rsu.signals.waits import Waits


class Sequencer:
    """It starts in this interval of the plan, which has shown since that time. Stages go by their interval's index."""

    def __init__(self, plan: Plan, waits: Waits, interval: int, since: float) -> None:
        self._plan, self._waits = plan, waits
        self._transitions: dict[tuple[int, int], list[Step]] = {}
        self._skips: dict[int, list[int]] = {}
        self._steps: deque[Step] = deque()  # of a transition of our own that is under way, toward `interval`
        self._wanted: int | None = None  # without a request, each stage gets its time of the plan
        self._end_now = False
        self.has_skipped = False
        self._enter(interval, since)

    def _enter(self, interval: int, time: float) -> None:
        self.interval, self.since, self._end_now = interval, time, False
        self.state = self._steps[0].state if self._steps else self._plan.intervals[interval].state
        self._waits.see(self.state, time)
        self.longest_s: float = self._plan.max_s[interval]
        self.stage = None if self._steps else self._plan.stage_of.get(interval)  # its index among the stages
        if self.stage is not None:
            wait_s = self._waits.latest_end(interval, time) - time
            self.longest_s = max(self._plan.min_s[interval], min(self.longest_s, wait_s) // 1)

    def request(self, stage: int) -> None:
        """It stands until that stage has shown and ended, or until another request."""
        self._wanted, self._end_now = stage, False

    def end_stage(self) -> None:
        if self.stage is not None:
            self._wanted, self._end_now = None, True

    def step(self, time: float) -> str:
        """The state to show from `time` on."""
        if time - self.since >= self._duration_s():
            if self._steps:
                self._steps.popleft()
                self._enter(self.interval, time)
            else:
                self._leave(time)
        return self.state

    def _duration_s(self) -> float:
        if self._steps:
            return self._steps[0].seconds
        if self._wanted == self.interval:
            return self.longest_s
        if self._end_now or self._wanted is not None:
            return self._plan.min_s[self.interval]
        return min(self._plan.planned_s[self.interval], self.longest_s)

    def _leave(self, time: float) -> None:
        """Skip as far toward the wanted stage as is allowed, or else go on through the plan's own transition."""
        if self._wanted == self.interval:
            self._wanted = None
        for stage in reversed(self._within_reach()):
            if (self.interval, stage) not in self._transitions:
                after = self._plan.intervals[stage].state
                self._transitions[self.interval, stage] = skip_transition(self._plan, self.state, after)
            steps = self._transitions[self.interval, stage]
            if self._waits.allow(stage, time, sum(step.seconds for step in steps)):
                self.has_skipped = True
                self._steps.extend(steps)
                return self._enter(stage, time)
        return self._enter((self.interval + 1) % len(self._plan.intervals), time)

    def _within_reach(self) -> list[int]:
        """The stages up to the wanted one that a skip can lead to, nearest first."""
        if self._wanted is None or self.stage is None:
            return []
        if self.interval not in self._skips:
            self._skips[self.interval] = skips_from(self._plan, self.interval)
        count = len(self._plan.intervals)
        farthest = (self._wanted - self.interval) % count
        return [stage for stage in self._skips[self.interval] if (stage - self.interval) % count <= farthest]
