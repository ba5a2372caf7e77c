"""What every estimator of queues is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from controller.domain.belief import Estimates
from controller.domain.events import Events
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import NetworkTraffic
from controller.parameters.rsu import RsuSettings

Learned = dict[str, tuple[float, float]]  # parameters by name, each with its standard deviation
NOT_CHOSEN = -1  # in place of a row


class Estimator(ABC):
    """It is made once for the network, and then called for every second.

    One class can serve several names of the registry, so that a family of small estimators costs one compiled call.
    `rows` has those of its names that were chosen, each with its row of the estimates.
    """

    gives_intervals = False
    is_whole = False  # it fills every field that control needs, on every lane and in every second

    def __init__(self, network: NetworkMap, settings: RsuSettings, rows: Mapping[str, int]) -> None:
        self.network, self.settings, self.rows = network, settings, rows

    @abstractmethod
    def estimate(self, events: Events, traffic: NetworkTraffic, estimates: Estimates) -> np.ndarray | None:
        """Fill in its rows, which come blank, on the approaches that are live.

        It may return distribution[lane, n], the probability of n halted vehicles.
        """

    def restart(self, j: int) -> None:  # noqa: B027 (most estimators keep nothing)
        """Forget the queues of junction j after a gap, and keep what has been learned."""

    def learned(self, approach: int) -> Learned:
        return {}
