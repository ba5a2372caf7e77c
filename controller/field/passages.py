"""What the probes did at one junction, as found without looking at its signal."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.domain.spans import Span


class Halt(NamedTuple):
    """A probe's last halt before the line, anywhere in the queue. All are NaN for one that did not halt."""

    from_s: float = math.nan
    until_s: float = math.nan  # when it moved off, which is reckoned between two reports
    distance_m: float = math.nan


class Passage(NamedTuple):
    """One probe's way across the stop line."""

    approach: int
    exit: int  # place in Approach.exits
    at_line_s: float  # when it was last seen before the line
    beyond_s: float  # when it was first seen on its exit
    stood_from_s: float = math.nan  # its last halt at the head of the queue
    stood_until_s: float = math.nan
    crossed_s: float = math.nan  # when it reached the line, reckoned from its last report before that
    halt: Halt = Halt()


class Silence(NamedTuple):
    """Whole seconds in which no probe was on any approach, parked ones apart."""

    begin_s: float
    end_s: float
    cut_off: int  # the probes that were there in the second before it


@dataclass
class Survey:
    passages: list[Passage] = field(default_factory=list)
    arrivals_s: dict[int, list[float]] = field(default_factory=dict)  # by approach: when each probe entered it
    silences: list[Silence] = field(default_factory=list)  # the first begins, and the last ends, at infinity
    stops_m: dict[int, list[float]] = field(default_factory=dict)  # by approach: where the heads of queues stood

    @property
    def heard(self) -> list[Span]:
        """From the first probe on an approach to the last, if there is any."""
        return [(self.silences[0].end_s, self.silences[-1].begin_s)] if len(self.silences) > 1 else []
