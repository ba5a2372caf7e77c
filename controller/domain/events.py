"""What sensing makes of a frame. A probe's pseudonym goes no further, nor its lateral position unless allowed."""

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
    age_s: float = 0.0  # since its last report, from which the distance is carried on at that speed


class LoopReading(NamedTuple):
    """A loop detector in one second."""

    vehicles: int  # that came onto it
    probes: int  # those of them that were probes
    occupied_s: float  # for how long it has been on, or 0
    vacant_s: float  # for how long it has been off, or 0
    works: bool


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
    lanes: Mapping[int, Sequence[float]] | None = None  # by probe: its lateral position's likelihood on each lane
    loops: Sequence[LoopReading] = ()  # in the order of Approach.loops
    counted: tuple[int, int] | None = None  # vehicles, and probes among them, by working loops across the whole road


@dataclass(slots=True)
class Events:
    """One junction in one second."""

    time: float
    state: str  # of the signal
    changes: Sequence[Signal]  # the states that have begun in this second, in order
    red_s: Sequence[float]  # per lane: the seconds since its red began; 0 outside red
    approaches: Mapping[int, ApproachEvents]  # by index, and only those on which something happened
    skips_requested: bool = False  # as in the frame
