"""Signs that a junction is served worse than the forecast thinks, and what the controller makes of them.

Counts of probes miss the demand that cannot get onto the map, and the forecast misses whatever slows a discharge. Both
show in how long the probes wait, whatever their cause.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.domain.belief import LaneBelief, NetworkBeliefs
from controller.domain.events import SeenApproach, Sighted
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import ApproachTraffic
from controller.parameters.control import Oversaturation
from controller.support.compiled import formula, kernel
from controller.support.records import Array, Record, for_kernels, zeros


class Overload(NamedTuple):
    """What congestion changes in the forecast."""

    oversaturation: float  # from 0 to 1
    demand_factors: np.ndarray  # by approach: it is planned for as if it had this many times the traffic
    spill: np.ndarray  # by approach: the vehicles that each one holds up which waits beyond a side road


class JunctionWaits(Record):
    first: int  # its approaches
    last: int
    base_cycle_s: float  # of the plan in place
    cycle_s: float  # of the plan in use
    time: float  # of its last update; NaN until it has heard a probe
    oversaturation: float


class ApproachWaits(Record):
    """Recent means. All but the last count vehicles."""

    overdue: float  # that have waited longer than a cycle, or stand on a side road
    held_up: float  # the latter alone
    spilled: float  # of its own queue, beyond a side road
    longest_s: float  # the longest wait
    first_probe: int  # its rows in the table of probes, as of its last update
    last_probe: int


@formula
def _time_waits(
    params: Oversaturation,
    junction: JunctionWaits,
    own: ApproachWaits,
    seen: SeenApproach,
    probes: Array[Sighted],
    before: np.ndarray,
    waits: np.ndarray,
    elapsed_s: float,
) -> tuple[int, float]:
    """Carry each probe's wait on from the second before. Returns how many are overdue, and the longest wait."""
    overdue, longest_s = seen.held_up, 0.0
    for n in range(seen.first_probe, seen.last_probe):
        wait_s = 0.0
        for earlier in range(own.first_probe, own.last_probe):
            wait_s = before[earlier, 1] if before[earlier, 0] == probes[n].id else wait_s
        wait_s += elapsed_s * (probes[n].speed < params.waiting_speed)
        waits[n, 0], waits[n, 1] = probes[n].id, wait_s
        overdue, longest_s = overdue + (wait_s > junction.cycle_s), max(longest_s, wait_s)
    own.first_probe, own.last_probe = seen.first_probe, seen.last_probe
    return overdue, longest_s


@kernel
def _update(
    parameters: Array[Oversaturation],
    rooms: np.ndarray,
    junctions: Array[JunctionWaits],
    approaches: Array[ApproachWaits],
    before: np.ndarray,
    time: float,
    is_timed: np.ndarray,
    seen: Array[SeenApproach],
    probes: Array[Sighted],
    traffic: Array[ApproachTraffic],
    queues: Array[LaneBelief],
    waits: np.ndarray,
) -> None:
    """Add one second to the means of each junction that `is_timed`, from the first probe that it hears.

    Oversaturation rises at once to (longest wait / the plan's cycle − from_cycles) / over_cycles, and falls slowly.
    `waits` gets a row for each probe, with its id and its wait so far, and `before` has those of the last call.
    """
    params = parameters[0]
    for j in range(len(junctions)):
        junction = junctions[j]
        has_probes = seen[junction.last - 1].last_probe > seen[junction.first].first_probe
        if not is_timed[j] or (math.isnan(junction.time) and not has_probes):
            for i in range(junction.first, junction.last):
                approaches[i].last_probe = 0
            continue
        elapsed_s, junction.time = 1.0 if math.isnan(junction.time) else time - junction.time, time
        keep, wait_keep = (1 - 1 / params.overdue_memory_s) ** elapsed_s, (1 - 1 / params.wait_memory_s) ** elapsed_s
        for i in range(junction.first, junction.last):
            own, per_probe = approaches[i], (1 - keep) / max(traffic[i].p, params.least_p)
            overdue, longest_s = _time_waits(params, junction, own, seen[i], probes, before, waits, elapsed_s)
            own.overdue = own.overdue * keep + per_probe * overdue
            own.held_up = own.held_up * keep + per_probe * seen[i].held_up
            own.longest_s = own.longest_s * wait_keep + (1 - wait_keep) * longest_s
            level = (own.longest_s / junction.base_cycle_s - params.from_cycles) / params.over_cycles
            junction.oversaturation = max(junction.oversaturation, min(level, 1.0))
            if time % params.spill_sample_s == 0:
                spilled = 0.0
                for k in range(traffic[i].first, traffic[i].last):
                    spilled += max(queues[k].waiting - rooms[k], 0.0)
                own.spilled += (spilled - own.spilled) * params.spill_sample_s / params.overdue_memory_s
        junction.oversaturation = max(junction.oversaturation - elapsed_s / params.recovery_s, 0.0)


class Congestion:
    """It watches the waits at all junctions of a network. Each junction's rows depend only on its own probes."""

    def __init__(self, network: NetworkMap, params: Oversaturation) -> None:
        self._network, self._params, self._parameters = network, params, for_kernels(params)
        self._junctions = zeros(JunctionWaits, len(network.junctions))
        self._junctions[:] = [(rows.start, rows.stop, 1, 1, math.nan, 0) for rows in network.junction_approaches]
        self._approaches, self._waits = zeros(ApproachWaits, len(network.approaches)), np.zeros((0, 2))
        self._rooms = np.zeros(len(network.lanes))
        # By junction, as of the last second.
        self.oversaturation, self.has_heard = [0.0] * len(network.junctions), [False] * len(network.junctions)

    def watch(self, j: int, base_cycle_s: float, rooms: np.ndarray) -> None:
        """Take the cycle of junction j's plan in place, and by lane the queue that reaches no side road."""
        self._junctions[j].base_cycle_s = self._junctions[j].cycle_s = base_cycle_s
        self._rooms[self._network.junction_lanes[j]] = rooms

    def set_cycle(self, j: int, cycle_s: float) -> None:
        self._junctions[j].cycle_s = cycle_s

    def update(self, beliefs: NetworkBeliefs, is_timed: Sequence[bool]) -> None:
        events, before, self._waits = beliefs.events, self._waits, np.empty((len(beliefs.events.probes), 2))
        _update(
            self._parameters, self._rooms, self._junctions, self._approaches, before, events.time, np.array(is_timed),
            events.approaches, events.probes, beliefs.traffic.approaches, beliefs.control_queues, self._waits,
        )  # fmt: skip
        self.oversaturation = self._junctions["oversaturation"].tolist()
        if not all(self.has_heard):
            self.has_heard = (~np.isnan(self._junctions["time"])).tolist()

    def most_overdue(self, j: int) -> float:
        return float(self._approaches["overdue"][self._network.junction_approaches[j]].max())

    def overload(self, j: int) -> Overload:
        """demand factor = 1 + demand_gain × overdue, and spill = 1 + spill_gain × held up / spilled."""
        params, own = self._params, self._approaches[self._network.junction_approaches[j]]
        factors = np.minimum(1 + own["overdue"] * params.demand_gain, params.most_demand)
        spill = 1 + params.spill_gain * own["held_up"] / (own["spilled"] + params.least_spilled)
        return Overload(self.oversaturation[j], factors, spill)
