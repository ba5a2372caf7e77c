"""What a controller can ask for, and the commands that reach the street."""

from typing import NamedTuple


class RequestStage(NamedTuple):
    """Change to this one of the junction's `stages` as soon as is safe, and keep it for as long as is allowed."""

    stage: int


class EndStage(NamedTuple):
    """End the stage now showing as soon as is safe, and go on to the next one of the plan."""


class MoveRed(NamedTuple):
    """Run the plan with the kerb lane's red (N) so many seconds shorter, and the outer lane's (M) as much longer.

    A negative shift moves red the other way. It holds for this approach until the next one, and 0 ends it.
    """

    approach: str
    seconds: float


class Advice(NamedTuple):
    """Send this share of the vehicles that may use both lanes to the outer one (M). None withdraws the advice."""

    approach: str
    share: float | None


class ShowState(NamedTuple):
    """Take the signal off its program and show this state until told otherwise."""

    state: str


SignalRequest = RequestStage | EndStage | MoveRed  # the signal machine turns these into states
Command = Advice | ShowState
Request = SignalRequest | Command
