"""The mathematics of queues, p, rates and turn shares."""

from collections.abc import Callable, Sequence
from typing import Protocol

from controller.domain.belief import Estimate, Observation, Traffic
from controller.domain.errors import InputError, suggest
from controller.domain.junction import Approach
from controller.domain.tuning import RsuSettings
from controller.estimation.baselines import Kalman, ProbeCount, Shockwave
from controller.estimation.snapshot import Exact, LastProbe, Paper, Prior
from controller.estimation.tracker.tracker import Tracker


class Estimator(Protocol):
    """Made once per approach, then called once a second."""

    def estimate(self, observation: Observation, traffic: Traffic) -> Estimate | None: ...


ESTIMATORS: dict[str, Callable[[Approach, RsuSettings], Estimator]] = {
    "prior": Prior,
    "paper": Paper,
    "last_probe": LastProbe,
    "exact": Exact,
    "tracker": Tracker,
    "probe_count": ProbeCount,
    "shockwave": Shockwave,
    "kalman": Kalman,
}


def estimator_names(chosen: Sequence[str] | None) -> tuple[str, ...]:
    """The chosen estimators, checked, or all of them."""
    for name in chosen or ():
        if name not in ESTIMATORS:
            raise InputError(f"--estimators: '{name}' is unknown. {suggest(name, ESTIMATORS)}")
    return tuple(ESTIMATORS if chosen is None else chosen)
