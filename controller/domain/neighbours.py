"""The road from one signal to the next, and what their RSUs tell each other about it."""

from typing import NamedTuple


class Block(NamedTuple):
    """The road that leads from one signal's exit straight on to another's approach."""

    upstream: str
    exit: str
    downstream: str
    approach: str
    length_m: float
    travel_s: float  # at the speed limits


class Released(NamedTuple):
    """To the next signal: so many vehicles a second have entered the block, since the last such message."""

    block: Block
    time: float
    rate: float

    @property
    def to(self) -> str:
        return self.block.downstream


class RoomLeft(NamedTuple):
    """To the signal before: each lane of the block has room for about so many more vehicles."""

    block: Block
    time: float
    vehicles: float

    @property
    def to(self) -> str:
        return self.block.upstream


Message = Released | RoomLeft
