"""What a state of the signal means for each lane, given where that lane's traffic is bound."""

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.records import zeros
from controller.domain.signal import STOPPING, YIELDING
from controller.estimation.tracker.model import Aspect


def unopposed_as_priority(junction: JunctionMap, state: str) -> str:
    """Some feeds call every green a permissive one. But a link gives way only if one that it conflicts with may go."""
    opposed = {link for link, other in junction.conflicts if state[other] not in STOPPING}
    return "".join("G" if letter == "g" and link not in opposed else letter for link, letter in enumerate(state))


class Aspects:
    """`lanes` has an Aspect for each lane of the junction, in the `state` that was last shown."""

    def __init__(self, junction: JunctionMap) -> None:
        self._junction, self.state, self.lanes = junction, "", zeros(Aspect, len(junction.lanes))
        places = [
            (i, approach.exits.index(link.exit), k, span.start + k)
            for i, (approach, span) in enumerate(zip(junction.approaches, junction.lane_spans))
            for k, lane in enumerate(approach.lanes)
            for link in lane.links
        ]
        *self._flow_of_link, self._lane_of_link = np.array(places).T
        self._meanings: dict[str, tuple[list[bool], np.ndarray]] = {}

    def _meaning(self, state: str) -> tuple[list[bool], np.ndarray]:
        """Whether each lane is open; and whether each link gives way, is shut, or may turn on red."""
        lanes, state = self._junction.lanes, unopposed_as_priority(self._junction, state)
        is_open = [any(link.letter(state) not in STOPPING for link in lane.governing(state)) for lane in lanes]
        links = [
            (link.letter(state) in YIELDING, link.letter(state) in STOPPING, link.turns_on_red(state))
            for lane in lanes
            for link in lane.links
        ]
        return is_open, np.array(links).T

    def show(self, state: str, flows: np.ndarray) -> None:
        """`flows[approach, exit, lane]` weighs the links."""
        if state not in self._meanings:
            self._meanings[state] = self._meaning(state)
        self.state, (self.lanes["is_open"][:], links) = state, self._meanings[state]
        weights = flows[tuple(self._flow_of_link)]
        totals = np.bincount(self._lane_of_link, weights, len(self.lanes)) + 1e-12  # a bus lane has no flow
        for name, is_so in zip(("yielding", "shut", "on_red"), links):
            self.lanes[name][:] = np.bincount(self._lane_of_link, weights * is_so, len(self.lanes)) / totals
