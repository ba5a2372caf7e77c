"""The file in which results keep the probes that were counted on each day."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, ValidationError

from controller.domain.history import Day
from controller.support.errors import InputError
from controller.support.text import open_text

FILE, VERSION = "history.json", 1
EARLIER = "earlier-days.json"  # in a recording: the history with which its run began


class _Versioned(BaseModel):
    version: int


class _History(_Versioned):
    days: list[Day]  # the oldest first


def latest(days: Sequence[Day], count: int) -> list[Day]:
    """Return the last so many days of each kind, in their order."""
    return [day for n, day in enumerate(days) if sum(later.kind == day.kind for later in days[n:]) <= count]


def history_text(days: Sequence[Day]) -> str:
    return _History(version=VERSION, days=list(days)).model_dump_json() + "\n"


def days_in(text: str, source: object = FILE) -> list[Day]:
    """Return the days of a history, or none for an empty text."""
    try:
        if text and (version := _Versioned.model_validate_json(text).version) != VERSION:
            raise InputError(f"{source}: format version {version} is unknown to this probequeue. Upgrade probequeue.")
        return _History.model_validate_json(text).days if text else []
    except ValidationError as failure:
        error = failure.errors()[0]
        where = ".".join(map(str, error["loc"]))
        raise InputError(f"{source}: this is not a history ({where and where + ': '}{error['msg']}).") from None


def read_history(path: Path) -> list[Day]:
    with open_text(path) as file:
        return days_in(file.read() or " ", path)


def write_history(path: Path, days: Sequence[Day]) -> None:
    path.write_text(history_text(days), "utf-8")
