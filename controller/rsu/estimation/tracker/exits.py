"""Tells the lane in which a probe stood by the exit that it took later."""

from collections.abc import Sequence

import numpy as np

from controller.domain.events import NO_EXIT, Events
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import TurnShares


class LaterExits:
    """It hears each second at once, and is asked about it later."""

    def __init__(self, network: NetworkMap, wrong_exit: float) -> None:
        self._network, self._wrong_exit, approaches = network, wrong_exit, network.approaches
        self._ways: dict[tuple[int, int], int] = {}  # by approach and probe
        self._turns: list[TurnShares | None] = [None] * len(approaches)
        shape = len(approaches), max(len(each.exits) for each in approaches) + 1  # the last exit is NO_EXIT
        # [approach, exit, whether the probe is short of that exit's pocket, lane]
        self._likelihoods = np.ones((*shape, 2, max(len(each.lanes) for each in approaches)))
        self._pocket_m = np.full(shape, np.inf)

    def hear(self, events: Events) -> None:
        for name, way, i, *_ in events.gone.tolist():
            self._ways[i, name] = way

    def _follow_turns(self, i: int, turns: TurnShares) -> None:
        """The likelihood of an exit on a lane is that exit's share in the lane's traffic."""
        approach, self._turns[i] = self._network.approaches[i], turns
        flows = np.zeros((len(approach.exits), len(approach.lanes)))
        for way, (lanes, share) in enumerate(zip(approach.lanes_to, turns.recent)):
            flows[way, lanes] = (share + 1e-4) / len(lanes)
        own = self._likelihoods[i, : len(flows), :, : len(approach.lanes)]
        own[:] = (flows / (flows.sum(axis=0) + 1e-9) + self._wrong_exit)[:, None]
        for way, (k, *_) in enumerate(approach.lanes_to):
            if (beside := approach.lanes[k].spills_into) is not None:
                own[way, 1, beside], self._pocket_m[i, way] = own[way, 1, k], approach.lanes[k].reach_m

    def likelihoods(self, events: Events, turns: Sequence[TurnShares]) -> np.ndarray:
        """Return [probe, lane] for an earlier second, and forget the probes that went in it."""
        for i, own in enumerate(turns):
            if own is not self._turns[i]:
                self._follow_turns(i, own)
        approaches = events.probes["approach"]
        ways = [self._ways.get(key, NO_EXIT) for key in zip(approaches.tolist(), events.probes["id"].tolist())]
        for name, _, i, *_ in events.gone.tolist():
            self._ways.pop((i, name), None)
        is_short = events.probes["distance_m"] > self._pocket_m[approaches, ways]
        return self._likelihoods[approaches, ways, is_short.astype(int)]
