"""One simulation of a sweep, as a task for another process. It has all its inputs by value."""

import hashlib
import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from controller.settings.run import RunSettings
from controller.simulation.bundle import Bundle
from controller.study.loop import prepared, run_loop
from controller.support.compiled import code_digest


def run_key(settings: RunSettings, bundle: Bundle, editions: str = "") -> str:
    """Equal for two runs only if their results must be equal.

    The bundle stands for the paths and SUMO's options, and `editions` for the plugins that the run uses.
    """
    shaping = settings.model_dump_json(exclude={"sumocfg", "sumo_args", "plugins", "history", "report", "backend"})
    return hashlib.sha256(f"{code_digest()}{bundle.digest}{editions}{shaping}".encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Task:
    label: str
    runs: Sequence[RunSettings]  # they share their traffic
    bundle: Bundle
    code: str
    classes: bytes = b""  # pickled. Only the process that simulates opens them
    keys: Sequence[str] = ()  # under which the runs are to be stored

    def perform(self) -> list[dict[str, Any]]:
        """Gives a summary for each run."""
        with prepared(self.runs[0], self.bundle, pickle.loads(self.classes) if self.classes else None) as site:
            return run_loop(site, self.runs)

    def __reduce__(self) -> tuple[Any, ...]:
        """The settings travel as JSON, since a Path that is pickled on Windows cannot be opened on Linux."""
        return _arrived, (self.label, [_portable(run) for run in self.runs], self.bundle, self.code, self.classes)


def _portable(run: RunSettings) -> dict[str, Any]:
    return run.model_dump(mode="json") | {
        key: path.as_posix() for key, path in run if key in ("sumocfg", "history") and path
    }


def _arrived(label: str, runs: list[dict[str, Any]], bundle: Bundle, code: str, classes: bytes) -> Task:
    return Task(label, [RunSettings.model_validate(run) for run in runs], bundle, code, classes)
