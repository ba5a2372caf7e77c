"""Steps a signal through its own stages. Whatever a controller wishes, the safety rules hold here."""

from collections.abc import Sequence

from controller.domain.command import ShowState
from controller.domain.signal import Signal
from controller.domain.stages import Stage


class Sequencer:
    """It follows the signal's own program until told to take over."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages
        self._seen: Signal | None = None
        self.stage: int | None = None  # None until a change of state has shown where the cycle stands
        self.since = 0.0
        self.in_charge = False

    def follow(self, signal: Signal) -> None:
        before, self._seen = self._seen, signal
        if self.in_charge or before is None or before.state == signal.state:
            return
        stages = self._stages
        fits = [i for i in range(len(stages)) if (stages[i - 1].state, stages[i].state) == (before.state, signal.state)]
        if self.stage is not None and (self.stage + 1) % len(stages) in fits:
            fits = [(self.stage + 1) % len(stages)]
        self.stage, self.since = fits[0] if len(fits) == 1 else None, signal.since

    def step(self, time: float, end: bool) -> list[ShowState]:
        """Take over, and move on if `end` asks for it or the stage has had its longest. Never before its shortest."""
        assert self.stage is not None
        stage, was_in_charge, self.in_charge = self._stages[self.stage], self.in_charge, True
        if time - self.since >= (stage.min_s if end else stage.max_s):
            self.stage, self.since = (self.stage + 1) % len(self._stages), time
        elif was_in_charge:
            return []
        return [ShowState(self._stages[self.stage].state)]
