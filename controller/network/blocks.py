"""Finds each signal's neighbours, by following its exits to the next signal."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from controller.domain.neighbours import Block
from controller.network.paths import next_edges, signal_of

LONGEST_BLOCK_M = 1000.0  # over a longer road a platoon has dispersed


def _follow(signal: str, exit_edge: Any) -> Block | None:
    """Along the straightest way on. It ends where that is a sharp turn with an alternative, as at a T-junction."""
    edge, length_m, travel_s, passed = exit_edge, 0.0, 0.0, set()
    while edge not in passed and (length_m := length_m + edge.getLength()) <= LONGEST_BLOCK_M:
        passed.add(edge)
        travel_s += edge.getLength() / edge.getSpeed()
        if other := signal_of(edge):
            return (
                Block(signal, exit_edge.getID(), other, edge.getID(), length_m, travel_s) if other != signal else None
            )
        bends = next_edges(edge)
        if not bends or (len(bends) > 1 and min(bends.values()) == 2):
            break
        edge = min(bends, key=bends.__getitem__)
    return None


def blocks_by_signal(stop_edges: Mapping[str, Sequence[Any]]) -> Mapping[str, Sequence[Block]]:
    """The blocks that begin or end at each signal. Of several that lead to one approach, the shortest counts."""
    exits = {
        (signal, after): None for signal, edges in stop_edges.items() for edge in edges for after in next_edges(edge)
    }
    found = filter(None, (_follow(*each) for each in exits))
    by_approach = {block.approach: block for block in sorted(found, key=lambda block: (-block.length_m, block))}
    blocks = defaultdict(list)
    for block in by_approach.values():
        blocks[block.upstream].append(block)
        blocks[block.downstream].append(block)
    return blocks
