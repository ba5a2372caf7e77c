"""What a junction tells its neighbours, and what it makes of their messages."""

import math
from collections.abc import Iterator

import numpy as np

from controller.control.adaptive import platoons
from controller.control.adaptive.model import JunctionModel
from controller.domain.belief import Beliefs, LaneBelief
from controller.domain.compiled import kernel
from controller.domain.neighbours import Message, Released, RoomLeft
from controller.domain.records import Array, for_kernels
from controller.parameters import control


@kernel
def _flow_through(
    parameters: Array[control.Neighbours],
    inflows: Array[platoons.Inflow],
    time: int,
    p: float,
    rates: np.ndarray,
    capacity: np.ndarray,
    is_open: np.ndarray,
    queues: Array[LaneBelief],
    to_blocks: np.ndarray,
    surplus: np.ndarray,
) -> np.ndarray:
    """The vehicles a second that enter each block. A green lane releases min(saturation flow, queue + arrivals).

    `surplus` gains the non-probes that platoons bring beyond the mean rate, and loses them in green.
    """
    params, arriving, released = parameters[0], rates.copy(), np.zeros(len(to_blocks))
    for n in range(len(inflows)):
        platoons.advance(inflows[n], time)
        for k in range(inflows[n].first, inflows[n].last):
            arriving[k] *= platoons.rate_ratio(inflows[n], time)
    for k in range(len(rates)):
        surplus[k] += (arriving[k] - rates[k]) * params.surplus_weight * params.message_s * (1 - p)
        if is_open[k]:
            surplus[k] *= math.exp(-params.message_s / params.surplus_s)
            for n in range(len(released)):
                released[n] += to_blocks[n, k] * min(capacity[k], queues[k].waiting / params.message_s + arriving[k])
    return released


class Neighbours:
    def __init__(self, model: JunctionModel) -> None:
        self._model, self._params, junction = model, model.params.neighbours, model.junction
        self._parameters = for_kernels(self._params)
        self._blocks_in = [each for each in junction.blocks if each.downstream == junction.id]
        self._blocks_out = [each for each in junction.blocks if each.upstream == junction.id]
        self._inflow_of = {block.approach: n for n, block in enumerate(self._blocks_in)}
        spans = {approach.id: lanes for approach, lanes in zip(junction.approaches, junction.lane_spans)}
        self._lanes_in = [spans[block.approach] for block in self._blocks_in]
        self._inflows = platoons.new_inflows(self._params, self._blocks_in, self._lanes_in)
        self._room: dict[str, RoomLeft] = {}  # by exit
        self._flows: object = None  # those of the model, for which `_to_blocks` holds
        self._to_blocks = np.zeros((len(self._blocks_out), len(junction.lanes)))
        self._surplus = np.zeros(len(junction.lanes))  # non-probes that platoons have added to the believed queues

    def hear(self, message: Message) -> None:
        if isinstance(message, RoomLeft):
            self._room[message.block.exit] = message
        else:
            n = self._inflow_of[message.block.approach]
            platoons.hear_release(self._parameters, self._inflows, n, int(message.time), message.rate)

    def tell(self, beliefs: Beliefs) -> Iterator[Message]:
        """Call it every second."""
        model, time, queues = self._model, int(beliefs.events.time), beliefs.control_queues
        for i, seen in beliefs.events.approaches.items():
            for probe in seen.arrivals:
                approach = model.junction.approaches[i]
                if (n := self._inflow_of.get(approach.id)) is not None:
                    platoons.expect_probe(self._inflows[n], round(time + probe.distance_m / approach.speed_limit))
        if time % self._params.message_s:
            return
        waiting = queues["waiting"].tolist()
        for block, lanes in zip(self._blocks_in, self._lanes_in):
            room = block.length_m / beliefs.traffic.spacing.spacing_m - max(waiting[lanes])
            if room < self._params.tight_room:
                yield RoomLeft(block, time, room)
        released = _flow_through(
            self._parameters, self._inflows, time, beliefs.traffic.p, model.rates, model.layout.capacity,
            model.is_open(beliefs.events.state), queues, self._shares_by_block(), self._surplus,
        )  # fmt: skip
        for block, rate in zip(self._blocks_out, released.tolist()):
            yield Released(block, time, rate)

    def _shares_by_block(self) -> np.ndarray:
        """[block, lane]: the part of each lane's traffic that enters it."""
        if self._flows is not self._model.flows:
            self._flows = self._model.flows
            for shares, block in zip(self._to_blocks, self._blocks_out):
                shares[:] = self._model.exit_shares(block.exit)
        return self._to_blocks

    def add_platoons(self, time: int, rates: np.ndarray, queues: np.ndarray) -> None:
        """To the rates and queues of an outlook."""
        platoons.add_platoons(self._parameters, self._inflows, self._surplus, time, rates, queues)

    def fullness(self, time: float) -> dict[str, float]:
        """By exit: 0 where the next signal has room, and up to 1 as its last `tight_room` places fill."""
        params = self._params
        fresh = (each for each in self._room.values() if time - each.time <= params.stale_s)
        return {each.block.exit: min(1 - each.vehicles / params.tight_room, 1.0) for each in fresh}
