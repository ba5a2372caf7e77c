"""What sensing makes of a frame. A probe's pseudonym and its lateral position go no further."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.domain.signal import Signal


class Sighting(NamedTuple):
    """A probe on an approach."""

    id: int  # probes are numbered as they appear
    distance_m: float  # from the front bumper to the stop line
    speed: float
    length_m: float
    error_m: float  # standard deviation of the distance


class Departure(NamedTuple):
    """A probe seen again beyond the junction."""

    id: int
    exit: int  # place in Approach.exits


@dataclass(slots=True)
class ApproachEvents:
    """One approach in one second."""

    probes: list[Sighting] = field(default_factory=list)  # nearest to the stop line first
    arrivals: Sequence[Sighting] = ()  # those of them that are sighted for the first time
    departures: Sequence[Departure] = ()
    lost: Sequence[int] = ()  # probes that have turned off or fallen silent, and will not be sighted again
    entered: int = 0  # probes new to the approach, less those that left it without crossing the stop line
    blocked: Sequence[int] = ()  # exits on which a probe stands just beyond the junction
    held_up: int = 0  # probes that stand on side roads which this queue can block


@dataclass(slots=True)
class Events:
    """One junction in one second."""

    time: float
    state: str  # of the signal
    changes: Sequence[Signal]  # the states that have begun in this second, in order
    red_s: Sequence[float]  # per lane: the seconds since its red began; 0 outside red
    approaches: Mapping[int, ApproachEvents]  # by index, and only those on which something happened
    skips_requested: bool = False  # as in the frame
