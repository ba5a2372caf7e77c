"""Events in, beliefs out: the queues, and the penetration rate, arrival rates and turn shares behind them."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from controller.domain.names import HINDSIGHT
from controller.domain.network_map import NetworkMap
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.baselines import Baselines
from controller.rsu.estimation.estimator import Estimator
from controller.rsu.estimation.input_output import InputOutput
from controller.rsu.estimation.paper.estimators import PaperEstimators
from controller.rsu.estimation.tracker.tracker import Tracker
from controller.support.errors import InputError, check_known

Factory = Callable[[NetworkMap, RsuSettings, Mapping[str, int]], Estimator]
ESTIMATORS: dict[str, Factory] = {
    **dict.fromkeys(PaperEstimators.NAMES, PaperEstimators),
    "tracker": Tracker,
    **dict.fromkeys(Baselines.NAMES, Baselines),
    "input_output": InputOutput,
}


def estimator_names(chosen: Sequence[str] | None, with_loops: bool = False) -> tuple[str, ...]:
    """The chosen estimators, checked; or all of them, but that from loops alone only where there are loops."""
    for name in chosen or ():
        check_known("--estimators", name, [*ESTIMATORS, HINDSIGHT])
    if chosen is not None:
        return tuple(chosen)
    return (*(name for name, make in ESTIMATORS.items() if with_loops or make is not InputOutput), HINDSIGHT)


def live(names: Sequence[str]) -> list[str]:
    """Return those of these estimators that an RSU runs."""
    return [name for name in names if name != HINDSIGHT]


def refuse_hindsight(names: Sequence[str], reader: str) -> None:
    if HINDSIGHT in names:
        raise InputError(f"{reader} cannot have '{HINDSIGHT}', which is known only minutes later. Use 'tracker'.")


def make_estimators(names: Sequence[str], network: NetworkMap, settings: RsuSettings) -> list[Estimator]:
    """Together they fill one row of the estimates for each name, in this order."""
    rows: dict[Factory, dict[str, int]] = defaultdict(dict)
    for row, name in enumerate(names):
        rows[ESTIMATORS[name]][name] = row
    return [make(network, settings, own) for make, own in rows.items()]
