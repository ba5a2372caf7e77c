"""What the RSUs believe in one second: as tables for our kernels, and approach by approach for plugins and users."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from controller.domain.events import Departure, Events, Sighting
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import JunctionTraffic, NetworkTraffic
from controller.support.records import Array, Record, zeros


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
    """One second on one approach. SeenApproach describes most of the fields."""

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
    """The parameters of an approach, learned or given. ApproachTraffic describes them."""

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
    return None if math.isnan(value) else float(value)


def approach_inputs(events: Events, traffic: NetworkTraffic, i: int) -> tuple[Observation, Traffic]:
    """Return what a plugin is given of approach i of the network."""
    seen, row, turns = events.approaches[i], traffic.approaches[i], traffic.turns[i]
    red_s, shares, mu = zip(*traffic.lanes[row.first : row.last].tolist())
    spacing, places = traffic.spacings[row.junction], traffic.places_in(events.rows_of(i))
    observation = Observation(
        events.time, events.states[row.junction], red_s, events.probes_on(i), places, int(seen.entered),
        events.departures_from(i), events.blocked_exits(i), int(seen.held_up),
    )  # fmt: skip
    return observation, Traffic(
        float(row.p), float(row.arrival_rate), turns.shares, turns.probes, shares, mu, _optional(row.advice),
        spacing.spacing_m, spacing.length_m, spacing.length_sd_m, float(row.p_sd), float(row.exposure_s),
    )  # fmt: skip


def _estimate(beliefs: Array[LaneBelief], distribution: np.ndarray | None, lanes: slice) -> Estimate | None:
    columns = {name: beliefs[name][lanes].tolist() for name in PER_LANE}
    fields = {name: values for name, values in columns.items() if not all(map(math.isnan, values))}
    if "mean" not in fields:
        return None
    if distribution is not None:  # without the zeros that only the longer queues of other approaches call for
        distribution = distribution[lanes, : int(distribution[lanes].nonzero()[1].max(initial=0)) + 1]
    return Estimate(**fields, distribution=distribution)


@dataclass(slots=True)
class NetworkBeliefs:
    """The whole network in one second. Nothing in it is changed afterwards."""

    network: NetworkMap
    events: Events
    traffic: NetworkTraffic
    estimators: Sequence[str]
    estimates: Estimates
    distributions: Mapping[str, np.ndarray]  # of the estimators that give one
    control_queues: Array[LaneBelief]  # those of --control-from, which are all that our controllers read
    statuses: Sequence[SignalStatus]  # by junction


class Beliefs(Sequence[Belief]):
    """Junction j's part of the network's beliefs. Its approaches and lanes count from 0.

    It reads as one Belief per approach. Every part of it is put together only when it is asked for.
    """

    def __init__(self, whole: NetworkBeliefs, j: int) -> None:
        self.whole, self.j, self.junction = whole, j, whole.network.junctions[j]
        self.time, self.status, self.p = whole.events.time, whole.statuses[j], whole.traffic.p[j]
        self.approach_rows, self.lane_rows = whole.network.junction_approaches[j], whole.network.junction_lanes[j]
        self._by_approach: list[Belief] = []

    @property
    def stage(self) -> int | None:
        return self.status.stage

    @property
    def stage_s(self) -> float:
        return self.status.shown_s

    @property
    def red_s(self) -> list[float]:
        """By lane, the seconds since its red began; 0 outside red."""
        return self.whole.events.red_s[self.lane_rows].tolist()

    @property
    def traffic(self) -> JunctionTraffic:
        whole, rows = self.whole.traffic, self.approach_rows
        lanes, spacing = whole.lanes[self.lane_rows], whole.spacings[self.j]
        return JunctionTraffic(whole.approaches[rows], lanes, whole.turns[rows], self.p, spacing, whole.usual[rows])

    @property
    def control_queues(self) -> Array[LaneBelief]:
        return self.whole.control_queues[self.lane_rows]

    @property
    def queues(self) -> list[Estimate | None]:
        """`control_queues`, by approach."""
        return [_estimate(self.control_queues, None, lanes) for lanes in self.junction.lane_spans]

    @property
    def probe_rows(self) -> slice:
        """Its part of the table of probes."""
        events = self.whole.events
        return slice(events.rows_of(self.approach_rows.start).start, events.rows_of(self.approach_rows.stop - 1).stop)

    def probes_on(self, i: int) -> list[Sighting]:
        return self.whole.events.probes_on(self.approach_rows.start + i)

    def blocked_exits(self, i: int) -> list[int]:
        return self.whole.events.blocked_exits(self.approach_rows.start + i)

    def lane_likelihoods(self, i: int) -> list[list[float]]:
        """Return, for each probe on approach i, the likelihood of its lateral position on each lane, if it is used."""
        events, lanes = self.whole.events, len(self.junction.approaches[i].lanes)
        if events.laterals is None:
            return []
        return events.laterals[events.rows_of(self.approach_rows.start + i), :lanes].tolist()

    def _belief(self, i: int) -> Belief:
        whole, row = self.whole, self.whole.traffic.approaches[i]
        estimates = {
            name: _estimate(row_of(whole.estimates, n), whole.distributions.get(name), whole.network.approach_lanes[i])
            for n, name in enumerate(whole.estimators)
        }
        paper = PaperEstimates(*map(_optional, (row.paper_p, row.biased_p, row.paper_arrival_rate)))
        return Belief(*approach_inputs(whole.events, whole.traffic, i), estimates, paper)

    def __getitem__(self, index: Any) -> Any:
        self._by_approach = self._by_approach or list(map(self._belief, self.whole.network.approaches_of(self.j)))
        return self._by_approach[index]

    def __len__(self) -> int:
        return len(self.junction.approaches)

    def __repr__(self) -> str:
        return repr(list(self))
