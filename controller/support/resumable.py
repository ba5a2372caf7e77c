"""Calls functions in worker processes, and keeps what each call gave, so that interrupted work resumes."""

import hashlib
import os
import pickle
import shutil
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from controller.support.compiled import code_digest
from controller.support.errors import InputError, RunError
from controller.support.scratch import personal_cache
from controller.support.workers import Outcome, local_workers, on_dask

T = TypeVar("T")
_SUFFIX = ".kept"
ABANDONED_S = 7 * 86_400  # work that nobody has resumed for so long is removed


@dataclass(frozen=True)
class Call:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    key: str
    code: str

    def perform(self) -> list[Any]:
        return [self.function(*self.arguments)]


def _digest(value: Any) -> bytes:
    """Equal for equal values, in any process. That is not true of their pickles."""
    if isinstance(value, np.ndarray):
        content = repr(value.tolist()).encode() if value.dtype.kind in "OV" else value.tobytes()
    elif is_dataclass(value) and not isinstance(value, type):
        content = _digest([getattr(value, field.name) for field in fields(value)])
    elif isinstance(value, list | tuple):
        content = b"".join(map(_digest, value))
    elif isinstance(value, Mapping):
        content = _digest(list(value.items()))
    else:
        content = value if isinstance(value, bytes) else repr(value).encode()
    return hashlib.sha256(content).digest()


def _in_this_process(calls: Iterable[Call]) -> Generator[tuple[Call, Outcome], None, None]:
    return ((call, call.perform()) for call in calls)


class Work:
    """Each result is a file in `folder`, named by a digest of the code, the function and its arguments."""

    def __init__(self, folder: Path, outcomes: Callable[..., Generator[tuple[Call, Outcome], None, None]]) -> None:
        self._folder, self._outcomes = folder, outcomes
        self._used: set[Path] = set()
        self.on_result: Callable[[], None] = lambda: None

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}{_SUFFIX}"

    def _load(self, key: str) -> list[Any]:
        """Empty where the result is missing or damaged."""
        with suppress(OSError, pickle.UnpicklingError):
            content = self._path(key).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                return list(pickle.loads(content[32:]))
        return []

    def _save(self, key: str, outcome: list[Any]) -> None:
        self._folder.mkdir(exist_ok=True)
        content, unfinished = pickle.dumps(outcome), self._path(f"{key}.{os.getpid()}")
        unfinished.write_bytes(hashlib.sha256(content).digest() + content)
        unfinished.replace(self._path(key))

    def each(self, function: Callable[..., T], shared: tuple[Any, ...], own: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """Gives function(*shared, *arguments) for each of the `own` arguments, in their order, once all are done."""
        common, keys = _digest([code_digest(), function.__module__, function.__name__, shared]), []

        def missing() -> Iterator[Call]:
            for arguments in own:
                keys.append(key := _digest([common, arguments]).hex()[:32])
                if self._path(key) in self._used or self._load(key):
                    self.on_result()
                else:
                    yield Call(function, (*shared, *arguments), key, code_digest())
                self._used.add(self._path(key))

        with closing(self._outcomes(missing())) as outcomes:
            for call, outcome in outcomes:
                if isinstance(outcome, str):
                    raise RunError(f"{outcome}\nThe same command resumes the work.")
                self._save(call.key, outcome)
                self.on_result()
        return (self._load(key)[0] for key in keys)


def _work_folder(results: Path) -> Path:
    """Return the place of the work toward these results, which only this user can read. Abandoned work is removed."""
    home = personal_cache() / "work"
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        for other in home.iterdir():
            with suppress(FileNotFoundError):  # its job may have just ended
                if time.time() - other.stat().st_mtime > ABANDONED_S:
                    shutil.rmtree(other, ignore_errors=True)
    except OSError as error:
        raise RunError(
            f"Cannot keep work in {home} ({error.strerror}). Set XDG_CACHE_HOME to another folder."
        ) from None
    return home / _digest(str(results.resolve())).hex()[:16]


@contextmanager
def resumable_work(results: Path, jobs: int, scheduler: str | None) -> Iterator[Work]:
    """Yield the work toward a folder of `results`. It holds the probes' routes, and so is kept in the user's cache.

    It is removed when the job is done or its input is refused. After any other failure, the same job resumes it.
    """
    folder = _work_folder(results)
    try:
        if scheduler or jobs == 1:
            yield Work(folder, partial(on_dask, address=scheduler) if scheduler else _in_this_process)
        else:
            with local_workers(jobs) as outcomes:
                yield Work(folder, outcomes)
    except InputError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder, ignore_errors=True)
