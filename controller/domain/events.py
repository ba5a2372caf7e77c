"""What sensing makes of a frame. A probe's pseudonym goes no further, nor its lateral position unless allowed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.domain.signal import Signal
from controller.support.records import Array, Record

NO_EXIT = NO_ROAD = -1


class Sighting(NamedTuple):
    """A probe on an approach."""

    id: int  # each junction numbers its probes as they appear
    distance_m: float  # from the front bumper to the stop line
    speed: float
    length_m: float
    error_m: float  # standard deviation of the distance
    age_s: float = 0.0  # since its last report, from which the distance is carried on at that speed


class Departure(NamedTuple):
    """A probe seen again beyond the junction."""

    id: int
    exit: int  # place in Approach.exits


class LoopReading(NamedTuple):
    """A loop detector in one second."""

    vehicles: int  # that came onto it
    probes: int  # those of them that were probes
    occupied_s: float  # for how long it has been on, or 0
    vacant_s: float  # for how long it has been off, or 0
    works: bool


class Sighted(Record):
    """A row of the table of probes. Its first fields are those of a Sighting."""

    id: int
    distance_m: float
    speed: float
    length_m: float
    error_m: float
    age_s: float
    approach: int
    is_arrival: bool  # it is sighted for the first time
    road: int  # on which its lateral position was last taken, or NO_ROAD
    left_m: float  # of that road's centre line


class Gone(Record):
    """A probe that will not be sighted again."""

    id: int
    exit: int  # place in Approach.exits; NO_EXIT if it has turned off or fallen silent
    approach: int
    road: int  # these two are as when it was last sighted
    left_m: float


class SeenApproach(Record):
    """One approach in one second."""

    is_live: bool  # its junction's signal and reports are known. Otherwise every stage passes over it
    skips_requested: bool  # our own control leaves greens out, so a missing green says nothing of the demand
    first_probe: int  # its probes are rows first_probe to last_probe − 1, nearest to the stop line first
    last_probe: int
    first_gone: int  # the rows of the probes that are gone from any approach of its junction
    last_gone: int
    entered: int  # probes new to the approach, less those that left it without crossing the stop line
    held_up: int  # probes that stand on side roads which this queue can block
    blocked: int  # a bit for each exit on which a probe stands just beyond the junction
    has_loops: bool  # that work, across the whole road
    counted: int  # the vehicles that those loops count, and the probes among them
    counted_probes: int


@dataclass(slots=True)
class Events:
    """The whole network in one second. Nothing in it changes once sensing has passed it on."""

    time: float
    live: Sequence[int]  # the junctions whose signal and reports are known
    resumed: Collection[int]  # those of them that were not live a second ago
    states: Sequence[str]  # by junction, of its signal
    changes: Sequence[tuple[int, Signal]]  # the states that have begun in this second, each with its junction
    red_s: np.ndarray  # by lane: the seconds since its red began; 0 outside red, and NaN where it is not live
    approaches: Array[SeenApproach]
    probes: Array[Sighted]
    gone: Array[Gone]
    arrivals: Sequence[tuple[int, Sighting]]  # the probes that are sighted for the first time, each with its approach
    loops: Mapping[int, Sequence[LoopReading]]  # by approach, in the order of Approach.loops
    laterals: np.ndarray | None = None  # [probe, lane of its approach]: the likelihood of its lateral position

    def rows_of(self, i: int) -> slice:
        """Return approach i's part of the table of probes."""
        return slice(*self.approaches.item(i)[2:4])

    def probes_on(self, i: int) -> list[Sighting]:
        """Return the probes on approach i, nearest to the stop line first."""
        return [Sighting._make(row[:6]) for row in self.probes[self.rows_of(i)].tolist()]

    def departures_from(self, i: int) -> list[Departure]:
        rows = self.gone[slice(*self.approaches.item(i)[4:6])].tolist()
        return [Departure(name, way) for name, way, approach, *_ in rows if approach == i and way != NO_EXIT]

    def blocked_exits(self, i: int) -> list[int]:
        """Return the exits of approach i on which a probe stands just beyond the junction."""
        bits = int(self.approaches[i].blocked)
        return [way for way in range(bits.bit_length()) if bits >> way & 1]
