"""What an RSU has seen of an approach, and what it believes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Sighting(NamedTuple):
    """A probe on an approach. Its lateral position is gone."""

    id: int
    distance_m: float  # from the front bumper to the stop line
    speed: float
    length_m: float
    error_m: float  # standard deviation of the distance


class Departure(NamedTuple):
    """A probe seen again beyond the junction."""

    id: int
    exit: int  # place in Approach.exits


@dataclass(slots=True)
class Seen:
    """One approach's probes in one second, as Observation describes them."""

    probes: list[Sighting] = field(default_factory=list)
    places: Sequence[int] = ()
    entered: int = 0
    departures: Sequence[Departure] = ()
    blocked: Sequence[int] = ()
    held_up: int = 0


class Observation(NamedTuple):
    """One second on one approach."""

    time: float
    state: str  # the junction's signal
    red_s: tuple[float, ...]  # per lane; 0 outside red
    probes: Sequence[Sighting]  # nearest to the stop line first
    places: Sequence[int]  # of the queued probes, ascending; the first car of a queue is place 1
    entered: int  # probes new to the approach, less those that left it without crossing the stop line
    departures: Sequence[Departure]
    blocked: Sequence[int] = ()  # exits on which a probe stands just beyond the junction
    held_up: int = 0  # probes that stand on side roads which this queue can block

    @property
    def last_probe(self) -> int:
        """The paper's l_p; 0 where no probe is queued."""
        return self.places[-1] if self.places else 0


class Traffic(NamedTuple):
    """The parameters of an approach, learned or given."""

    p: float
    arrival_rate: float  # vehicles a second, all lanes
    turn_shares: tuple[float, ...]  # per exit
    turns_seen: float  # probes behind those shares; infinite where they are given
    lane_shares: tuple[float, ...]
    mu: tuple[float, ...]  # expected queue per lane, the paper's μ
    advice: float | None  # the share α in force
    spacing_m: float  # of queued vehicles, front to front
    length_m: float
    length_sd_m: float
    p_sd: float = 0.0
    exposure_s: float = math.inf  # p times the time behind the rate; infinite where it is given


class Estimate(NamedTuple):
    """Queues in vehicles, per lane. NaN where the estimator has nothing to say of a lane."""

    mean: Sequence[float]
    # The rest come from the tracker alone.
    low: Sequence[float] = ()  # the shortest interval that holds 90%
    high: Sequence[float] = ()
    back_m: Sequence[float] = ()  # from the stop line to the rear of the last halted vehicle
    farthest_m: Sequence[float] = ()  # the most of that since the lane's red began
    waiting: Sequence[float] = ()  # joined the queue and not yet across the line, halted or not
    distribution: Any = None  # an array: distribution[lane, n] is the chance of n halted vehicles
    surge: float = 1.0  # the arrival rate just now, as a multiple of its mean
    headway_s: float = math.nan  # at saturation


class PaperEstimates(NamedTuple):
    """The paper's estimates of the parameters. Each is None until a red has defined it."""

    p: float | None
    biased_p: float | None
    arrival_rate: float | None


class Belief(NamedTuple):
    observation: Observation
    traffic: Traffic
    estimates: Mapping[str, Estimate | None]
    paper: PaperEstimates
