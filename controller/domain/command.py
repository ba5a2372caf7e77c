"""What a controller can ask for."""

from typing import NamedTuple


class Advice(NamedTuple):
    """Send this share of the vehicles that may use both lanes to the outer one (M). None withdraws the advice."""

    approach: str
    share: float | None


class ShowState(NamedTuple):
    """Take the signal off its program and show this state until told otherwise."""

    state: str


Command = Advice | ShowState
