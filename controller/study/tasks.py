"""Units of work for other processes, such as one simulation of a sweep. Each has all its inputs by value."""

import hashlib
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any, Protocol

from controller.domain.compiled import PACKAGE, source_digest
from controller.estimation import neural
from controller.settings.run import RunSettings
from controller.simulation.bundle import Bundle


@cache
def code_digest() -> str:
    """Of SUMO's version and all our code and trained networks that can change a result."""
    parts = [path.name for path in sorted(PACKAGE.iterdir()) if path.name not in ("cli", "report", "__pycache__")]
    networks = [path.read_text("utf-8") for path in sorted(neural.FOLDER.glob("*.json"))]
    return hashlib.sha256(f"{version('eclipse-sumo')}{source_digest(*parts)}{networks}".encode()).hexdigest()


def run_key(settings: RunSettings, bundle: Bundle, editions: str = "") -> str:
    """Equal for two runs only if their results must be equal.

    The bundle stands for the paths and SUMO's options, and `editions` for the plugins that the run uses.
    """
    shaping = settings.model_dump_json(exclude={"sumocfg", "sumo_args", "plugins", "report", "backend"})
    return hashlib.sha256(f"{code_digest()}{bundle.digest}{editions}{shaping}".encode()).hexdigest()[:32]


class Job(Protocol):
    @property
    def code(self) -> str:
        """The `code_digest` of the process that asks for it."""

    def perform(self) -> list[Any]: ...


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
        from controller.study.loop import prepared, run_loop  # which imports this file

        with prepared(self.runs[0], self.bundle, pickle.loads(self.classes) if self.classes else None) as site:
            return run_loop(site, self.runs)

    def __reduce__(self) -> tuple[Any, ...]:
        """The settings travel as JSON, since a Path that is pickled on Windows cannot be opened on Linux."""
        return _arrived, (self.label, [_portable(run) for run in self.runs], self.bundle, self.code, self.classes)


def _portable(run: RunSettings) -> dict[str, Any]:
    return run.model_dump(mode="json") | {"sumocfg": run.sumocfg and run.sumocfg.as_posix()}


def _arrived(label: str, runs: list[dict[str, Any]], bundle: Bundle, code: str, classes: bytes) -> Task:
    return Task(label, [RunSettings.model_validate(run) for run in runs], bundle, code, classes)


Outcome = list[Any] | str  # what a job gave, or why it failed
Progress = Callable[[float, float], None]  # done, total


def part_of(progress: Progress | None, part: int, parts: int) -> Progress | None:
    """Progress through one of several pieces of work of about equal size."""
    return (
        None if progress is None else lambda done, total: progress((part * total if part else 0) + done, parts * total)
    )
