"""The road from one signal to the next."""

from typing import NamedTuple


class Block(NamedTuple):
    """The road that leads from one signal's exit straight on to another's approach."""

    upstream: str
    exit: str
    downstream: str
    approach: str
    length_m: float
    travel_s: float  # at the speed limits
