"""The delay of a whole junction under a fixed cycle, by the formulas of the Highway Capacity Manual (HCM)."""

from collections.abc import Sequence

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.signal import STOPPING, YIELDING
from controller.domain.traffic import JunctionTraffic
from controller.rsu.control.link_flows import by_link, link_flows

DRAWS = 64  # of the flows, from their posterior
PERIOD_S = 900.0  # the HCM's analysis period, T
CRITICAL_GAP_S, FOLLOW_UP_S = 4.5, 2.5  # the HCM's values for a permitted left turn
_TINY = 1e-9


def drawn_flows(junction: JunctionMap, traffic: JunctionTraffic) -> np.ndarray:
    """Return flows[draw, link] in vehicles a second, which differ as far as the probes leave them in doubt.

    A flow that rests on n probes gets a gamma factor with mean 1 and variance 1 / (n + 1). The draws are seeded.
    """
    flows, exposures_s = [], []
    for approach, turns, learned in zip(junction.approaches, traffic.turns, traffic.approaches):
        shares = by_link(approach, link_flows(approach, turns.shares, [1.0] * len(approach.exits)))
        flows += [learned.arrival_rate * share for share in shares]
        exposures_s += [min(learned.exposure_s, 1 / _TINY)] * len(shares)
    shapes = np.multiply(flows, exposures_s) + 1
    return flows * np.random.default_rng(0).gamma(shapes, 1 / shapes, (DRAWS, len(flows)))


def permitted_capacity(opposing: np.ndarray) -> np.ndarray:
    """Return the vehicles a second that find a gap in an opposing flow q: q exp(−q t_c) / (1 − exp(−q t_f))."""
    opposing = opposing + _TINY
    return opposing * np.exp(-opposing * CRITICAL_GAP_S) / -np.expm1(-opposing * FOLLOW_UP_S)


def control_delay_s(flow: np.ndarray, saturation: np.ndarray, green_share: np.ndarray, cycle_s: float) -> np.ndarray:
    """Return the mean delay of a lane's vehicles, as the sum of the uniform and the incremental delay:

        d₁ = 0.5 C (1 − g/C)² / (1 − min(X, 1) g/C)
        d₂ = T/4 × (X − 1 + √((X − 1)² + 4 X / (c T)))

    X is the degree of saturation, and the capacity c = flow / X is in vehicles a second.
    """
    uniform_s = 0.5 * cycle_s * (1 - green_share) ** 2 / (1 - np.minimum(saturation, 1) * green_share + _TINY)
    excess = saturation - 1
    return uniform_s + PERIOD_S / 4 * (excess + np.sqrt(excess**2 + 4 * saturation**2 / (flow * PERIOD_S + _TINY)))


class FixedCycle:
    """What one cycle gives to each link. `states` has the signal's state in each second of it."""

    def __init__(self, junction: JunctionMap, states: Sequence[str], headway_s: float) -> None:
        self._cycle_s, self._saturation_flow = len(states), 1 / headway_s
        links = [(k, link) for k, lane in enumerate(junction.lanes) for link in lane.links]
        meanings = {state: junction.unopposed_as_priority(state) for state in set(states)}
        letters = np.array([[link.letter(meanings[state]) for _, link in links] for state in states])
        may_go, yields = ~np.isin(letters, list(STOPPING)), np.isin(letters, list(YIELDING))  # [second, link]
        has_priority = may_go & ~yields
        self._priority_share, self._yielding_share = has_priority.mean(axis=0), yields.mean(axis=0)
        conflict = np.array([[(a.index, b.index) in junction.conflicts for _, b in links] for _, a in links])
        self._gives_way = conflict & (yields.T @ has_priority)  # [link, foe]
        self._lane_of = np.array([[k == lane for k in range(len(junction.lanes))] for lane, _ in links], float)
        self._green_share = np.mean([[lane.is_open(state) for lane in junction.lanes] for state in states], axis=0)

    def delay(self, flows: np.ndarray) -> np.ndarray:
        """Return the junction's delay in vehicle-seconds a second, for each row of flows[draw, link].

        A lane's degree of saturation is the sum of flow / capacity over its links. A link that the cycle never
        serves is left out, since no shift of the reds changes it.
        """
        flows_in_green = flows / np.maximum(self._priority_share, _TINY)
        opposing = np.minimum(flows_in_green, self._saturation_flow) @ self._gives_way.T
        capacity = self._priority_share * self._saturation_flow + self._yielding_share * permitted_capacity(opposing)
        saturation = np.divide(flows, capacity, out=np.zeros_like(flows), where=capacity > 0) @ self._lane_of
        lane_flows = flows @ self._lane_of
        return (lane_flows * control_delay_s(lane_flows, saturation, self._green_share, self._cycle_s)).sum(axis=1)
