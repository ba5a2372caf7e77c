"""The lanes of a Synchro model's approaches, and the movements that each lane serves."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from controller.importing.utdf import Entry, Model

TURNS = ("R2", "R", "T", "L", "L2", "U")  # from the kerb outward
_SHARES_LEFT, _SHARES_RIGHT = (1, 3), (2, 3)
Remarks = dict[str, list[str]]  # by what is said: the nodes of which it is


class Movement(NamedTuple):
    name: str  # such as NBL
    turn: str  # one of TURNS
    onto: str  # the node that it leads to
    lanes: list[int]  # counted from the kerb
    entry: Entry
    host: Entry  # the lane group whose lanes it uses, which is its own if it has any

    @property
    def volume(self) -> float:
        """In vehicles an hour."""
        return max(self.entry.number("Volume", 0) * self.entry.number("Growth", 100) / 100, 0.0)


class Approach(NamedTuple):
    source: str
    node: str
    link: Entry
    lanes: int  # at the stop line
    movements: list[Movement]
    bays: tuple[int, int]  # of those lanes, the turn bays on the kerb's side and on the other
    storage_m: float


def _approach(model: Model, source: str, node: str, link: Entry, groups: dict[str, Entry]) -> Approach:
    """`groups` are by name, from the kerb outward. A movement without lanes uses the nearest lane of a neighbour."""
    entries, lanes, own = list(groups.values()), 0, []
    for entry in entries:
        own.append(list(range(lanes, lanes := lanes + min(max(int(entry.number("Lanes", 0)), 0), 12))))
    with_lanes, movements = [k for k, each in enumerate(own) if each], []
    for k, (name, entry) in enumerate(groups.items()):
        inner, outer = [j for j in with_lanes if j < k][-1:], [j for j in with_lanes if j > k][:1]
        neighbours = [(j, own[j][-1], _SHARES_LEFT) for j in inner] + [(j, own[j][0], _SHARES_RIGHT) for j in outer]
        shared = [(j, lane) for j, lane, codes in neighbours if entries[j].number("Shared") in codes]
        if not own[k] and not shared and entry.number("Volume", 0) > 0:
            shared = [(j, lane) for j, lane, _ in neighbours[:1]]
        if used := sorted({*own[k], *(lane for _, lane in shared)}):
            host = entry if own[k] else entries[shared[0][0]]
            movements.append(Movement(name, name[2:], entry.node("Dest Node"), used, entry, host))
    stored = [(name[2], len(each), entry.number("Storage", 0)) for (name, entry), each in zip(groups.items(), own)]
    stored = [each for each in stored if each[0] != "T" and each[1] and each[2] > 0]
    right, left = (sum(count for turn, count, _ in stored if turn in turns) for turns in ("R", "LU"))
    left -= right + left == lanes and left > 0  # some lane must come from upstream
    right -= right + left == lanes and right > 0
    storage_m = model.metres * max((length for *_, length in stored), default=0.0)
    return Approach(
        source, node, link, lanes or max(int(link.number("Lanes", 0)), 0), movements, (right, left), storage_m
    )


def approaches_of(model: Model, remarks: Remarks) -> dict[tuple[str, str], Approach]:
    """Return each link that has lanes, by the nodes from and to which it leads."""

    def each_link() -> Iterator[Approach]:
        for node, links in model.links.items():
            for direction, link in links.items():
                if (source := link.node("Up ID")) and ({source, node} - model.nodes.keys() or source == node):
                    remarks["A link from a node that the model lacks was left out"].append(node)
                elif source:
                    named = {direction + turn: model.lanes.get(node, {}).get(direction + turn) for turn in TURNS}
                    groups = {name: entry for name, entry in named.items() if entry and entry.node("Dest Node")}
                    yield _approach(model, source, node, link, groups)

    found = {(each.source, each.node): each for each in each_link() if each.lanes}
    lost: dict[str, list[str]] = defaultdict(list)
    for key, approach in found.items():
        kept = [each for each in approach.movements if (approach.node, each.onto) in found]
        lost[approach.node] += [each.name for each in approach.movements if each not in kept and each.volume]
        found[key] = approach._replace(movements=kept)
    why = "A movement with traffic leads onto no link, and was left out"
    remarks[why] += [f"{node} ({', '.join(names)})" for node, names in lost.items() if names]
    return found
