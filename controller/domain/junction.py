"""The map of one signalised junction: all that an RSU knows before the first report."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

from controller.domain.crosswalk import Crosswalk
from controller.domain.neighbours import Block
from controller.domain.signal import FIXED, GREEN, RED, STOP_AND_GO, STOPPING, Program
from controller.domain.stages import Interval, intervals_of

Point = tuple[float, float]


@dataclass(frozen=True)
class Link:
    """One way across the junction from a lane."""

    index: int  # place in the signal state; -1 where no signal governs it
    exit: str
    turn: str  # "straight", "left", "right" or "u-turn"
    is_free: bool = False  # the signal never shows it red
    across_m: float = 0.0  # its length, from the stop line to the far side of the junction

    def letter(self, state: str) -> str:
        return state[self.index] if self.index >= 0 else "O"

    def turns_on_red(self, state: str) -> bool:
        """Whether it is a turn that may go whatever the lane's own signal shows."""
        letter = self.letter(state)
        return self.turn != "straight" and (letter == STOP_AND_GO or (self.is_free and letter not in RED))


@dataclass(frozen=True)
class Piece:
    """A network lane on the path upstream from a stop line."""

    lane: str
    start_m: float  # from its upstream end to the stop line
    length_m: float
    shape: tuple[Point, ...]  # for the truth of a replay; no estimator reads it


@dataclass(frozen=True)
class Lane:
    """The path upstream from one stop line."""

    id: str
    links: tuple[Link, ...]
    reach_m: float
    pieces: tuple[Piece, ...] = ()
    spills_into: int | None = None  # for a turn pocket, the lane that holds what does not fit
    reserved: bool = False  # closed to cars, as a bus lane is
    setback_m: float = 0.0  # from the approach's stop line to its own, where the lanes' lines are staggered

    def governing(self, state: str) -> tuple[Link, ...]:
        """The links that decide whether its queue may go. A turn on red soon has a vehicle ahead of it that may not."""
        return tuple(link for link in self.links if not link.turns_on_red(state)) or self.links

    def files_at(self, distance_m: float) -> int:
        """How many network lanes side by side are a part of it there: more than one beyond a merge."""
        return sum(0 <= piece.start_m - distance_m < piece.length_m for piece in self.pieces)

    def is_open(self, state: str) -> bool:
        """Whether its queue may go. In yellow a lane is neither open nor red."""
        return any(link.letter(state) not in STOPPING for link in self.governing(state))

    def is_red(self, state: str) -> bool:
        return all(link.letter(state) in RED for link in self.governing(state))


class KeepClear(NamedTuple):
    """A junction without a signal that a queue leaves clear, by the distances from the stop line to its two sides."""

    near_m: float
    far_m: float


class Loop(NamedTuple):
    """A loop detector on an approach."""

    id: str
    lane: int  # place in Approach.lanes
    distance_m: float  # from the approach's stop line to its downstream edge


class Sign(NamedTuple):
    """The stretch of an approach on which lane advice acts, by its distances from the stop line."""

    at_m: float = 400.0  # drivers are advised here
    free_m: float = 200.0  # from here on they see the queues, and choose a lane again; 0 holds them to the line


USUAL_SIGN = Sign()


@dataclass(frozen=True)
class Approach:
    """The lanes that share a road to the junction, from the kerb outward."""

    id: str
    lanes: tuple[Lane, ...]
    reach_m: float  # the paper's ρ*
    speed_limit: float
    clear_m: float = 400.0  # to the nearest side road or the end of the map: what a queue may fill and block nobody
    coordinated: bool = False  # a nearby signal on the same cycle feeds it
    keep_clear: tuple[KeepClear, ...] = ()
    loops: tuple[Loop, ...] = ()
    street: str = ""  # its name, where the network has one
    sign: Sign = USUAL_SIGN

    @property
    def sign_m(self) -> float:
        """Where the sign really stands. It is on the last edge before the stop line, which may be short."""
        return min(self.sign.at_m, self.lanes[0].pieces[0].start_m)

    @property
    def takes_advice(self) -> bool:
        """Whether a sign can move anybody: drivers have a choice of lanes, and pass it before they choose again."""
        return self.has_lane_choice and self.sign_m > self.sign.free_m

    def advice_kept(self, rechoice_m: float) -> float:
        """Return the part of the advice's effect on the lane shares that lasts to the stop line.

        Each driver who is free changes lanes at a steady rate per metre, and those rates differ as an exponential
        distribution does. So that part is 1 / (1 + free_m / rechoice_m).
        """
        return 1 / (1 + self.sign.free_m / rechoice_m) if self.takes_advice else 0.0

    @property
    def bearing(self) -> float:
        """Of the traffic at the stop line, in degrees clockwise from north."""
        shape = self.lanes[0].pieces[0].shape
        return math.degrees(math.atan2(shape[-1][0] - shape[-2][0], shape[-1][1] - shape[-2][1])) % 360

    @property
    def direction(self) -> str:
        return ("northbound", "eastbound", "southbound", "westbound")[round(self.bearing / 90) % 4]

    @cached_property
    def exits(self) -> tuple[str, ...]:
        """Where vehicles can go from here. Turn shares follow this order."""
        return tuple(dict.fromkeys(link.exit for lane in self.lanes for link in lane.links))

    @cached_property
    def turns(self) -> tuple[str, ...]:
        by_exit = {link.exit: link.turn for lane in self.lanes for link in lane.links}
        return tuple(by_exit[name] for name in self.exits)

    @cached_property
    def links_to(self) -> tuple[tuple[Link, ...], ...]:
        """For each exit, the links that lead to it."""
        return tuple(
            tuple(link for lane in self.lanes for link in lane.links if link.exit == name) for name in self.exits
        )

    @cached_property
    def lanes_to(self) -> tuple[tuple[int, ...], ...]:
        """For each exit, the lanes that lead to it. A reserved lane counts only where no other does."""
        ways = (
            [k for k, lane in enumerate(self.lanes) if any(link.exit == name for link in lane.links)]
            for name in self.exits
        )
        return tuple(tuple([k for k in lanes if not self.lanes[k].reserved] or lanes) for lanes in ways)

    @cached_property
    def piece_spans_m(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """From the stop line to the upstream end of each piece of its lanes, and to the downstream end."""
        pieces = [piece for lane in self.lanes for piece in lane.pieces]
        return tuple(piece.start_m for piece in pieces), tuple(piece.start_m - piece.length_m for piece in pieces)

    @cached_property
    def has_lane_choice(self) -> bool:
        """Whether these are the paper's lanes N and M, with a movement that may use both."""
        return len(self.lanes) == 2 and (0, 1) in self.lanes_to


@dataclass(frozen=True)
class Road:
    """A centre line for map matching. A road with neither approach nor exit is a neighbour, to be ignored."""

    id: str
    shape: tuple[Point, ...]
    width_m: float
    length_m: float  # as driven, which can differ from the drawn shape
    approach: int | None = None
    end_m: float = 0.0  # from its downstream end to the approach's stop line
    at_stop_line: bool = False
    exit: str | None = None
    crosses: int | None = None  # for a side road, the approach whose queue can block it
    exit_m: float = 0.0  # from the junction to its upstream end, along that exit
    lanes: tuple[tuple[float, int], ...] = ()  # on an approach: each lane's metres to the left, and whose path it is


@dataclass(frozen=True)
class JunctionMap:
    """One signal controller and the roads around it."""

    id: str
    position: Point
    approaches: tuple[Approach, ...]
    roads: tuple[Road, ...]
    program: Program | None = None
    conflicts: frozenset[tuple[int, int]] = frozenset()  # pairs of signal links, in both orders
    coordinated: bool = False  # it feeds, or is fed by, a nearby signal on the same cycle
    walk_links: frozenset[int] = frozenset()  # the signal's links that are pedestrian crossings
    blocks: tuple[Block, ...] = ()  # that begin or end here
    crosswalks: tuple[Crosswalk, ...] = ()

    @property
    def is_actuated(self) -> bool:
        """Whether the plan in place has no fixed times, but a minimum and a maximum for each green."""
        return self.program is not None and self.program.kind != FIXED

    def shows_walk(self, state: str) -> bool:
        return any(state[link] in GREEN for link in self.walk_links)

    def unopposed_as_priority(self, state: str) -> str:
        """Return the state with a priority green for each permissive link that has nobody to give way to.

        Some feeds call every green a permissive one, but a link yields only if one that it conflicts with may go.
        """
        opposed = {link for link, other in self.conflicts if state[other] not in STOPPING}
        return "".join("G" if letter == "g" and link not in opposed else letter for link, letter in enumerate(state))

    def with_free_turns(self, states: Collection[str]) -> "JunctionMap":
        """With the links marked that none of these states shows red."""

        def marked(lane: Lane) -> Lane:
            free = (
                link.index < 0 or (bool(states) and all(link.letter(s) not in RED for s in states))
                for link in lane.links
            )
            return replace(lane, links=tuple(replace(link, is_free=is_free) for link, is_free in zip(lane.links, free)))

        return replace(
            self, approaches=tuple(replace(each, lanes=tuple(map(marked, each.lanes))) for each in self.approaches)
        )

    @cached_property
    def lanes(self) -> tuple[Lane, ...]:
        """Of all approaches. Every array over a junction's lanes has this order."""
        return tuple(lane for approach in self.approaches for lane in approach.lanes)

    @cached_property
    def lane_spans(self) -> tuple[slice, ...]:
        """Each approach's part of `lanes`."""
        ends = accumulate((len(approach.lanes) for approach in self.approaches), initial=0)
        return tuple(slice(first, last) for first, last in pairwise(ends))

    @cached_property
    def vehicle_links(self) -> frozenset[int]:
        """The signal's links for motor traffic. The others are for pedestrians, cyclists or rails."""
        return frozenset(link.index for lane in self.lanes for link in lane.links if link.index >= 0)

    @cached_property
    def intervals(self) -> tuple[Interval, ...]:
        """One cycle of the plan in place."""
        return intervals_of(self.program, self.vehicle_links) if self.program else ()

    @cached_property
    def stages(self) -> tuple[Interval, ...]:
        """What a controller can ask for, in the plan's order."""
        return tuple(interval for interval in self.intervals if interval.is_stage)
