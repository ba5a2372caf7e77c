"""What a junction tells its neighbours, and what it makes of their messages."""

import math
from collections.abc import Iterator
from heapq import heappop, heappush

import numpy as np

from controller.control.adaptive.model import JunctionModel
from controller.domain.belief import Beliefs
from controller.domain.neighbours import Block, Message, Released, RoomLeft
from controller.parameters import control


class Inflow:
    """The platoons on their way down one block. They disperse as in Robertson's model, second by second:

        due(t + lead × travel time) = due(a second before) + (released(t) − that) / (1 + dispersion × travel time)

    Only a part of the approach's traffic comes that way and on time. That part is learned from the probes, by
    expectation-maximisation: each counts toward it with the probability that it came in a platoon.
    """

    def __init__(self, params: control.Neighbours, block: Block) -> None:
        self._params, self._travel_s = params, block.travel_s
        self._ratios: dict[int, float] = {}  # by second of arrival at the stop line: the rate over its mean
        self._due = self._total = self._seconds = 0.0
        self._probes: list[int] = []  # when each is due at the line
        self._in_platoons, self._counted = params.platoon_share * params.platoon_probes, params.platoon_probes

    @property
    def platoon_share(self) -> float:
        return self._in_platoons / self._counted

    def hear(self, message: Released) -> None:
        params, time = self._params, int(message.time)
        lag_s, keep = round(params.lead * self._travel_s), 1 - 1 / params.memory_s
        for second in range(time - params.message_s, time):
            self._due += (message.rate - self._due) / (1 + params.dispersion * self._travel_s)
            self._total, self._seconds = self._total * keep + message.rate, self._seconds * keep + 1
            self._ratios[second + 1 + lag_s] = self._due * self._seconds / self._total if self._total else 1.0
        while (oldest := next(iter(self._ratios))) < time - params.message_s:
            del self._ratios[oldest]

    def expect_probe(self, due: int) -> None:
        heappush(self._probes, due)

    def learn(self, time: int) -> None:
        while self._probes and self._probes[0] <= time:
            share, ratio = self.platoon_share, self._ratios.get(heappop(self._probes), 1.0)
            self._in_platoons += share * ratio / (1 - share + share * ratio)
            self._counted += 1

    def ratio(self, time: int) -> float:
        """The approach's arrival rate over its mean, in this second."""
        return 1 + self.platoon_share * (self._ratios.get(time, 1.0) - 1)

    def ratios(self, time: int) -> np.ndarray:
        """The same for as many of the coming seconds as messages tell."""
        seconds = range(time + 1, max(self._ratios, default=0) + 1)
        return 1 + self.platoon_share * (np.array([self._ratios.get(each, 1.0) for each in seconds], np.float32) - 1)


class Neighbours:
    def __init__(self, model: JunctionModel) -> None:
        self._model, self._params, junction = model, model.params.neighbours, model.junction
        index = {approach.id: i for i, approach in enumerate(junction.approaches)}
        self._blocks_in = {index[each.approach]: each for each in junction.blocks if each.downstream == junction.id}
        self._blocks_out = [each for each in junction.blocks if each.upstream == junction.id]
        self._index, self._inflows = index, {i: Inflow(self._params, each) for i, each in self._blocks_in.items()}
        self._room: dict[str, RoomLeft] = {}  # by exit
        self._flows: object = None  # those of the model, for which `_to_blocks` holds
        self._to_blocks = np.zeros((len(self._blocks_out), len(junction.lanes)))
        self._surplus = np.zeros(len(junction.lanes))  # non-probes that platoons have added to the believed queues

    def hear(self, message: Message) -> None:
        if isinstance(message, RoomLeft):
            self._room[message.block.exit] = message
        else:
            self._inflows[self._index[message.block.approach]].hear(message)

    def tell(self, beliefs: Beliefs) -> Iterator[Message]:
        """Call it every second. A lane that is green releases min(its saturation flow, its queue + its arrivals)."""
        model, params, time = self._model, self._params, int(beliefs.events.time)
        for i, seen in beliefs.events.approaches.items():
            for probe in seen.arrivals if i in self._inflows else ():
                self._inflows[i].expect_probe(round(time + probe.distance_m / model.junction.approaches[i].speed_limit))
        if time % params.message_s:
            return
        waiting, arriving = beliefs.control_queues["waiting"], model.rates.copy()
        for i, block in self._blocks_in.items():
            lanes = model.junction.lane_spans[i]
            self._inflows[i].learn(time)
            arriving[lanes] *= self._inflows[i].ratio(time)
            room = block.length_m / beliefs.traffic.spacing.spacing_m - max(waiting[lanes].tolist())
            if room < params.tight_room:
                yield RoomLeft(block, time, room)
        is_open = model.is_open(beliefs.events.state)
        self._surplus += (arriving - model.rates) * (params.surplus_weight * params.message_s * (1 - beliefs.traffic.p))
        self._surplus[is_open] *= math.exp(-params.message_s / params.surplus_s)
        released = np.minimum(model.layout.capacity, waiting / params.message_s + arriving) * is_open
        for block, rate in zip(self._blocks_out, (self._shares_by_block() @ released).tolist()):
            yield Released(block, time, rate)

    def _shares_by_block(self) -> np.ndarray:
        """[block, lane]: the part of each lane's traffic that enters it."""
        if self._flows is not self._model.flows:
            self._flows = self._model.flows
            for shares, block in zip(self._to_blocks, self._blocks_out):
                shares[:] = self._model.exit_shares(block.exit)
        return self._to_blocks

    def add_platoons(self, time: int, rates: np.ndarray, queues: np.ndarray) -> None:
        """Shape an outlook's `rates[second, lane]` and `queues[lane, scenario]`, which assume even arrivals."""
        for i, inflow in self._inflows.items():
            ratios = inflow.ratios(time)[: len(rates)]
            rates[: len(ratios), self._model.junction.lane_spans[i]] *= ratios[:, None]
        # The probes in a queue are there whatever the messages say.
        np.maximum(queues + self._surplus[:, None], queues * self._params.least_queue, out=queues, casting="same_kind")

    def fullness(self, time: float) -> dict[str, float]:
        """By exit: 0 where the next signal has room, and up to 1 as its last `tight_room` places fill."""
        params = self._params
        fresh = (each for each in self._room.values() if time - each.time <= params.stale_s)
        return {each.block.exit: min(1 - each.vehicles / params.tight_room, 1.0) for each in fresh}
