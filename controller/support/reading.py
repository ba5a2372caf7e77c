"""Remembers the files that a command reads, so that it never removes or replaces one of them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_READ: ContextVar[set[Path] | None] = ContextVar("read", default=None)


@contextmanager
def remembering_reads(earlier: Iterable[Path] = ()) -> Iterator[set[Path]]:
    """Around a whole command, from before it reads its settings. It also serves as a decorator."""
    token = _READ.set(read := set(earlier))
    try:
        yield read
    finally:
        _READ.reset(token)


def note_read(path: Path) -> None:
    if (read := _READ.get()) is not None:
        read.add(path.absolute())


def was_read(path: Path) -> bool:
    """Under any name: through a link, or in another letter case where the disk ignores that."""
    return path.exists() and any(each.exists() and os.path.samefile(path, each) for each in _READ.get() or ())
