"""The arrival rates of a junction's approaches, and from them the expected queues."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from controller.domain.compiled import formula, kernel
from controller.domain.events import Events
from controller.domain.junction import JunctionMap
from controller.domain.lanes import TwoLanes, lane_shares
from controller.domain.records import Array, Record, Template, zeros
from controller.domain.traffic import ApproachTraffic, LaneTraffic
from controller.estimation.paper.formulas import expected_queue, paper_arrival_rate
from controller.parameters.rsu import RsuSettings


class Counts(Record):
    """The probes on one approach in this second."""

    present: int
    entered: int
    queued: int
    last_probe: int
    has_loops: bool  # that work, across the whole road
    counted: int  # the vehicles that they count


class ApproachDemand(Record):
    first: int
    last: int
    speed_limit: float
    given_rate: float  # NaN where it is learned
    prior_probes: float  # the gamma prior on the rate: so many probes, in so many seconds of exposure
    prior_s: float
    advice: float
    heard_m: float
    probes: float  # that have entered, and the time in which they did; both fade
    elapsed_s: float
    counted: float  # the vehicles that loops have counted, and the time in which they did; these fade too
    counted_s: float
    present: int  # a second ago
    is_counting: bool  # from the second second on: those who are there at the start did not all come in it
    growth: int  # in the probes present, over the seconds in which all its lanes stayed red
    all_red_s: int


class LaneDemand(Record):
    free_share: float  # of the flow, where drivers choose
    share: float  # under the advice in force
    advised_s: float  # the integral of their difference over this red, within which the advice can change
    red_s: float  # a second ago


@formula
def posterior_rate(demand: ApproachDemand, p: float) -> float:
    """λ = (prior probes + probes + counted) / (prior seconds + p × elapsed + counted seconds): a gamma posterior."""
    return (demand.prior_probes + demand.probes + demand.counted) / (
        demand.prior_s + p * demand.elapsed_s + demand.counted_s
    )


@kernel
def _step(
    keep: float,
    demands: Array[ApproachDemand],
    loads: Array[LaneDemand],
    counts: Array[Counts],
    red_s: np.ndarray,
    p: float,
    p_sd: float,
    approaches: Array[ApproachTraffic],
    lanes: Array[LaneTraffic],
) -> None:
    """Add this second's counts to the demand, and fill `approaches` and `lanes` from it."""
    for i in range(len(demands)):
        demand, count, approach = demands[i], counts[i], approaches[i]
        if demand.is_counting:
            demand.probes = max(demand.probes * keep + count.entered, 0.0)
        demand.elapsed_s, demand.is_counting = demand.elapsed_s * keep + 1, True
        demand.counted = demand.counted * keep + count.counted
        demand.counted_s = demand.counted_s * keep + count.has_loops
        is_given = not math.isnan(demand.given_rate)
        approach.arrival_rate = demand.given_rate if is_given else posterior_rate(demand, p)
        approach.exposure_s = math.inf if is_given else p * demand.elapsed_s + demand.counted_s

        all_red = True
        for k in range(demand.first, demand.last):
            load, lane = loads[k], lanes[k]
            all_red &= load.red_s > 0 and red_s[k] > 0
            load.advised_s = load.advised_s + min(red_s[k], 1.0) * (load.share - load.free_share) if red_s[k] else 0.0
            load.red_s, lane.red_s, lane.share = red_s[k], red_s[k], load.share
            lane.mu = expected_queue(approach.arrival_rate, load.free_share * red_s[k] + load.advised_s)
        if all_red:
            demand.growth += count.present - demand.present
            demand.all_red_s += 1
        demand.present = count.present

        approach.paper_arrival_rate = paper_arrival_rate(demand.growth, p, demand.all_red_s)
        approach.first, approach.last, approach.speed_limit = demand.first, demand.last, demand.speed_limit
        approach.queued, approach.last_probe = count.queued, count.last_probe
        approach.p, approach.p_sd, approach.advice, approach.heard_m = p, p_sd, demand.advice, demand.heard_m


class Demand:
    """Counts the probes that enter, and forgets them over `memory_s`. `given` has true rates by approach and exit."""

    def __init__(
        self,
        junction: JunctionMap,
        settings: RsuSettings,
        given: Mapping[str, Mapping[str, float]],
        range_m: float | None,
    ) -> None:
        self._junction, self._rechoice_m = junction, settings.driving.rechoice_m
        self._keep = math.exp(-1 / settings.memory_s)
        self._demands = zeros(ApproachDemand, len(junction.approaches))
        self._loads = zeros(LaneDemand, len(junction.lanes))
        self._no_counts = Template(zeros(Counts, len(junction.approaches)))
        self._approaches = Template(zeros(ApproachTraffic, len(junction.approaches)))
        self._lanes = Template(zeros(LaneTraffic, len(junction.lanes)))
        for demand, approach, lanes in zip(self._demands, junction.approaches, junction.lane_spans):
            demand.first, demand.last, demand.speed_limit = lanes.start, lanes.stop, approach.speed_limit
            demand.heard_m = (range_m or math.inf) - math.dist(junction.position, approach.lanes[0].pieces[0].shape[-1])
            demand.given_rate = sum(given[approach.id].values()) if approach.id in given else math.nan
            demand.prior_probes, demand.advice = settings.demand.prior_probes, math.nan
            demand.prior_s = demand.prior_probes / (settings.demand.usual_lane_rate * len(approach.lanes))

    @property
    def probes_and_seconds(self) -> tuple[float, float]:
        """Those behind the rates, over all approaches."""
        return float(self._demands["probes"].sum()), float(self._demands[0].elapsed_s)

    def restart(self) -> None:
        self._loads["red_s"][:] = self._loads["advised_s"][:] = 0
        self._demands["is_counting"][:] = False

    def spread(self, i: int, turn_shares: Sequence[float], advice: float | None) -> None:
        """Set the shares of approach i's lanes, from its turn shares and the share α in force:

        share = free share + the part of the advice that is kept × (advised share − free share)
        """
        approach, loads = self._junction.approaches[i], self._loads[self._junction.lane_spans[i]]
        self._demands[i].advice = math.nan if advice is None else advice
        loads["free_share"] = loads["share"] = lane_shares(approach, turn_shares)
        if advice is not None and approach.takes_advice:
            advised = np.array(TwoLanes.of(approach, turn_shares).loads(advice))
            kept = approach.advice_kept(self._rechoice_m)
            loads["share"] = kept * advised + (1 - kept) * loads["free_share"]

    def update(
        self, events: Events, places: Mapping[int, Sequence[int]], p: float, p_sd: float
    ) -> tuple[Array[ApproachTraffic], Array[LaneTraffic]]:
        counts = self._no_counts.new()
        for i, seen in events.approaches.items():
            queued = places.get(i, ())
            by_loops = (True, seen.counted[0]) if seen.counted else (False, 0)
            counts[i] = len(seen.probes), seen.entered, len(queued), queued[-1] if queued else 0, *by_loops
        approaches, lanes = self._approaches.new(), self._lanes.new()
        _step(self._keep, self._demands, self._loads, counts, np.array(events.red_s), p, p_sd, approaches, lanes)
        return approaches, lanes

    def rate(self, i: int, p: float, p_sd: float) -> tuple[float, float]:
        """The arrival rate, with the standard deviation that the count and p leave."""
        demand = self._demands[i]
        if not math.isnan(demand.given_rate):
            return float(demand.given_rate), 0.0
        rate = float(posterior_rate(demand, p))
        by_p = p_sd * demand.elapsed_s / (p * demand.elapsed_s + demand.counted_s or 1)
        return rate, rate * math.sqrt(1 / (demand.prior_probes + demand.probes + demand.counted) + by_p**2)
