"""A junction as the forecast needs it: which lanes each state serves, and the demand with its uncertainty."""

from typing import Annotated

import numpy as np
from scipy.linalg import block_diag

from controller.domain.belief import Beliefs
from controller.domain.junction import JunctionMap
from controller.domain.network_map import spans_of
from controller.domain.signal import STOPPING, YIELDING
from controller.rsu.control.adaptive.forecast import LONGEST_S, SCENARIOS, FluidLane, Fork, LaneService, Layout, Outlook
from controller.rsu.control.adaptive.posterior import Posterior
from controller.rsu.control.adaptive.protection import Protection
from controller.rsu.control.adaptive.scenarios import Normals, lognormal
from controller.rsu.control.adaptive.steps import StageGraph
from controller.rsu.control.link_flows import by_link, link_flows
from controller.rsu.signals.plan import Plan
from controller.support.records import Array, Record, for_kernels, zeros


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
        spacing_m = settings.vehicle_length_m + settings.gap_m
        self.graph = graph = StageGraph(plan, skip_stages)
        self.base_cycle_s = round(sum(plan.planned_s) / graph.cycles)
        self.approach_of = np.array([i for i, approach in enumerate(junction.approaches) for _ in approach.lanes])
        self.movement_spans = spans_of(len(approach.exits) for approach in junction.approaches)
        self._read_links()
        self.protection = Protection(plan, self.service["is_open"][graph.steps.state])
        lanes, normals = len(junction.lanes), Normals()
        self.posterior = Posterior(plan, normals)
        self._block_normals = normals.independent(LONGEST_S // self.params.posterior.block_s + 1, lanes)
        self.demands, self.even_profile = zeros(LaneDemand, lanes), np.ones((1, lanes))
        self.left_over = np.zeros(lanes)  # the overflow queues, which the last greens have not cleared
        self.free_outlets = np.ones(lanes, np.float32)
        self.demands["queue_normals"] = normals.independent(lanes)
        self.demands["sight_s"] = np.array([each.reach_m / each.speed_limit for each in junction.approaches])[
            self.approach_of
        ]
        clear_m = np.array([approach.clear_m for approach in junction.approaches])
        self.room, self._forks = clear_m[self.approach_of] / spacing_m, _forks(junction, spacing_m)
        # A vehicle that gives way waits in the middle of its turn.
        turns_m = np.array([max(link.across_m for link in lane.links) for lane in junction.lanes])
        self._inside = np.maximum(turns_m / 2 / spacing_m - 0.5, 0.5)
        self._fluid, self._parameters = zeros(FluidLane, lanes), for_kernels(self.params.forecast)
        self.settings_record = for_kernels(settings)
        self.lane_flows: list[np.ndarray] = []  # per approach, as link_flows gives them
        self._exit_shares: dict[str, np.ndarray] = {}  # under those flows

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
            [self.params.forecast.yielder_weight if (i, name) in opposed else 1.0 for name in approach.exits]
            for i, approach in enumerate(junction.approaches)
        ]
        self._is_open: dict[str, np.ndarray] = {}
        self.service = zeros(LaneService, len(states), len(junction.lanes))
        self.service["is_open"] = ~self._shut @ self._member.T > 0
        self.service["yields"] = self._crosses.any(axis=2) @ self._member.T > 0
        self.service["shut_links"] = self._shut @ self._member.T
        ways = [(i, way) for i, approach in enumerate(junction.approaches) for way in approach.exits]
        self._way_of = [ways.index((self.approach_of[k], link.exit)) for k, link in links]  # by link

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
                for approach, flows in zip(self.junction.approaches, self.lane_flows)
            ]
            self._exit_shares[name] = np.concatenate(flows) / self.shares
        return self._exit_shares[name]

    def refresh(self, beliefs: Beliefs) -> None:
        """Take in the posterior as it stands now."""
        self.flows = flows = self.posterior.flows(beliefs)
        params, of = self.params.posterior, self.approach_of
        self.movement_rates = flows.rates[0].mean(axis=1)
        foes, by_lane = self._spread_over_links()
        expected = by_lane @ flows.rates[: len(self._block_normals)]
        self.rates, self.capacities = expected[0].mean(axis=1), flows.capacities.mean(axis=1)
        # Within a block of time, the arrivals scatter as a Poisson count does. Each refresh takes other chances.
        self._block_normals = np.roll(self._block_normals, -3, axis=0)
        chance = lognormal(np.minimum(1 / (self.rates * params.block_s), params.most_variance), self._block_normals)
        self.demands["rate"], self.demands["share"] = self.rates, self.shares
        self._forks["ratio"] = self.rates[self._forks["lane"]] / self.rates[self._forks["other"]]
        factors = np.ascontiguousarray(expected / self.rates[:, None] * chance, np.float32)
        self.layout = Layout(
            self._parameters, self.graph.steps, self.service, foes, flows.capacities, self.room, self._inside,
            flows.spill[of], self._forks, factors, params.block_s, self._fluid,
        )  # fmt: skip

    def steady_outlook(self, seconds: int, share: float = 1.0) -> Outlook:
        """Return an outlook from empty lanes, with no probe in sight and this share of the arrivals."""
        lanes, single = len(self.rates), np.float32
        rates, queues = np.tile(single(share * self.rates), (seconds, 1)), np.zeros((lanes, SCENARIOS), single)
        return Outlook(rates, 0 * rates, queues, self.free_outlets, self.free_outlets, np.ones(seconds, single))

    def _spread_over_links(self) -> tuple[np.ndarray, np.ndarray]:
        """Set the lanes' shares and service from the turn shares.

        Returns the `foes` of the layout, and [lane, movement] the part of each movement that takes the lane.
        """
        approaches, crosses = self.junction.approaches, self._crosses.any(axis=2)
        shares = [self.movement_rates[own] / self.movement_rates[own].sum() for own in self.movement_spans]
        self.lane_flows = list(map(link_flows, approaches, shares, self._exit_weights))
        link_shares = np.concatenate(list(map(by_link, approaches, self.lane_flows)))
        self.shares, self._exit_shares = self._member @ link_shares, {}
        parts = self._member * link_shares / self.shares[:, None]  # of each lane's traffic, by link
        link_factors = (self.flows.rates[0] / self.movement_rates[:, None])[self._way_of]
        share_factors = parts @ link_factors
        self.service["yielding"] = (crosses[:, None] * parts) @ link_factors / share_factors
        self.service["shut"] = np.minimum((self._shut[:, None] * parts) @ link_factors / share_factors, 1)
        foes = parts @ self._crosses @ parts.T / ((crosses @ parts.T)[..., None] + 1e-9)
        by_lane = block_diag(*((flows / flows.sum(axis=1, keepdims=True)).T for flows in self.lane_flows))
        return np.ascontiguousarray(foes / self.params.forecast.half_gaps_flow, np.float32), by_lane
