"""The mathematics of queues, p, rates and turn shares."""

from collections.abc import Callable
from typing import Protocol

from controller.domain.belief import Estimate, Observation, Traffic
from controller.domain.junction import Approach
from controller.domain.tuning import RsuSettings
from controller.estimation.snapshot import Exact, LastProbe, Paper, Prior


class Estimator(Protocol):
    """Made once per approach, then called once a second."""

    def estimate(self, observation: Observation, traffic: Traffic) -> Estimate | None: ...


ESTIMATORS: dict[str, Callable[[Approach, RsuSettings], Estimator]] = {
    "prior": Prior,
    "paper": Paper,
    "last_probe": LastProbe,
    "exact": Exact,
}
