"""Failures that reach the user as one message."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

MOST_NAMED = 10


class InputError(ValueError):
    """The user's input is at fault. The message names the file or option, and the cure."""


class RunError(RuntimeError):
    """A run failed for a cause outside the input: SUMO, the machine or the disk."""


def some(names: Iterable[str]) -> str:
    """For a message, which need not list them all."""
    every = list(names)
    return ", ".join(name[:200] for name in every[:MOST_NAMED]) + ", and others" * (len(every) > MOST_NAMED)


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or lists the choices."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(word).lower()[:80], by_lower, n=1, cutoff=0.6)
    names = list(by_lower.values())
    listed = ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")
    return f"Did you mean '{by_lower[close[0]]}'?" if close else f"Choose from: {listed}."


def check_known(argument: str, name: object, choices: Collection[str]) -> None:
    if name not in choices:
        raise InputError(f"{argument}: {name!r} is unknown. {suggest(name, choices)}")
