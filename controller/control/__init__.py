"""Beliefs in, commands out."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Protocol

from controller.control.adaptive import Adaptive
from controller.control.balance import PaperLaws
from controller.control.pressure import MaxPressure
from controller.domain.board import Beliefs
from controller.domain.command import Command
from controller.domain.errors import InputError, suggest
from controller.domain.junction import JunctionMap
from controller.domain.signal import Signal
from controller.domain.stages import SUMO_CONTROLS
from controller.domain.tuning import RsuSettings


class Controller(Protocol):
    """Made once per junction, then called once a second."""

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterable[Command]: ...


CONTROLLERS: dict[str, Callable[[JunctionMap, RsuSettings], Controller]] = {
    "alpha": partial(PaperLaws, advise=True, retime=False),
    "red": partial(PaperLaws, advise=False, retime=True),
    "balance": partial(PaperLaws, advise=True, retime=True),
    "adaptive": Adaptive,
    "max-pressure": MaxPressure,
}


def control_names() -> list[str]:
    return ["none", *CONTROLLERS, *SUMO_CONTROLS]


def check_control(name: str, option: str = "--control") -> None:
    if name not in control_names():
        raise InputError(f"{option}: '{name}' is unknown. {suggest(name, control_names())}")


def uses_probes(name: str) -> bool:
    """Whether the traffic under this control depends on what the RSU hears."""
    return name in CONTROLLERS


def needs_of(name: str) -> Sequence[str]:
    """The estimators that a controller reads, which then run whether chosen or not."""
    return getattr(CONTROLLERS.get(name), "needs", ())


def make_controller(name: str, junction: JunctionMap, settings: RsuSettings) -> Controller | None:
    check_control(name)
    return CONTROLLERS[name](junction, settings) if uses_probes(name) else None
