"""A junction as the forecast needs it: which lanes each stage serves, and the demand with its uncertainty."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from controller.control.forecast import BLOCK_S, OPEN, SHUT, YIELDING, Layout
from controller.control.futures import SAMPLES
from controller.domain.board import Beliefs
from controller.domain.compiled import compiled
from controller.domain.junction import Approach, JunctionMap
from controller.domain.lanes import lane_shares
from controller.domain.stages import Stage

LONGEST_S = 960  # of any forecast
HEADWAY_S = 2.0  # where no tracker has learned one
YIELDER_WEIGHT = 2.0  # straight traffic avoids a lane whose turns must yield, as if each were this many vehicles
# The plan in place was made for some demand. That is worth this many probes a lane, at this share of its capacity.
PLAN_PROBES, PLAN_LOAD = 3.0, 0.5
PLACE_M = 7.0  # of a queued vehicle
STRAIN_GAIN, MOST_STRAIN = 0.5, 3.0  # more traffic to plan for, per vehicle under strain; and the most in all
SURGE = 0.5  # variance of the demand from block to block, over its mean squared, beyond Poisson's


def _normals(*shape: int) -> np.ndarray:
    """Evenly spread normal values along the last axis, in a fixed shuffled order."""
    values = ndtri((np.arange(SAMPLES) + 0.5) / SAMPLES)
    return np.random.default_rng(shape).permuted(np.tile(values, (*shape, 1)), axis=-1)


@compiled
def spread(normals: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Log-normal factors with mean 1 and about this variance, from normals shaped [block, lane, future]."""
    factors = np.empty(normals.shape, np.float32)
    for k in range(len(variance)):
        sd = math.sqrt(math.log1p(variance[k]))
        for block in range(len(normals)):
            mean = 0.0
            for future in range(SAMPLES):
                factors[block, k, future] = math.exp(normals[block, k, future] * sd)
                mean += factors[block, k, future] / SAMPLES
            for future in range(SAMPLES):
                factors[block, k, future] /= mean
    return factors


@compiled
def _fit(flows: np.ndarray, by_exit: np.ndarray, by_lane: np.ndarray) -> None:
    """Proportional fitting to both totals."""
    for _ in range(12):
        for k in range(len(by_lane)):
            factor = by_lane[k] / flows[:, k].sum()
            for e in range(len(by_exit)):
                flows[e, k] *= factor
        for e in range(len(by_exit)):
            factor = by_exit[e] / flows[e].sum()
            for k in range(len(by_lane)):
                flows[e, k] *= factor


def link_flows(approach: Approach, turn_shares: Sequence[float], yields: Sequence[bool]) -> np.ndarray:
    """The share of the approach's traffic by exit and lane."""
    weights = [YIELDER_WEIGHT if each else 1.0 for each in yields]
    loads = [share * weight + 1e-6 for share, weight in zip(turn_shares, weights)]
    flows = np.array([[(k in lanes) + 1e-9 for k in range(len(approach.lanes))] for lanes in approach.lanes_to])
    _fit(flows, np.array(loads), np.array(lane_shares(approach, loads)) + 1e-9)
    return flows / np.array(weights)[:, None]


class JunctionModel:
    def __init__(self, junction: JunctionMap, stages: Sequence[Stage]) -> None:
        self.junction = junction
        self.stages = stages
        self.limits = np.array([[stage.min_s for stage in stages], [stage.max_s for stage in stages]])
        self.plan = np.array([math.ceil(stage.duration_s) for stage in stages])
        self.approach_of = np.array([i for i, a in enumerate(junction.approaches) for _ in a.lanes])
        lanes = [(approach, k, lane) for approach in junction.approaches for k, lane in enumerate(approach.lanes)]
        links = [(n, link) for n, (_, _, lane) in enumerate(lanes) for link in lane.links]
        self._member = np.array([[n == lane for lane, _ in links] for n in range(len(lanes))], float)
        letters = np.array([[s.state[link.index] if link.index >= 0 else "O" for _, link in links] for s in stages])
        self._shut, self._yields = np.isin(letters, list("ruyY")), np.isin(letters, list("gso"))
        conflict = np.array([[(a.index, b.index) in junction.conflicts for _, b in links] for _, a in links])
        # By stage: the links with priority that each yielding link must cross.
        self._crosses = conflict & self._yields[:, :, None] & (~self._shut & ~self._yields)[:, None, :]
        opposed = {id(link) for (_, link), crossed in zip(links, self._crosses.any(axis=(0, 2))) if crossed}
        self._exit_yields = [
            [any(id(link) in opposed for lane in a.lanes for link in lane.links if link.exit == e) for e in a.exits]
            for a in junction.approaches
        ]
        self.service = np.zeros((len(stages), len(lanes), 3), np.float32)
        self.service[..., OPEN] = ~self._shut @ self._member.T > 0
        self._plan_rate = PLAN_LOAD / HEADWAY_S * (self.plan @ self.service[..., OPEN]) / self.plan.sum() + 1e-3
        self._block_normals = _normals(LONGEST_S // BLOCK_S + 1, len(lanes))
        self._lane_normals, self.queue_normals = np.ascontiguousarray(_normals(2, len(lanes))[:, None])
        self._room = np.array([approach.clear_m / PLACE_M for approach, _, _ in lanes], np.float32)
        self.sight_s = np.array([approach.reach_m / approach.speed_limit for approach in junction.approaches])
        self.flows: list[np.ndarray] = []
        self.probes_seen = 0.0

    def refresh(self, beliefs: Beliefs, strain: Sequence[float] | None = None) -> None:
        """Take in the flows learned so far. An approach under `strain` is planned for as if it had more traffic."""
        approaches = self.junction.approaches
        self.flows = [link_flows(*each) for each in zip(approaches, beliefs.turn_shares, self._exit_yields)]
        by_link = np.array(
            [
                flows[approach.exits.index(link.exit), k] / sum(link.exit == other.exit for other in lane.links)
                for approach, flows in zip(approaches, self.flows)
                for k, lane in enumerate(approach.lanes)
                for link in lane.links
            ]
        )
        self.shares = self._member @ by_link
        parts = self._member * by_link / self.shares[:, None]  # of each lane's traffic, by link
        opposed = self._crosses.any(axis=2)
        self.service[..., YIELDING], self.service[..., SHUT] = opposed @ parts.T, self._shut @ parts.T
        foes = parts @ self._crosses @ parts.T / (self.service[..., YIELDING, None] + 1e-9)

        exposure_s, arrival_rate, headway_s = (
            beliefs.approaches[name][self.approach_of] for name in ("exposure_s", "arrival_rate", "headway_s")
        )
        exposure_s = np.minimum(exposure_s, 1e6)
        probes = arrival_rate * self.shares * exposure_s
        self.probes_seen = float(probes.sum())
        self.rates = (probes + PLAN_PROBES) / (exposure_s + PLAN_PROBES / self._plan_rate)
        if strain is not None:
            self.rates *= np.minimum(1 + np.array(strain) * STRAIN_GAIN, MOST_STRAIN)[self.approach_of]
        doubt = 1 / (probes + PLAN_PROBES) + (beliefs.approaches["p_sd"][0] / (beliefs.approaches["p"][0] or 1)) ** 2
        chance = np.minimum(1 / (self.rates * BLOCK_S), 2.0) + SURGE
        factors = spread(self._block_normals, chance) * spread(self._lane_normals, doubt)
        capacity = (1 / np.where(np.isnan(headway_s), HEADWAY_S, headway_s)).astype(np.float32)
        self.layout = Layout(
            self.limits, self.service, np.array(foes, np.float32, order="C"), capacity, self._room, factors
        )
