"""The arrival rate of each approach, the places of its queued probes, and the queues to be expected."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from controller.domain.events import Events, SeenApproach, Sighted
from controller.domain.keep_clear import KeepClearZone, along_queue
from controller.domain.lanes import TwoLanes, lane_shares
from controller.domain.network_map import NetworkMap, spans_of
from controller.domain.traffic import ApproachTraffic, LaneTraffic, Spacing
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.paper.formulas import expected_queue, paper_arrival_rate, place_in_queue
from controller.support.compiled import formula, kernel
from controller.support.records import Array, Record, for_kernels, table_of, zeros


class ApproachDemand(Record):
    reach_m: float
    gap_m: float
    first_zone: int  # its rows among the keep-clear zones
    last_zone: int
    given_rate: float  # NaN where it is learned
    prior_probes: float  # the gamma prior on the rate: so many probes, in so many seconds of exposure
    prior_s: float
    is_remembered: bool  # a history gave that prior
    trend: float  # the usual rate now, over that in the time behind the counts; 1 without a history
    observed_s: int  # evidence fades by this clock, which stands still in a gap
    probes: float  # that have entered, and the time in which they did; both fade
    elapsed_s: float
    counted: float  # the vehicles that loops have counted, and the time in which they did; these fade too
    counted_s: float
    is_counting: bool  # from the second second on: those who are there at the start did not all come in it
    growth: int  # in the probes present, over the seconds in which all its lanes stayed red
    all_red_s: int
    at_reach_s: int  # for how long a probe has now stood at ρ*
    overflow_s: int  # the seconds in which one had settled there


class LaneLoad(Record):
    free_share: float  # of the flow, where drivers choose
    share: float  # under the advice in force
    advised_s: float  # the integral of their difference over this red, within which the advice can change
    red_s: float  # a second ago


@formula
def _exposure_s(demand: ApproachDemand, p: float) -> float:
    """(p × elapsed + counted seconds) / trend: the seconds at the present rate that would bring as many vehicles."""
    return (p * demand.elapsed_s + demand.counted_s) / demand.trend


@formula
def posterior_rate(demand: ApproachDemand, p: float) -> float:
    """λ = (prior probes + probes + counted) / (prior seconds + exposure): a gamma posterior."""
    return (demand.prior_probes + demand.probes + demand.counted) / (demand.prior_s + _exposure_s(demand, p))


@formula
def _count_arrivals(keep: float, demand: ApproachDemand, seen: SeenApproach, approach: ApproachTraffic) -> None:
    if demand.is_counting:
        demand.probes = max(demand.probes * keep + seen.entered, 0.0)
    demand.observed_s, demand.elapsed_s, demand.is_counting = demand.observed_s + 1, demand.elapsed_s * keep + 1, True
    demand.counted = demand.counted * keep + seen.counted
    demand.counted_s = demand.counted_s * keep + seen.has_loops
    is_given = not math.isnan(demand.given_rate)
    approach.arrival_rate = demand.given_rate if is_given else posterior_rate(demand, approach.p)
    approach.exposure_s = (
        math.inf if is_given else _exposure_s(demand, approach.p) + demand.prior_s * demand.is_remembered
    )


@formula
def _place_probes(
    settings: RsuSettings,
    zones: Array[KeepClearZone],
    demand: ApproachDemand,
    seen: SeenApproach,
    probes: Array[Sighted],
    approach: ApproachTraffic,
    places: np.ndarray,
) -> None:
    """Give each queued probe of an approach its place, and note whether the queue has reached ρ*."""
    spacing, is_at_reach, approach.queued, approach.last_probe = approach.spacing, False, 0, 0
    for n in range(seen.first_probe, seen.last_probe):
        probe = probes[n]
        if probe.speed < settings.queue_speed and probe.distance_m < demand.reach_m:
            rear_m = (
                along_queue(probe.distance_m, zones[demand.first_zone : demand.last_zone], spacing) + probe.length_m
            )
            places[n] = place_in_queue(rear_m, spacing.length_m, demand.gap_m, settings.stop_offset_m)
            approach.queued, approach.last_probe = approach.queued + 1, max(approach.last_probe, places[n])
            margin_m = settings.demand.overflow_places * spacing.spacing_m
            is_at_reach = probe.distance_m + probe.length_m + margin_m >= demand.reach_m
    demand.at_reach_s = demand.at_reach_s + 1 if is_at_reach else 0
    demand.overflow_s += demand.at_reach_s > settings.driving.settled_s


@kernel
def _step(
    parameters: Array[RsuSettings],
    zones: Array[KeepClearZone],
    demands: Array[ApproachDemand],
    loads: Array[LaneLoad],
    seen: Array[SeenApproach],
    probes: Array[Sighted],
    red_s: np.ndarray,
    approaches: Array[ApproachTraffic],
    lanes: Array[LaneTraffic],
    places: np.ndarray,
) -> None:
    """Add one second's probes to the demand, and from it fill `approaches`, `lanes` and the probes' `places`."""
    settings = parameters[0]
    for i in range(len(demands)):
        demand, approach, present = demands[i], approaches[i], seen[i].last_probe - seen[i].first_probe
        approach.is_live, all_red = seen[i].is_live, True
        if not approach.is_live:
            continue
        _count_arrivals(math.exp(-1 / settings.memory_s), demand, seen[i], approach)
        _place_probes(settings, zones, demand, seen[i], probes, approach, places)
        for k in range(approach.first, approach.last):
            load, lane = loads[k], lanes[k]
            all_red &= load.red_s > 0 and red_s[k] > 0
            load.advised_s = load.advised_s + min(red_s[k], 1.0) * (load.share - load.free_share) if red_s[k] else 0.0
            load.red_s, lane.red_s, lane.share = red_s[k], red_s[k], load.share
            lane.mu = expected_queue(approach.arrival_rate, load.free_share * red_s[k] + load.advised_s)
        if all_red:
            demand.growth += present - approach.probes
            demand.all_red_s += 1
        approach.probes = present
        approach.paper_arrival_rate = paper_arrival_rate(demand.growth, approach.p, demand.all_red_s)


class Demand:
    """It counts the probes that enter, and forgets them in `memory_s`. `given` has true rates by approach and exit."""

    def __init__(
        self,
        network: NetworkMap,
        settings: RsuSettings,
        given: Mapping[str, Mapping[str, float]],
        range_m: float | None,
    ) -> None:
        self._network, self._parameters, self._rechoice_m = network, for_kernels(settings), settings.driving.rechoice_m
        self._params = settings.demand
        self._demands, self._loads = zeros(ApproachDemand, len(network.approaches)), zeros(LaneLoad, len(network.lanes))
        self._zones = table_of(KeepClearZone, [zone for approach in network.approaches for zone in approach.keep_clear])
        self.approaches = zeros(ApproachTraffic, len(network.approaches))  # as of the last second
        zones = spans_of(len(approach.keep_clear) for approach in network.approaches)
        for i, (approach, lanes, j) in enumerate(zip(network.approaches, network.approach_lanes, network.junction_of)):
            row, demand, line = self.approaches[i], self._demands[i], approach.lanes[0].pieces[0].shape[-1]
            row.first, row.last, row.junction, row.speed_limit = lanes.start, lanes.stop, j, approach.speed_limit
            row.heard_m = (range_m or math.inf) - math.dist(network.junctions[j].position, line)
            row.advice = row.paper_p = row.biased_p = math.nan
            demand.reach_m, demand.first_zone, demand.last_zone = approach.reach_m, zones[i].start, zones[i].stop
            demand.given_rate = sum(given[approach.id].values()) if approach.id in given else math.nan
            self.forget(i)

    def forget(self, i: int) -> None:
        """Give approach i the prior that needs no history."""
        demand, lanes = self._demands[i], len(self._network.approaches[i].lanes)
        demand.prior_probes, demand.trend, demand.is_remembered = self._params.prior_probes, 1.0, False
        demand.prior_s = demand.prior_probes / (self._params.usual_lane_rate * lanes)

    def expect(self, i: int, probes: float, rate: float, trend: float) -> None:
        """Give approach i a history's prior: this rate, with the weight of so many probes."""
        demand = self._demands[i]
        demand.prior_probes, demand.prior_s, demand.trend, demand.is_remembered = probes, probes / rate, trend, True

    def probes(self, i: int) -> float:
        """Return the probes behind the rate of approach i."""
        return float(self._demands[i].probes)

    def evidence(self, i: int, p: float) -> tuple[float, float]:
        """Return the vehicles that were seen on approach i, and the time in which its rate would bring so many."""
        demand = self._demands[i]
        return float(demand.probes + demand.counted), float(p * demand.elapsed_s + demand.counted_s)

    def observed_s(self, j: int) -> int:
        """Return for how many seconds junction j has been live."""
        return int(self._demands[self._network.junction_approaches[j].start].observed_s)

    def overflow_s(self, i: int) -> int:
        """Return for how many seconds a probe has been halted at ρ* on approach i."""
        return int(self._demands[i].overflow_s)

    def probes_and_seconds(self, j: int) -> tuple[float, float]:
        """Return the probes and the time behind the rates of junction j, over all its approaches."""
        demands = self._demands[self._network.junction_approaches[j]]
        return float(demands["probes"].sum()), float(demands[0].elapsed_s)

    def revise_prior(self, j: int, p: float) -> None:
        """Expect no more of a lane of junction j than its lanes carry on average, as at night or in a quiet street."""
        rows, params = self._network.junction_approaches[j], self._params
        probes, elapsed_s = self.probes_and_seconds(j)
        lanes = self.approaches["last"][rows] - self.approaches["first"][rows]
        usual_s = params.prior_probes / params.usual_lane_rate
        lane_rate = (params.prior_probes + probes) / (usual_s + p * elapsed_s * lanes.sum())
        self._demands["prior_s"][rows] = params.prior_probes / (min(lane_rate, params.usual_lane_rate) * lanes)

    def restart(self, j: int) -> None:
        loads, demands = (
            self._loads[self._network.junction_lanes[j]],
            self._demands[self._network.junction_approaches[j]],
        )
        loads["red_s"] = loads["advised_s"] = demands["is_counting"] = demands["at_reach_s"] = 0

    def set_spacing(self, j: int, spacing: Spacing, gap_m: float) -> None:
        rows = self._network.junction_approaches[j]
        self.approaches["spacing"][rows], self._demands["gap_m"][rows] = spacing, gap_m

    def spread(self, i: int, turn_shares: Sequence[float], advice: float | None) -> None:
        """Set the shares of approach i's lanes, from its turn shares and the share α in force:

        share = free share + the part of the advice that is kept × (advised share − free share)
        """
        approach, loads = self._network.approaches[i], self._loads[self._network.approach_lanes[i]]
        self.approaches[i].advice = math.nan if advice is None else advice
        loads["free_share"] = loads["share"] = lane_shares(approach, turn_shares)
        if advice is not None and approach.takes_advice:
            advised = np.array(TwoLanes.of(approach, turn_shares).loads(advice))
            kept = approach.advice_kept(self._rechoice_m)
            loads["share"] = kept * advised + (1 - kept) * loads["free_share"]

    def update(self, events: Events) -> tuple[Array[LaneTraffic], np.ndarray]:
        """Bring `approaches` up to this second, and return the table of lanes and the places of the probes."""
        lanes, places = zeros(LaneTraffic, len(self._loads)), np.zeros(len(events.probes), int)
        _step(
            self._parameters, self._zones, self._demands, self._loads, events.approaches, events.probes, events.red_s,
            self.approaches, lanes, places,
        )  # fmt: skip
        return lanes, places

    def rate(self, i: int, p: float, p_sd: float) -> tuple[float, float]:
        """Return the arrival rate, with the standard deviation that the count and p leave."""
        demand = self._demands[i]
        if not math.isnan(demand.given_rate):
            return float(demand.given_rate), 0.0
        rate = float(posterior_rate(demand, p))
        by_p = p_sd * demand.elapsed_s / (p * demand.elapsed_s + demand.counted_s or 1)
        return rate, rate * math.sqrt(1 / (demand.prior_probes + demand.probes + demand.counted) + by_p**2)
