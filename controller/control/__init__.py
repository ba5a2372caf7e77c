"""Beliefs in, requests out."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Protocol

from controller.control.adaptive.controller import Adaptive
from controller.control.balance import Balance, EvenSplit
from controller.control.laws import PaperLaws
from controller.control.max_pressure import MaxPressure
from controller.domain.belief import Beliefs
from controller.domain.errors import check_known
from controller.domain.junction import JunctionMap
from controller.domain.names import EVEN_SPLIT, SUMO_CONTROLS
from controller.domain.neighbours import Message
from controller.domain.request import Request
from controller.domain.signal import Signal
from controller.parameters.rsu import RsuSettings


class Controller(Protocol):
    """Made once per junction, then called once a second."""

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterable[Request | Message]: ...


CONTROLLERS: dict[str, Callable[[JunctionMap, RsuSettings], Controller]] = {
    "alpha": partial(PaperLaws, advise=True, retime=False),
    "red": partial(PaperLaws, advise=False, retime=True),
    "balance": Balance,
    EVEN_SPLIT: EvenSplit,
    "adaptive": Adaptive,
    "max-pressure": MaxPressure,
}


def control_names() -> list[str]:
    return ["none", *CONTROLLERS, *SUMO_CONTROLS]


def check_control(name: str, option: str = "--control") -> None:
    check_known(option, name, control_names())


def uses_probes(name: str) -> bool:
    """Whether the traffic under this control depends on what the RSU hears."""
    return name in CONTROLLERS


def unwrapped(factory: Any) -> Any:
    """The class behind one that has been given parameters."""
    return unwrapped(factory.func) if isinstance(factory, partial) else factory


def reads_queues(name: str) -> bool:
    """Whether a controller runs on the queues that --control-from chooses."""
    return getattr(unwrapped(CONTROLLERS.get(name)), "reads_queues", False)


def own_source(name: str) -> str | None:
    """The queues that a controller runs on whatever --control-from says, as a trained policy does."""
    return getattr(unwrapped(CONTROLLERS.get(name)), "fixed_control_from", None)


def can_skip(name: str) -> bool:
    """Whether a controller's order of stages is what --skip-stages chooses."""
    return CONTROLLERS.get(name) is Adaptive


def needs_of(name: str) -> Sequence[str]:
    """The estimators that a controller reads by name, which then run whether chosen or not."""
    return getattr(unwrapped(CONTROLLERS.get(name)), "needs", ())


def make_controller(name: str, junction: JunctionMap, settings: RsuSettings, skip_stages: bool) -> Controller | None:
    check_control(name)
    if can_skip(name):
        return Adaptive(junction, settings, skip_stages)
    return CONTROLLERS[name](junction, settings) if uses_probes(name) else None
