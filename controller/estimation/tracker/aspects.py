"""What a state of the signal means for each lane, given where that lane's traffic is bound."""

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.records import zeros
from controller.domain.signal import STOPPING, YIELDING
from controller.estimation.tracker.model import Aspect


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
        lanes, state = self._junction.lanes, self._junction.unopposed_as_priority(state)
        is_open = [lane.is_open(state) for lane in lanes]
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
