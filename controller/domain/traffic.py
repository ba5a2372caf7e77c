"""What an RSU has learned of the traffic at a junction. Every estimator is given the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.domain.records import Array, Record


class Spacing(NamedTuple):
    """How vehicles stand in a queue."""

    spacing_m: float  # front to front
    length_m: float
    length_sd_m: float
    first_gap_m: float  # between the first vehicle and the line at which it waits
    gap_sd_m: float = 0.0  # how much the gaps differ from driver to driver


class ApproachTraffic(Record):
    first: int  # its lanes are first to last − 1 of the junction's
    last: int
    speed_limit: float
    queued: int  # the paper's c_p
    last_probe: int  # the paper's l_p; 0 where no probe is queued
    p: float  # the penetration rate
    p_sd: float
    arrival_rate: float  # vehicles a second, over all lanes
    exposure_s: float  # p times the time behind that rate; infinite where the rate is given
    paper_arrival_rate: float  # the paper's λ̂; NaN until all lanes have been red
    advice: float  # the share α in force; NaN for none
    heard_m: float  # from the stop line to where the RSU's radio ends; it may be infinite


class LaneTraffic(Record):
    red_s: float
    share: float  # of its approach's flow
    mu: float  # the expected queue, the paper's μ


class TurnShares(NamedTuple):
    shares: tuple[float, ...]  # per exit
    probes: float  # counted for those shares; infinite where they are given
    recent: tuple[float, ...]  # the shares of the last minutes


@dataclass(slots=True)
class JunctionTraffic:
    """Of one second. Nothing in it is changed afterwards."""

    approaches: Array[ApproachTraffic]
    lanes: Array[LaneTraffic]
    p: float
    spacing: Spacing
    places: Mapping[int, Sequence[int]]  # by approach: where probes are queued, ascending; the first car is place 1
    turns: Sequence[TurnShares]  # per approach
    paper_p: Sequence[tuple[float, float]]  # per approach: the paper's p̂ and its biased baseline; NaN until defined
