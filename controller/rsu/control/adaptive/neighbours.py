"""What the junctions tell their neighbours, and what each makes of the messages that it gets.

Every `message_s`, the signal at the start of a block says how many vehicles it has let in, and how many still wait to
enter. The signal at its end says how much room is left, if that is little. A message takes the radio's latency, and at
least a second.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from controller.domain.belief import LaneBelief, NetworkBeliefs
from controller.domain.events import Sighting
from controller.domain.network_map import NetworkMap, spans_of
from controller.domain.traffic import ApproachTraffic
from controller.parameters import control
from controller.rsu.control.adaptive import platoons
from controller.rsu.control.adaptive.model import JunctionModel
from controller.support.compiled import formula, kernel
from controller.support.records import Array, Record, for_kernels, zeros


class LaneFlow(Record):
    rate: float  # of its arrivals, as its controller has learned it
    capacity: float
    is_open: bool
    arriving: float  # the rate just now, with the platoons
    leaving: float  # and that across its stop line
    surplus: float  # the non-probes that platoons have added to the believed queue


class BlockEnds(Record):
    """The junctions at the two ends of a block that leads to one which we control."""

    upstream: int  # NOBODY unless we control it too
    first_feeder: int  # the lanes of that junction
    last_feeder: int
    downstream: int
    approach: int  # of that one
    length_m: float


class Message(Record):
    """What is said about one block. Each is NaN where nothing is."""

    released: float  # vehicles a second that have entered it, since the last message
    room: float  # for so many more vehicles on each lane
    held: float  # the vehicles that have a green into the block, and still wait


NOBODY = -1


@formula
def _flow_through(params: control.Neighbours, p: float, waiting: float, lane: LaneFlow) -> None:
    """A green lane releases min(saturation flow, queue + arrivals), and loses the surplus that platoons bring."""
    lane.surplus += (lane.arriving - lane.rate) * params.surplus_weight * params.message_s * (1 - p)
    lane.surplus *= math.exp(-params.message_s / params.surplus_s) if lane.is_open else 1.0
    lane.leaving = min(lane.capacity, waiting / params.message_s + lane.arriving) if lane.is_open else 0.0
    lane.arriving = lane.rate


@kernel
def _tell(
    parameters: Array[control.Neighbours],
    blocks: Array[BlockEnds],
    shares: np.ndarray,
    inflows: Array[platoons.Inflow],
    lanes: Array[LaneFlow],
    time: int,
    speaks: np.ndarray,
    traffic: Array[ApproachTraffic],
    queues: Array[LaneBelief],
    messages: Array[Message],
) -> None:
    """Fill in the messages of the junctions that `speak`. `shares[block, feeder]` of a lane's traffic enter it."""
    params = parameters[0]
    for n in range(len(blocks)):
        inflow, longest, is_open, messages[n].room = inflows[n], 0.0, True, math.nan
        if speaks[blocks[n].downstream]:
            platoons.advance(inflow, time)
            for k in range(inflow.first, inflow.last):
                lanes[k].arriving *= platoons.rate_ratio(inflow, time)
                longest, is_open = max(longest, queues[k].waiting), is_open and lanes[k].is_open
            room = blocks[n].length_m / traffic[blocks[n].approach].spacing.spacing_m - longest
            flows_through = is_open and longest < params.tight_room  # a short block in green stores nobody
            messages[n].room = room if room < params.tight_room and not flows_through else math.nan
    for i in range(len(traffic)):
        for k in range(traffic[i].first, traffic[i].last if speaks[traffic[i].junction] else 0):
            _flow_through(params, traffic[i].p, queues[k].waiting, lanes[k])
    for n in range(len(blocks)):
        block = blocks[n]
        messages[n].released = messages[n].held = (
            0.0 if block.upstream != NOBODY and speaks[block.upstream] else math.nan
        )
        for k in range(block.first_feeder, block.last_feeder):
            share = shares[n, k - block.first_feeder]
            messages[n].released += share * lanes[k].leaving
            messages[n].held += share * queues[k].waiting * lanes[k].is_open


@kernel
def _hear(
    parameters: Array[control.Neighbours],
    time: int,
    messages: Array[Message],
    inflows: Array[platoons.Inflow],
    rooms: np.ndarray,
) -> None:
    """Take in the messages that were sent at this time. `rooms[block]` has the last room told, and its time."""
    for n in range(len(messages)):
        if not math.isnan(messages[n].released):
            platoons.hear_release(parameters[0], inflows[n], time, messages[n].released)
            inflows[n].held = messages[n].held
        if not math.isnan(messages[n].room):
            rooms[n, 0], rooms[n, 1] = messages[n].room, time


class Neighbours:
    """It carries the messages of a whole network. `models` has those of the junctions that we control, or None."""

    def __init__(
        self, network: NetworkMap, models: Sequence[JunctionModel | None], params: control.Neighbours, latency_s: float
    ) -> None:
        self._network, self._models, self._params, self._latency_s = network, models, params, latency_s
        self.parameters, junctions = for_kernels(params), network.junctions
        number = {junction.id: j for j, junction in enumerate(junctions) if models[j]}
        inbound = [[block for block in each.blocks if block.downstream == each.id in number] for each in junctions]
        blocks = [block for own in inbound for block in own]
        self._inflow_rows = spans_of(map(len, inbound))
        self._inflow_of = {network.approach_number[block.approach]: n for n, block in enumerate(blocks)}
        self._blocks, self._inflows = zeros(BlockEnds, len(blocks)), platoons.new_inflows(params, blocks)
        self._exits: list[dict[str, int]] = [{} for _ in junctions]  # by junction and exit: the block that begins there
        for n, (block, ends) in enumerate(zip(blocks, self._blocks)):
            ends.upstream, ends.downstream = (number.get(name, NOBODY) for name in (block.upstream, block.downstream))
            if ends.upstream != NOBODY:
                self._exits[ends.upstream][block.exit], feeders = n, network.junction_lanes[ends.upstream]
                ends.first_feeder, ends.last_feeder = feeders.start, feeders.stop
            ends.approach, ends.length_m = network.approach_number[block.approach], block.length_m
            fed = network.approach_lanes[ends.approach]
            self._inflows[n].first, self._inflows[n].last = fed.start, fed.stop
        self._shares = np.zeros((len(blocks), max(len(junction.lanes) for junction in junctions)))
        self._lanes, self._states = zeros(LaneFlow, len(network.lanes)), [""] * len(junctions)
        self._rooms = np.full((len(blocks), 2), -math.inf)
        self._in_the_air: deque[tuple[int, Array[Message]]] = deque()

    def take_flows(self, j: int, model: JunctionModel) -> None:
        """Take the flows that junction j's model has just learned."""
        lanes = self._lanes[self._network.junction_lanes[j]]
        lanes["rate"] = lanes["arriving"] = model.rates
        lanes["capacity"] = model.capacities
        for name, n in self._exits[j].items():
            self._shares[n, : len(lanes)] = model.exit_shares(name)

    def hear(self, time: float) -> None:
        """Deliver the messages that have arrived by now."""
        while self._in_the_air and self._in_the_air[0][0] + self._latency_s <= time:
            _hear(self.parameters, *self._in_the_air.popleft(), self._inflows, self._rooms)

    def expect(self, time: float, i: int, probe: Sighting) -> None:
        """Note when a probe that has just entered approach i of the network is due at its stop line."""
        if (n := self._inflow_of.get(i)) is not None:
            due = round(time + probe.distance_m / self._network.approaches[i].speed_limit)
            platoons.expect_probe(self._inflows[n], due)

    def tell(self, beliefs: NetworkBeliefs, speaks: Sequence[bool]) -> None:
        """Send the messages of these junctions, if they are due."""
        time = int(beliefs.events.time)
        if time % self._params.message_s or not len(self._blocks):
            return
        is_open = self._lanes["is_open"]
        for j, (state, model) in enumerate(zip(beliefs.events.states, self._models)):
            if state != self._states[j] and model and speaks[j]:
                self._states[j], is_open[self._network.junction_lanes[j]] = state, model.is_open(state)
        messages = zeros(Message, len(self._blocks))
        _tell(
            self.parameters, self._blocks, self._shares, self._inflows, self._lanes, time, np.array(speaks),
            beliefs.traffic.approaches, beliefs.control_queues, messages,
        )  # fmt: skip
        self._in_the_air.append((time, messages))

    def platoons_at(self, j: int) -> tuple[Array[platoons.Inflow], np.ndarray]:
        """Return the platoons on their way to junction j, and by lane the surplus that earlier ones have left."""
        return self._inflows[self._inflow_rows[j]], self._lanes["surplus"][self._network.junction_lanes[j]].copy()

    def fullness(self, j: int, time: float) -> dict[str, float]:
        """Return, by exit of junction j, a value that rises to 1 as the last `tight_room` places beyond it fill."""
        params, fullness = self._params, {}
        for name, n in self._exits[j].items():
            room, told_at = self._rooms[n].tolist()
            if time - told_at <= params.stale_s:
                fullness[name] = min(1 - room / params.tight_room, 1.0)
        return fullness
