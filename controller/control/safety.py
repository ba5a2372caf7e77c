"""The rules that an edited signal plan must keep. The plan in place sets each bar."""

import math
import re
from collections.abc import Iterable, Sequence

from controller.control.timeline import Timeline

# Whole greens only: one cut off by the edge of the sequence says nothing of its length.
_GREEN = re.compile(r"(?<=[^Gg])([Gg]+)(y*)(?=[^Ggy])")


def _greens(letters: str) -> list[tuple[int, int, int]]:
    """Start, end and length of yellow of each green."""
    return [(found.start(), found.end(1), len(found[2])) for found in _GREEN.finditer(letters)]


def _intergreen(ends: str, starts: str) -> float:
    """The least time from the end of one link's green to the start of another's, where they do not overlap."""
    later = [start for start, _, _ in _greens(starts)]
    waits = [
        start - end for _, end, _ in _greens(ends) if starts[end - 1] not in "Gg" for start in later if start >= end
    ]
    return min(waits, default=math.inf)


def _together(first: str, second: str, letters: str) -> bool:
    return any(a in letters and b in letters for a, b in zip(first, second))


class SafetyRules:
    def __init__(self, plan: Timeline, conflicts: Iterable[tuple[int, int]], min_green_s: float) -> None:
        self._plan = plan
        self._looped = [letters * 4 for letters in plan]
        self._conflicts = sorted(conflicts)
        self._min_green_s = min_green_s
        self._clearance = [math.inf] * len(plan)
        for a, b in self._conflicts:
            self._clearance[a] = min(self._clearance[a], _intergreen(self._looped[a], self._looped[b]))

    def breach(self, cycles: Sequence[Timeline]) -> str | None:
        """The first rule broken by showing these cycles in a row, if any."""
        shown = ["".join(letters) for letters in zip(*cycles)]
        changed = {link for link, letters in enumerate(shown) if letters != self._plan[link] * len(cycles)}
        for link in changed:
            planned = _greens(self._looped[link])
            if not planned:
                return f"link {link} has no green to move"
            if any(len(_greens(cycle[link] * 4)) != len(planned) for cycle in cycles):
                return f"link {link} loses a green"
            shortest_s = min(self._min_green_s, *(end - start for start, end, _ in planned))
            yellows = {yellow for _, _, yellow in planned}
            for start, end, yellow in _greens(shown[link]):
                if end - start < shortest_s:
                    return f"link {link} gets less than its minimum green"
                if yellow not in yellows:
                    return f"link {link} gets a wrong yellow"
            for step in ("ry", "yG", "yg", "ur"):
                if step in shown[link] and step not in self._looped[link]:
                    return f"link {link} shows its colours out of order"
        for a, b in self._conflicts:
            if a not in changed and b not in changed:
                continue
            for letters in ("G", "Ggy"):
                if _together(shown[a], shown[b], letters) and not _together(self._plan[a], self._plan[b], letters):
                    return f"links {a} and {b} conflict"
            if _intergreen(shown[a], shown[b]) < self._clearance[a]:
                return f"link {b} starts before link {a} has cleared"
        return None
