"""What an RSU believes in one second: as arrays for our kernels, and approach by approach for plugins and users."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from controller.domain.events import ApproachEvents, Departure, Events, Sighting
from controller.domain.junction import JunctionMap
from controller.domain.records import Array, Record, zeros
from controller.domain.traffic import JunctionTraffic


class LaneBelief(Record):
    """One lane's queue. Every estimator fills this same record, and leaves NaN where it has nothing to say."""

    mean: float  # halted vehicles
    low: float  # an interval that holds 90%
    high: float
    back_m: float  # from the stop line to the rear of the last halted vehicle
    farthest_m: float  # the most of that since the lane's red began
    waiting: float  # vehicles that have joined the queue and not yet crossed the line, halted or not
    waiting_variance: float
    demand_ratio: float  # the arrival rate just now, over its long-run mean
    headway_s: float  # between vehicles that cross the line at saturation
    median: float  # of the halted vehicles


Estimates = Array[LaneBelief]  # shaped [estimator, lane]


def row_of(estimates: Estimates, row: int) -> Array[LaneBelief]:
    return estimates[row]  # type: ignore[return-value]


def blank_beliefs(*shape: int) -> Array[LaneBelief]:
    beliefs = zeros(LaneBelief, *shape)
    beliefs[...] = math.nan
    return beliefs


class Estimate(NamedTuple):
    """One estimator's queues on one approach. Each field has a value per lane, as in LaneBelief, or is empty."""

    mean: Sequence[float]
    low: Sequence[float] = ()
    high: Sequence[float] = ()
    back_m: Sequence[float] = ()
    farthest_m: Sequence[float] = ()
    waiting: Sequence[float] = ()
    distribution: Any = None  # an array: distribution[lane, n] is the probability of n halted vehicles
    median: Sequence[float] = ()


PER_LANE = tuple(name for name in Estimate._fields if name != "distribution")


class Observation(NamedTuple):
    """One second on one approach. ApproachEvents describes most of the fields."""

    time: float
    state: str  # the junction's signal
    red_s: tuple[float, ...]  # per lane; 0 outside red
    probes: Sequence[Sighting]
    places: Sequence[int]  # of the queued probes, ascending; the first car of a queue is place 1
    entered: int
    departures: Sequence[Departure]
    blocked: Sequence[int] = ()
    held_up: int = 0

    @property
    def last_probe(self) -> int:
        """The paper's l_p; 0 where no probe is queued."""
        return self.places[-1] if self.places else 0


class Traffic(NamedTuple):
    """The parameters of an approach, learned or given. JunctionTraffic describes them."""

    p: float
    arrival_rate: float
    turn_shares: tuple[float, ...]
    turns_seen: float
    lane_shares: tuple[float, ...]
    mu: tuple[float, ...]
    advice: float | None
    spacing_m: float
    length_m: float
    length_sd_m: float
    p_sd: float = 0.0
    exposure_s: float = math.inf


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


class SignalStatus(NamedTuple):
    """Where the signal stands in its plan, as the signal machine knows it."""

    stage: int | None = None  # None between stages, and until the machine has found its place
    shown_s: float = 0.0  # for how long the present state has shown
    longest_s: float = 0.0  # and for how long it may
    cycle_start: float | None = None  # a time at which the plan in place begins a cycle
    coming: int | None = None  # the stage that shows, or else the next one to


def _optional(value: float) -> float | None:
    return None if math.isnan(value) else value


def approach_inputs(events: Events, traffic: JunctionTraffic, i: int) -> tuple[Observation, Traffic]:
    """What a plugin is given of approach i."""
    seen, spacing, turns = events.approaches.get(i) or ApproachEvents(), traffic.spacing, traffic.turns[i]
    first, last, _, _, _, p, p_sd, arrival_rate, exposure_s, _, advice, _ = traffic.approaches.item(i)
    red_s, shares, mu = zip(*traffic.lanes[first:last].tolist())
    observation = Observation(
        events.time, events.state, red_s, seen.probes, traffic.places.get(i, ()), seen.entered, seen.departures,
        seen.blocked, seen.held_up,
    )  # fmt: skip
    return observation, Traffic(
        p, arrival_rate, turns.shares, turns.probes, shares, mu, _optional(advice), spacing.spacing_m,
        spacing.length_m, spacing.length_sd_m, p_sd, exposure_s,
    )  # fmt: skip


def _estimate(beliefs: Array[LaneBelief], distribution: np.ndarray | None, lanes: slice) -> Estimate | None:
    columns = {name: beliefs[name][lanes].tolist() for name in PER_LANE}
    fields = {name: values for name, values in columns.items() if not all(map(math.isnan, values))}
    if "mean" not in fields:
        return None
    return Estimate(**fields, distribution=None if distribution is None else distribution[lanes])


@dataclass(eq=False)
class Beliefs(Sequence[Belief]):
    """One junction in one second. It reads as one Belief per approach, each put together only when asked for."""

    junction: JunctionMap
    events: Events
    traffic: JunctionTraffic
    estimators: Sequence[str]
    estimates: Estimates
    distributions: Mapping[str, np.ndarray]  # of the estimators that give one
    control_queues: Array[LaneBelief]  # those of --control-from, which are all that our controllers read
    status: SignalStatus

    @property
    def stage(self) -> int | None:
        return self.status.stage

    @property
    def stage_s(self) -> float:
        return self.status.shown_s

    @cached_property
    def queues(self) -> list[Estimate | None]:
        """`control_queues`, by approach."""
        return [_estimate(self.control_queues, None, lanes) for lanes in self.junction.lane_spans]

    @cached_property
    def _by_approach(self) -> list[Belief]:
        traffic = self.traffic
        return [
            Belief(
                *approach_inputs(self.events, traffic, i),
                {
                    name: _estimate(row_of(self.estimates, row), self.distributions.get(name), lanes)
                    for row, name in enumerate(self.estimators)
                },
                PaperEstimates(*map(_optional, (*traffic.paper_p[i], float(traffic.approaches[i].paper_arrival_rate)))),
            )
            for i, lanes in enumerate(self.junction.lane_spans)
        ]

    def __getitem__(self, index: Any) -> Any:
        return self._by_approach[index]

    def __len__(self) -> int:
        return len(self.junction.approaches)

    def __repr__(self) -> str:
        return repr(list(self))
