"""Beliefs in, requests out."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from controller.domain.names import EVEN_SPLIT, SUMO_CONTROLS
from controller.domain.network_map import NetworkMap
from controller.parameters.rsu import RsuSettings
from controller.rsu.control.adaptive.controller import Adaptive
from controller.rsu.control.adaptive.network import AdaptiveNetwork
from controller.rsu.control.balance import Balance, EvenSplit
from controller.rsu.control.each_junction import Controller, EachJunction
from controller.rsu.control.laws import PaperLaws
from controller.rsu.control.max_pressure import MaxPressure
from controller.rsu.control.webster import Webster
from controller.support.errors import check_known

CONTROLLERS: dict[str, Callable[..., Controller]] = {
    "alpha": partial(PaperLaws, advise=True, retime=False),
    "red": partial(PaperLaws, advise=False, retime=True),
    "balance": Balance,
    EVEN_SPLIT: EvenSplit,
    "adaptive": Adaptive,
    "max-pressure": MaxPressure,
    "webster": Webster,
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


def takes_detectors(name: str) -> bool:
    """Whether a controller that takes over an actuated signal is given that program's own detectors."""
    return getattr(unwrapped(CONTROLLERS.get(name)), "takes_detectors", False)


def own_source(name: str) -> str | None:
    """The queues that a controller runs on whatever --control-from says, as a trained policy does."""
    return getattr(unwrapped(CONTROLLERS.get(name)), "fixed_control_from", None)


def can_skip(name: str) -> bool:
    """Whether a controller's order of stages is what --skip-stages chooses."""
    return CONTROLLERS.get(name) is Adaptive


def needs_of(name: str) -> Sequence[str]:
    """The estimators that a controller reads by name, which then run whether chosen or not."""
    return getattr(unwrapped(CONTROLLERS.get(name)), "needs", ())


def make_control(
    name: str, network: NetworkMap, settings: RsuSettings, skip_stages: bool, latency_s: float
) -> EachJunction | None:
    """Return the controllers of a network, or None for a control that does not listen to the probes."""
    check_control(name)
    if can_skip(name):
        return AdaptiveNetwork(network, settings, skip_stages, latency_s)
    if not uses_probes(name):
        return None
    return EachJunction([CONTROLLERS[name](junction, settings) for junction in network.junctions])
