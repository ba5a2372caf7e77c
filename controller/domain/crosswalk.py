"""A crosswalk at a signal, whether the map draws it or we assume it."""

from typing import NamedTuple


class Crosswalk(NamedTuple):
    """The sets hold the signal's links, and are needed only for a crosswalk that we assume."""

    name: str  # such as "the east crosswalk"
    length_m: float
    link: int | None = None  # its own place in the signal's state, if the map draws it
    crossing: frozenset[int] = frozenset()  # people cannot walk while one of these may go
    turning: frozenset[int] = frozenset()  # these give way to people, unless they have a protected green
    beside: frozenset[int] = frozenset()  # the traffic that runs parallel to it, on its side of the junction
