"""What reading and checking a replay's files has found."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

from controller.domain.clock import DATED_FROM_S
from controller.support.errors import InputError


@dataclass
class Findings:
    dropped: Counter[str] = field(default_factory=Counter)  # rows of reports, by cause
    repaired: Counter[str] = field(default_factory=Counter)
    corrections: list[str] = field(default_factory=list)  # what was certain, and has been put right
    warnings: list[str] = field(default_factory=list)  # what is in doubt
    notes: list[str] = field(default_factory=list)
    written_zone: str | None = None  # that the offsets of the reports' times tell


def lost_seconds(name: str, rows: str) -> InputError:
    return InputError(
        f"{name}: the times have lost their seconds, so all {rows} in a minute have one time. A spreadsheet does that "
        "as it saves. Export the file again, with the times as hh:mm:ss."
    )


def show_time(seconds: float, zone: tzinfo = UTC) -> str:
    if DATED_FROM_S < seconds < 1e11:
        return f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%d %H:%M:%S %Z}"
    return f"{round(seconds, 1):.10g} s"
