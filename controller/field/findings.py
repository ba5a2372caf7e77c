"""What reading and checking a replay's files has found."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

DATED_FROM_S = 1e8  # a later time counts from 1970; an earlier one from midnight, or from the start of a simulation


@dataclass
class Findings:
    dropped: Counter[str] = field(default_factory=Counter)  # rows of reports, by cause
    repaired: Counter[str] = field(default_factory=Counter)
    corrections: list[str] = field(default_factory=list)  # what was certain, and has been put right
    warnings: list[str] = field(default_factory=list)  # what is in doubt
    notes: list[str] = field(default_factory=list)


def show_time(seconds: float, zone: tzinfo = UTC) -> str:
    if DATED_FROM_S < seconds < 1e11:
        return f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%d %H:%M:%S %Z}"
    return f"{round(seconds, 1):.10g} s"


def show_duration(seconds: float) -> str:
    if seconds < 7200:
        return f"{seconds:.0f} s"
    return f"{seconds / 3600:.1f} hours" if seconds < 2 * 86_400 else f"{seconds / 86_400:.1f} days"
