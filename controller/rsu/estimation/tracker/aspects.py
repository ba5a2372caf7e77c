"""What a state of the signal means for each lane, given where that lane's traffic is bound."""

from controller.domain.network_map import NetworkMap
from controller.domain.signal import STOPPING, YIELDING
from controller.rsu.estimation.tracker.model import ApproachFilter, Aspect
from controller.support.compiled import kernel
from controller.support.records import Array, Record, table_of, zeros


class ShownLink(Record):
    """One link under one state of its signal."""

    approach: int
    exit: int
    k: int  # its lane's place in that approach
    lane: int  # and in the network
    is_open: bool  # its lane may go
    yields: bool
    is_shut: bool
    turns_on_red: bool


@kernel
def _weigh_links(filters: Array[ApproachFilter], links: Array[ShownLink], aspects: Array[Aspect]) -> None:
    """Fill the aspects of the lanes to which these links belong. Each link counts by its flow."""
    last = 0
    while last < len(links):
        first, total, yielding, shut, on_red = last, 0.0, 0.0, 0.0, 0.0
        while last < len(links) and links[last].lane == links[first].lane:
            link, last = links[last], last + 1
            flow = filters[link.approach].choice.flows[link.exit, link.k]
            total, yielding = total + flow, yielding + flow * link.yields
            shut, on_red = shut + flow * link.is_shut, on_red + flow * link.turns_on_red
        aspect, total = aspects[links[first].lane], total + 1e-12  # a bus lane has no flow
        aspect.is_open = links[first].is_open
        aspect.yielding, aspect.shut, aspect.on_red = yielding / total, shut / total, on_red / total


class Aspects:
    """`lanes` has an Aspect for each lane of the network, in the state that its signal last showed."""

    def __init__(self, network: NetworkMap) -> None:
        self._network, self.lanes = network, zeros(Aspect, len(network.lanes))
        self._states = [""] * len(network.junctions)
        self._links: dict[tuple[int, str], Array[ShownLink]] = {}  # by junction and state

    def _shown_links(self, j: int, state: str) -> Array[ShownLink]:
        network, state, rows = self._network, self._network.junctions[j].unopposed_as_priority(state), []
        for i in network.approaches_of(j):
            approach, first = network.approaches[i], network.approach_lanes[i].start
            for k, lane in enumerate(approach.lanes):
                for link in lane.links:
                    meaning = link.letter(state) in YIELDING, link.letter(state) in STOPPING, link.turns_on_red(state)
                    rows.append((i, approach.exits.index(link.exit), k, first + k, lane.is_open(state), *meaning))
        return table_of(ShownLink, rows)

    def show(self, j: int, state: str, filters: Array[ApproachFilter]) -> None:
        if state != self._states[j]:
            if (j, state) not in self._links:
                self._links[j, state] = self._shown_links(j, state)
            self._states[j] = state
            _weigh_links(filters, self._links[j, state], self.lanes)
