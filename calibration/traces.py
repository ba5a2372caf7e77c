"""A world's traffic, simulated once and kept, so that any number of RSUs can listen to it later."""

import os
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from worlds import World, world

from controller.domain.frame import Second
from controller.domain.loops import SumoLoop
from controller.domain.report import Report
from controller.settings.run import RunSettings, run_settings
from controller.simulation.inputs import SumoInputs
from controller.simulation.world import simulate
from controller.study.detectors import chosen_loops
from controller.study.listener import Listener
from controller.study.loop import listener_of, prepared


@dataclass
class Trace:
    world: World
    inputs: SumoInputs
    junctions: Any
    loops: dict[str, list[SumoLoop]]  # for each value of --detectors
    draws: dict[str, float]
    seconds: list[Second]  # without their reports
    reports: np.ndarray  # of whole seconds, with the index of the pseudonym in its place

    def played(self, p: float) -> Iterator[Second]:
        """With the reports of the probes at this p."""
        names, draws = list(self.draws), np.array([*self.draws.values()])
        rows = self.reports[draws[self.reports[:, 0].astype(int)] < p]
        ends = np.searchsorted(rows[:, 1], [second.time for second in self.seconds], side="right")
        for second, first, last in zip(self.seconds, [0, *ends], ends):
            yield second._replace(
                reports=[Report(names[int(name)], *rest) for name, *rest in rows[first:last].tolist()]
            )

    def listen(self, **data: Any) -> Iterator[tuple[Second, Listener]]:
        """Each second, with a listener that has just heard it. `data` are settings of a run, such as p."""
        run = RunSettings(**self.world.settings | data)
        inputs = replace(self.inputs, step_s=1.0)  # a trace holds only the reports of whole seconds
        listener = listener_of(inputs, self.junctions, run, self.draws, self.loops[run.detectors], None)
        with listener:
            for second in self.played(run.p):
                listener.observe(second)
                listener.rsus.act(listener.beliefs)
                yield second, listener


def record(drawn: World) -> Trace:
    settings = run_settings(**drawn.settings, p=1)
    with prepared(settings) as site:
        choices = ("none", "stop-line", "advance", "both")
        loops = {which: chosen_loops(which, site.junctions, None, ()) for which in choices}
        draws, numbers, seconds, rows = {}, {}, [], []
        with simulate(site.inputs, site.junctions, settings, 1.0, loops["both"]) as source:
            while second := source.advance():
                for report in second.reports:
                    if report.id not in draws:
                        draws[report.id], numbers[report.id] = source.draws[report.id], len(numbers)
                heard = [(numbers[each.id], *each[1:]) for each in second.reports if each.time == second.time]
                rows.append(np.array(heard).reshape(-1, len(Report._fields)))
                seconds.append(second._replace(reports=[]))
        return Trace(drawn, site.inputs, site.junctions, loops, draws, seconds, np.vstack(rows))


def cached(path: Path, make: Callable[..., Any], *arguments: Any) -> Any:
    """From this file, or else made and put there."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{path.name}.{os.getpid()}")
        partial.write_bytes(pickle.dumps(make(*arguments)))
        partial.replace(path)
    return pickle.loads(path.read_bytes())


def trace(seed: int, folder: Path) -> Trace:
    return cached(folder / f"{seed}.trace", lambda: record(world(seed, folder)))
