"""How the traffic of an approach spreads over its lanes and links, given its turn shares."""

from collections.abc import Sequence

import numpy as np

from controller.domain.junction import Approach
from controller.domain.lanes import lane_shares
from controller.support.compiled import kernel

_FITTING_ROUNDS = 12


@kernel
def _fit(flows: np.ndarray, by_exit: np.ndarray, by_lane: np.ndarray) -> None:
    """Iterative proportional fitting of flows[exit, lane] to both totals."""
    for _ in range(_FITTING_ROUNDS):
        for k in range(len(by_lane)):
            factor = by_lane[k] / flows[:, k].sum()
            for way in range(len(by_exit)):
                flows[way, k] *= factor
        for way in range(len(by_exit)):
            factor = by_exit[way] / flows[way].sum()
            for k in range(len(by_lane)):
                flows[way, k] *= factor


def link_flows(approach: Approach, turn_shares: Sequence[float], weights: Sequence[float]) -> np.ndarray:
    """The share of the traffic by exit and lane, when drivers even out loads in which each exit has a weight."""
    loads = [share * weight + 1e-6 for share, weight in zip(turn_shares, weights)]
    flows = np.array([[(k in lanes) + 1e-9 for k in range(len(approach.lanes))] for lanes in approach.lanes_to])
    _fit(flows, np.array(loads), np.array(lane_shares(approach, loads)) + 1e-9)
    return flows / np.array(weights)[:, None]


def by_link(approach: Approach, flows: np.ndarray) -> list[float]:
    """Return `flows[exit, lane]` for each link of each lane in turn. A lane's links to one exit share equally."""
    return [
        flows[approach.exits.index(link.exit), k] / sum(link.exit == other.exit for other in lane.links)
        for k, lane in enumerate(approach.lanes)
        for link in lane.links
    ]
