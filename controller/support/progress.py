"""How a long job tells of its progress."""

from collections.abc import Callable

Progress = Callable[[float, float], None]  # done, total


def part_of(progress: Progress | None, part: int, parts: int) -> Progress | None:
    """Progress through one of several pieces of work of about equal size."""
    return (
        None if progress is None else lambda done, total: progress((part * total if part else 0) + done, parts * total)
    )
