"""The one engine under runs, replays, sweeps and learning environments. A step is one second:

source ──> monitors, and each listener's RSUs and scores ──> commands ──> source
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol, Self

from controller.domain.frame import Second
from controller.domain.request import Command, ShowState
from controller.results.recording import Recorder
from controller.rsu.signals.monitor import Monitor, safety_summary
from controller.study.learned import learned_summary
from controller.study.listener import Listener


class Source(Protocol):
    """SUMO, or recorded files."""

    def advance(self) -> Second | None:
        """The next whole second, or None at the end. Seconds are left out only after one that is a gap for all."""

    def apply(self, junction: str, commands: Iterable[Command]) -> None: ...


class Engine:
    """Use as a context manager. The first listener's commands are obeyed, and what it hears is recorded."""

    def __init__(
        self,
        source: Source,
        listeners: Sequence[Listener],
        monitors: Sequence[Monitor],
        recorder: Recorder | None = None,
    ) -> None:
        self._source, self.listeners, self._monitors, self._recorder = source, listeners, monitors, recorder
        self._stack = ExitStack()
        self.time = 0.0  # of the last step

    def __enter__(self) -> Self:
        for listener in self.listeners:
            self._stack.enter_context(listener)
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)
        for monitor in self._monitors:
            monitor.finish(self.time)

    def seconds(self) -> Iterator[Second]:
        """It yields each second once the listeners have their `beliefs` of it, and before their controllers decide."""
        while (second := self._source.advance()) is not None:
            self._observe(second)
            yield second
            self._act(second)

    def _observe(self, second: Second) -> None:
        for i in second.in_gap:
            self._monitors[i].interrupt(self.time)
        self.time = second.time
        for i, signal in second.changes:
            self._monitors[i].show(*signal)
        for listener in self.listeners:
            listener.observe(second)

    def _act(self, second: Second) -> None:
        first, (given, *_) = self.listeners[0], [each.rsus.act(each.beliefs) for each in self.listeners]
        for j, commands in sorted(given.items()):
            self._source.apply(first.rsus.map.junctions[j].id, commands)
            if any(isinstance(command, ShowState) for command in commands):
                self._monitors[j].start_judging(second.time)
        if self._recorder:
            self._recorder.add(second, first.heard, first.detections, [*given.values()])
            for j in sorted(first.rsus.skipping):
                self._recorder.note_skips(first.rsus.map.junctions[j].id)

    def summary(self, listener: Listener, net: Path | None, distrusted: Collection[str] = ()) -> dict[str, Any]:
        """The part of a summary that does not depend on the source. It is whole once the context has ended.

        Given the network's file, it advises plans, and checks them in SUMO.
        """
        scores = listener.tables.scores
        last = [listener.last_beliefs(j) for j in range(len(self._monitors))]
        movements = defaultdict(list)
        for name, measures in listener.meter.by_movement() if listener.meter else ():
            movements[name].append(measures)
        learned = learned_summary(listener.rsus, last, movements, net, distrusted)
        for approach in learned["approaches"]:
            approach |= {"true_arrival_rate": None, "delay_s": None, **scores.of_approach(approach["approach"])}
        return {"safety": safety_summary(self._monitors), **scores.summary(), **learned}
