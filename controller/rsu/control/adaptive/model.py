"""A junction as the forecast needs it: which lanes each state serves, and the demand with its uncertainty."""

from typing import Annotated

import numpy as np

from controller.domain.belief import Beliefs
from controller.domain.junction import JunctionMap
from controller.domain.signal import STOPPING, YIELDING
from controller.rsu.control.adaptive.congestion import Overload
from controller.rsu.control.adaptive.forecast import LONGEST_S, SCENARIOS, FluidLane, Fork, LaneService, Layout
from controller.rsu.control.adaptive.scenarios import rate_factors, stratified_normals
from controller.rsu.control.adaptive.steps import StageGraph
from controller.rsu.control.link_flows import by_link, link_flows
from controller.rsu.signals.plan import Plan
from controller.support.records import Array, Record, for_kernels, zeros

_MOST_EXPOSURE_S = 1e6  # stands for the infinite exposure of a rate that is given


class LaneDemand(Record):
    rate: float  # vehicles a second, as planned for
    share: float  # of its approach's flow
    sight_s: float  # a probe is first heard about this long before it would reach the line
    queue_normals: Annotated[Array[float], SCENARIOS]  # by which its queue differs between the scenarios


def _forks(junction: JunctionMap, spacing_m: float) -> Array[Fork]:
    """Two for each turn pocket, since either queue can trap the other. Their ratios are still to be set."""
    pockets = [
        (lanes.start + k, lanes.start + lane.spills_into, lane.reach_m / spacing_m)
        for approach, lanes in zip(junction.approaches, junction.lane_spans)
        for k, lane in enumerate(approach.lanes)
        if lane.spills_into is not None
    ]
    forks = zeros(Fork, 2 * len(pockets))
    for n, (pocket, beside, storage) in enumerate(pockets):
        forks[2 * n], forks[2 * n + 1] = (pocket, beside, storage, 0), (beside, pocket, storage, 0)
    return forks


class JunctionModel:
    """Call `refresh` before the first forecast."""

    def __init__(self, plan: Plan, skip_stages: bool = False) -> None:
        junction, settings = plan.junction, plan.settings
        self.plan, self.junction, self.params = plan, junction, settings.adaptive
        self.graph = graph = StageGraph(plan, skip_stages)
        self.base_cycle_s = round(sum(plan.planned_s) / graph.cycles)
        self.approach_of = np.array([i for i, approach in enumerate(junction.approaches) for _ in approach.lanes])
        self._read_links()
        lanes, params = len(junction.lanes), self.params.scenarios
        is_open = self.service["is_open"][graph.steps.state[: len(plan.intervals)]]
        open_share = plan.planned_s @ is_open / sum(plan.planned_s)
        self._plan_rate = params.plan_load / settings.driving.headway_s * open_share + 1e-3
        self._block_normals = stratified_normals(LONGEST_S // params.block_s + 1, lanes)
        self.demands, self.even_profile = zeros(LaneDemand, lanes), np.ones((1, lanes))
        self.free_outlets = np.ones(lanes, np.float32)
        self._lane_normals, self.demands["queue_normals"] = stratified_normals(2, lanes)
        self.demands["sight_s"] = np.array([each.reach_m / each.speed_limit for each in junction.approaches])[
            self.approach_of
        ]
        clear_m = np.array([approach.clear_m for approach in junction.approaches])
        spacing_m = settings.vehicle_length_m + settings.gap_m
        self.room, self._forks = clear_m[self.approach_of] / spacing_m, _forks(junction, spacing_m)
        self._fluid, self._parameters = zeros(FluidLane, lanes), for_kernels(self.params.forecast)
        self.settings_record = for_kernels(settings)
        self.flows: list[np.ndarray] = []  # per approach, as link_flows gives them
        self._exit_shares: dict[str, np.ndarray] = {}  # under those flows
        self.probes_seen = 0.0

    def _read_links(self) -> None:
        """What each state shows to each link, and whom a link that yields must cross."""
        junction, states = self.junction, self.graph.states
        links = [(k, link) for k, lane in enumerate(junction.lanes) for link in lane.links]
        self._member = np.array([[k == lane for lane, _ in links] for k in range(len(junction.lanes))], float)
        letters = np.array([[link.letter(state) for _, link in links] for state in states])
        self._shut, yields = np.isin(letters, list(STOPPING)), np.isin(letters, list(YIELDING))
        conflict = np.array([[(a.index, b.index) in junction.conflicts for _, b in links] for _, a in links])
        self._crosses = conflict & yields[:, :, None] & (~self._shut & ~yields)[:, None, :]  # [state, link, foe]
        opposed = {
            (self.approach_of[k], link.exit)
            for (k, link), any_foe in zip(links, self._crosses.any(axis=(0, 2)))
            if any_foe
        }
        self._exit_weights = [
            [self.params.scenarios.yielder_weight if (i, name) in opposed else 1.0 for name in approach.exits]
            for i, approach in enumerate(junction.approaches)
        ]
        self._is_open: dict[str, np.ndarray] = {}
        self.service = zeros(LaneService, len(states), len(junction.lanes))
        self.service["is_open"] = ~self._shut @ self._member.T > 0

    def is_open(self, state: str) -> np.ndarray:
        """By lane, whether some link of it may go. The state need not be one of the plan's."""
        if state not in self._is_open:
            lanes = self.junction.lanes
            self._is_open[state] = np.array(
                [any(k.letter(state) not in STOPPING for k in lane.links) for lane in lanes]
            )
        return self._is_open[state]

    def exit_shares(self, name: str) -> np.ndarray:
        """Return, by lane, the part of its traffic that takes this exit."""
        if name not in self._exit_shares:
            flows = [
                flows[approach.exits.index(name)] if name in approach.exits else np.zeros(len(approach.lanes))
                for approach, flows in zip(self.junction.approaches, self.flows)
            ]
            self._exit_shares[name] = np.concatenate(flows) / self.shares
        return self._exit_shares[name]

    def refresh(self, beliefs: Beliefs, overload: Overload | None = None) -> None:
        """Take in the flows learned so far."""
        level, demand_factors, spill = overload or Overload(0.0, *np.ones((2, len(self.junction.approaches))))
        foes = self._spread_over_links(beliefs)
        params, approaches = self.params.scenarios, beliefs.traffic.approaches
        # A gamma posterior on each lane's rate, whose prior is the demand for which the plan in place was made.
        exposure_s = np.minimum(approaches["exposure_s"][self.approach_of], _MOST_EXPOSURE_S)
        probes = approaches["arrival_rate"][self.approach_of] * self.shares * exposure_s
        self.probes_seen = float(probes.sum())
        self.rates = (probes + params.plan_probes) / (exposure_s + params.plan_probes / self._plan_rate)
        # Past capacity more demand all round would only send all green to the widest road, so the total is kept.
        raised = self.rates * demand_factors[self.approach_of]
        self.rates = raised * (self.rates.sum() / raised.sum()) ** level
        rate_variance = 1 / (probes + params.plan_probes) + (approaches[0].p_sd / (approaches[0].p or 1)) ** 2
        block_variance = np.minimum(1 / (self.rates * params.block_s), params.most_variance) + params.overdispersion
        factors = rate_factors(rate_variance, self._lane_normals, block_variance, self._block_normals)
        self.demands["rate"], self.demands["share"] = self.rates, self.shares
        headway_s = np.nan_to_num(beliefs.control_queues["headway_s"], nan=self.plan.settings.driving.headway_s)
        self._forks["ratio"] = self.rates[self._forks["lane"]] / self.rates[self._forks["other"]]
        per_crowded = 1 / self.params.forecast.crowded + level / self.params.oversaturation.crowded
        self.layout = Layout(
            self._parameters, self.graph.steps, self.service, foes, 1 / headway_s, self.room, spill[self.approach_of],
            per_crowded, self._forks, factors, params.block_s, self._fluid,
        )  # fmt: skip

    def _spread_over_links(self, beliefs: Beliefs) -> np.ndarray:
        """Set the lanes' shares and service from the turn shares. Returns the `foes` of the layout."""
        approaches = self.junction.approaches
        self.flows = [
            link_flows(approach, turns.shares, weights)
            for approach, turns, weights in zip(approaches, beliefs.traffic.turns, self._exit_weights)
        ]
        link_shares = np.concatenate(list(map(by_link, approaches, self.flows)))
        self.shares, self._exit_shares = self._member @ link_shares, {}
        parts = self._member * link_shares / self.shares[:, None]  # of each lane's traffic, by link
        self.service["yielding"], self.service["shut"] = self._crosses.any(axis=2) @ parts.T, self._shut @ parts.T
        foes = parts @ self._crosses @ parts.T / (self.service["yielding"][..., None] + 1e-9)
        return np.ascontiguousarray(foes / self.params.forecast.half_gaps_flow, np.float32)
