"""A NEMA ring-and-barrier program, in which each of two rings runs its own phases at its own times.

The rings cross a barrier together. Between two barriers they change independently, so a lagging turn or an uneven split
is only another order, or another time, within one ring.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

_PRECEDENCE = (
    "GgyuOs"  # for a link that no phase controls, SUMO shows the first of these that a ring gives, or else red
)


class RingPhase(NamedTuple):
    number: str
    state: str
    min_s: float
    max_s: float
    yellow_s: float
    red_s: float
    recall: str = ""  # "min", "max", or empty for a phase that is served only on call

    @property
    def clearance_s(self) -> float:
        return self.yellow_s + self.red_s

    @property
    def split_s(self) -> float:
        return self.max_s + self.clearance_s


class Service(NamedTuple):
    """The time in the cycle for which one phase holds its ring."""

    phase: RingPhase
    start_s: float
    green_end_s: float
    end_s: float  # the ring's next phase starts then

    def state_at(self, time_s: float) -> str:
        if time_s < self.green_end_s:
            return self.phase.state
        if time_s < self.green_end_s + self.phase.yellow_s:
            return self.phase.state.replace("G", "y").replace("g", "y")
        return "r" * len(self.phase.state)


class RingInterval(NamedTuple):
    state: str
    seconds: float
    phases: tuple[RingPhase, ...]  # one for each ring while both are green, and none while either clears


def _state_at(services: Sequence[Service], time_s: float) -> str:
    """Return the state that the rings show together.

    A phase controls the links to which it gives a `G`, through its yellow and red as well. So an arrow keeps its yellow
    although the other ring lets that turn go on a permissive green. If both phases control a link, ring 2 decides.
    """
    state = []
    for link, letters in enumerate(zip(*(each.state_at(time_s) for each in services))):
        controlled = [letter for each, letter in zip(services, letters) if each.phase.state[link] == "G"]
        state.append(controlled[-1] if controlled else next((each for each in _PRECEDENCE if each in letters), "r"))
    return "".join(state)


@dataclass(frozen=True)
class Rings:
    """Times in the cycle count from the barrier before the rings' first places."""

    sides: tuple[tuple[tuple[RingPhase, ...], ...], ...]  # [side of the barriers][ring], each in its order
    main_phases: tuple[str, ...]  # each ring's coordinated phase, or the one that would be
    is_coordinated: bool
    is_type_170: bool

    def ring(self, index: int) -> list[RingPhase]:
        return [phase for side in self.sides for phase in side[index]]

    @property
    def phases(self) -> dict[str, RingPhase]:
        return {phase.number: phase for index in (0, 1) for phase in self.ring(index)}

    def with_phases(self, change: Callable[[RingPhase], RingPhase]) -> "Rings":
        return replace(self, sides=tuple(tuple(tuple(map(change, ring)) for ring in side) for side in self.sides))

    @property
    def are_level(self) -> bool:
        """Whether both rings' splits add up to the same time between the barriers, as coordination needs."""
        return all(len({round(sum(phase.split_s for phase in ring), 3) for ring in side}) == 1 for side in self.sides)

    @property
    def barrier_delay_s(self) -> float:
        """Return the most that a barrier can be crossed late.

        SUMO starts both yellows before a barrier together. If their clearances differ, the longer one overruns its
        split, and the phases beyond the barrier lose that time.
        """
        return max(abs(one[-1].clearance_s - other[-1].clearance_s) for one, other in self.sides)

    @cached_property
    def _force_offs_s(self) -> dict[tuple[int, str], float]:
        """By ring and phase, the time in the cycle at which a coordinated controller ends the green."""
        force_offs_s = {}
        for index in (0, 1):
            start_s = 0.0
            for phase in self.ring(index):
                force_offs_s[index, phase.number] = start_s + phase.max_s
                start_s += phase.split_s
        return force_offs_s

    def _lap(self, start_s: float) -> list[Service]:
        """Return one cycle in which every phase runs to its maximum, with ring 1 before ring 2 on each side."""
        lap = []
        for side in self.sides:
            rings: list[list[Service]] = [[], []]
            for index, phases in enumerate(side):
                time_s = start_s
                for phase in phases:
                    end_s = self._force_offs_s[index, phase.number] if self.is_coordinated else time_s + phase.max_s
                    rings[index].append(Service(phase, time_s, end_s, time_s := end_s + phase.clearance_s))
            green_end_s = max(ring[-1].green_end_s for ring in rings)
            start_s = green_end_s + max(ring[-1].phase.clearance_s for ring in rings)
            for ring in rings:
                lap += [*ring[:-1], ring[-1]._replace(green_end_s=green_end_s, end_s=start_s)]
        return lap

    @cached_property
    def services(self) -> list[Service]:
        """A cycle at full demand, once the controller has settled."""
        overrun_s = self._lap(0.0)[-1].end_s - sum(phase.split_s for phase in self.ring(0))
        return self._lap(overrun_s if self.is_coordinated else 0.0)

    def intervals(self) -> Iterator[RingInterval]:
        """Yield that cycle, cut wherever either ring changes."""
        changes_s = {
            round(time_s, 3)
            for each in self.services
            for time_s in (each.start_s, each.green_end_s, each.green_end_s + each.phase.yellow_s, each.end_s)
        }
        for start_s, end_s in pairwise(sorted(changes_s)):
            time_s = (start_s + end_s) / 2
            services = [each for each in self.services if each.start_s < time_s < each.end_s]
            are_green = all(time_s < each.green_end_s for each in services)
            phases = tuple(each.phase for each in services if are_green)
            yield RingInterval(_state_at(services, time_s), round(end_s - start_s, 3), phases)

    @property
    def reference(self) -> tuple[float, str]:
        """Return the time in the cycle to which a coordinated program's offset refers, and that time in words.

        For a Type 170 controller it is the end of the first coordinated split to end. For TS2 it is the start of the
        first coordinated green. But SUMO counts round the cycle from that same end, so it takes the later green if
        that one runs on beyond it.
        """
        mains = [(self._force_offs_s[key], self.phases[key[1]]) for key in enumerate(self.main_phases)]
        zero_s, first = min((end_s + phase.clearance_s, phase.number) for end_s, phase in mains)
        if self.is_type_170:
            return zero_s, f"the end of phase {first}'s red clearance"
        cycle_s = sum(phase.split_s for phase in self.ring(0))
        start_s, first = min((round(end_s - zero_s, 3) % cycle_s - phase.max_s, phase.number) for end_s, phase in mains)
        return (zero_s + start_s) % cycle_s, f"the start of phase {first}'s green"
