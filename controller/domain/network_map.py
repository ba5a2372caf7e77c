"""The watched junctions as one network, whose approaches and lanes are numbered through."""

from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np

from controller.domain.junction import JunctionMap


def spans_of(sizes: Iterable[int]) -> list[slice]:
    """Return the part of a table that each of several owners takes, given how many rows each has."""
    return [slice(first, last) for first, last in pairwise(accumulate(sizes, initial=0))]


class NetworkMap:
    """It gives the order of the rows in every table of the loop. Junction j, approach i and lane k are such rows."""

    def __init__(self, junctions: Iterable[JunctionMap]) -> None:
        self.junctions = tuple(junctions)
        self.approaches = tuple(approach for junction in self.junctions for approach in junction.approaches)
        self.lanes = tuple(lane for approach in self.approaches for lane in approach.lanes)
        self.junction_of = [j for j, junction in enumerate(self.junctions) for _ in junction.approaches]  # by approach
        # By approach, its place among those of its junction; and by lane, its approach.
        self.place_of = [place for junction in self.junctions for place in range(len(junction.approaches))]
        self.approach_of = np.array([i for i, approach in enumerate(self.approaches) for _ in approach.lanes])
        self.junction_approaches = spans_of(len(junction.approaches) for junction in self.junctions)
        self.junction_lanes = spans_of(len(junction.lanes) for junction in self.junctions)
        self.approach_lanes = spans_of(len(approach.lanes) for approach in self.approaches)
        self.approach_number = {approach.id: i for i, approach in enumerate(self.approaches)}

    def approaches_of(self, j: int) -> range:
        return range(self.junction_approaches[j].start, self.junction_approaches[j].stop)
