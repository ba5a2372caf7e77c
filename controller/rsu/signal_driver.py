"""Takes the requests of one junction's controller, and gives the commands that reach the street."""

import math
from numbers import Real

from controller.domain.junction import JunctionMap
from controller.domain.request import Advice, Command, MoveRed, Request, ShowState, SignalRequest
from controller.domain.signal import LETTERS, Signal
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals.machine import SignalMachine
from controller.support.errors import InputError


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


class SignalDriver:
    """It refuses a plugin's request that is malformed, or that drives the signal in a second way."""

    def __init__(self, junction: JunctionMap, settings: RsuSettings, control: str) -> None:
        self.machine, self._junction, self._control = SignalMachine(junction, settings), junction, control
        self._approaches = {approach.id: approach for approach in junction.approaches}
        self._last_request: SignalRequest | None = None
        self.shows_own_states = False  # a plugin has gone past the signal machine
        self.placeless_s = 0  # in which the signal machine has not known where the signal stands in its plan

    def take(self, request: Request, signal: Signal) -> Command | None:
        """Pass a request on to the signal machine, or return it if it is a command."""
        self._check(request, signal)
        if isinstance(request, Advice | ShowState):
            self.shows_own_states |= isinstance(request, ShowState)
            return request
        self.machine.request(request)
        return None

    def _check(self, request: Request, signal: Signal) -> None:
        approach = self._approaches.get(request.approach) if isinstance(request, Advice | MoveRed) else None
        if isinstance(request, Advice):
            if approach is None or not approach.has_lane_choice or not 0 <= (request.share or 0) <= 1:
                raise InputError(
                    f"{self._control} gave {request}. It needs a share of 0 to 1, and an approach with a lane choice."
                )
        elif isinstance(request, SignalRequest):
            self._check_order(request)
            has_two_lanes = approach is not None and len(approach.lanes) == 2
            if isinstance(request, MoveRed) and not (has_two_lanes and _is_finite(request.seconds)):
                raise InputError(f"{self._control} gave {request}. It needs seconds, and an approach with two lanes.")
        elif (
            not isinstance(request, ShowState)
            or len(request.state) != len(signal.state)
            or request.state.strip(LETTERS)
        ):
            raise InputError(
                f"{self._control} gave {request!r}. {self._junction.id} takes a ShowState like '{signal.state}', a "
                "RequestStage, an EndStage or a MoveRed."
            )

    def _check_order(self, request: SignalRequest) -> None:
        """The machine either runs the plan's clock with moved reds or serves stages, and cannot change over safely."""
        if self.shows_own_states:
            raise InputError(f"{self._control} gave {request} after a ShowState. Give one kind or the other.")
        before, self._last_request = self._last_request, request
        if before is not None and isinstance(request, MoveRed) != isinstance(before, MoveRed):
            raise InputError(f"{self._control} gave {request} after {before}. Give one kind or the other.")
