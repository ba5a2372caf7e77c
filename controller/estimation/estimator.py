"""What every estimator of queues is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from controller.domain.belief import Estimates
from controller.domain.events import Events
from controller.domain.junction import JunctionMap
from controller.domain.traffic import JunctionTraffic
from controller.parameters.rsu import RsuSettings

Learned = dict[str, tuple[float, float]]  # parameters by name, each with its standard deviation
NOT_CHOSEN = -1  # in place of a row


class Estimator(ABC):
    """Made once per junction, then called for every second.

    One class can serve several names of the registry, so that a family of small estimators costs one compiled call.
    `rows` has those of its names that were chosen, each with its row of the estimates.
    """

    gives_intervals = False
    is_whole = False  # it fills every field that control needs, on every lane and in every second

    def __init__(self, junction: JunctionMap, settings: RsuSettings, rows: Mapping[str, int]) -> None:
        self.junction, self.settings, self.rows = junction, settings, rows

    @abstractmethod
    def estimate(self, events: Events, traffic: JunctionTraffic, estimates: Estimates) -> np.ndarray | None:
        """Fill in its rows, which come blank. It may return distribution[lane, n], of n halted vehicles."""

    def restart(self) -> None:  # noqa: B027 (most estimators keep nothing)
        """After a pause: forget the queues, and keep what has been learned."""

    def learned(self, approach: int) -> Learned:
        return {}
