"""The movements of all the signals, in the one order that every array over them has."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.domain.junction import Approach, JunctionMap, Link


class Movement(NamedTuple):
    signal: int  # place among the junctions
    approach: Approach
    way: int  # place in Approach.exits

    @property
    def exit(self) -> str:
        return self.approach.exits[self.way]

    @property
    def turn(self) -> str:
        return self.approach.turns[self.way]

    @property
    def links(self) -> tuple[Link, ...]:
        return self.approach.links_to[self.way]


def movements_of(junctions: Sequence[JunctionMap]) -> list[Movement]:
    return [
        Movement(signal, approach, way)
        for signal, junction in enumerate(junctions)
        for approach in junction.approaches
        for way in range(len(approach.exits))
    ]
