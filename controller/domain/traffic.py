"""What the roadside units have learned of the traffic. Every estimator is given the same."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.domain.history import UsualFlows
from controller.support.records import Array, Record


class Spacing(NamedTuple):
    """How vehicles stand in a queue."""

    spacing_m: float  # front to front
    length_m: float
    length_sd_m: float
    first_gap_m: float  # between the first vehicle and the line at which it waits
    gap_sd_m: float = 0.0  # how much the gaps differ from driver to driver


class QueueSpacing(Record):
    """A Spacing, as the kernels take it."""

    spacing_m: float
    length_m: float
    length_sd_m: float
    first_gap_m: float
    gap_sd_m: float


class ApproachTraffic(Record):
    first: int  # its lanes are rows first to last − 1 of the network's
    last: int
    junction: int
    is_live: bool  # as in the events
    speed_limit: float
    heard_m: float  # from the stop line to where the RSU's radio ends; it may be infinite
    probes: int  # in sight
    queued: int  # the paper's c_p
    last_probe: int  # the paper's l_p; 0 where no probe is queued
    p: float  # the penetration rate
    p_sd: float
    arrival_rate: float  # vehicles a second, over all lanes
    exposure_s: float  # p times the time behind that rate, a history's included; infinite where the rate is given
    advice: float  # the share α in force; NaN for none
    spacing: QueueSpacing
    # The paper's λ̂, its p̂ and its biased baseline for p. Each is NaN until a red has defined it.
    paper_arrival_rate: float
    paper_p: float
    biased_p: float


class LaneTraffic(Record):
    red_s: float
    share: float  # of its approach's flow
    mu: float  # the expected queue, the paper's μ


class TurnShares(NamedTuple):
    shares: tuple[float, ...]  # per exit
    probes: float  # counted for those shares; infinite where they are given
    recent: tuple[float, ...]  # the shares of the last minutes


@dataclass(slots=True)
class NetworkTraffic:
    """The whole network in one second. Nothing in it is changed afterwards."""

    approaches: Array[ApproachTraffic]
    lanes: Array[LaneTraffic]
    places: np.ndarray  # by row of the table of probes: its place in the queue, from 1; 0 if it is not queued
    turns: Sequence[TurnShares]  # by approach
    p: Sequence[float]  # by junction, as are the spacings
    spacings: Sequence[Spacing]
    usual: Sequence[UsualFlows | None]  # by approach, where a history has it

    def places_in(self, rows: slice) -> list[int]:
        """Return the places of the queued probes among these rows, ascending."""
        return sorted(filter(None, self.places[rows].tolist()))


class JunctionTraffic(NamedTuple):
    """One junction's part of the network's traffic."""

    approaches: Array[ApproachTraffic]
    lanes: Array[LaneTraffic]
    turns: Sequence[TurnShares]
    p: float
    spacing: Spacing
    usual: Sequence[UsualFlows | None]
