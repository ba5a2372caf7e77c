"""The paper's estimators, which look at one instant of red and give no estimate during green."""

from collections.abc import Mapping

import numpy as np

from controller.domain.belief import Estimates
from controller.domain.events import Events
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import ApproachTraffic, LaneTraffic, NetworkTraffic
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.estimator import NOT_CHOSEN, Estimator
from controller.rsu.estimation.paper.formulas import last_probe_queue
from controller.rsu.estimation.paper.posterior import condition
from controller.support.compiled import formula, kernel
from controller.support.records import Array

_PRIOR, _PAPER, _LAST_PROBE, _EXACT = range(4)  # in the order of NAMES


@formula
def _scale_to_last_probe(means: np.ndarray, last_probe: int) -> None:
    most_mu = 0.0
    for k in range(len(means)):
        most_mu = max(most_mu, means[k])
    for k in range(len(means)):
        means[k] = last_probe_queue(last_probe, means[k], most_mu)


@kernel
def _estimate(
    rows: np.ndarray, approaches: Array[ApproachTraffic], lanes: Array[LaneTraffic], estimates: Estimates
) -> None:
    """Each kind of estimator starts from the means μ of an approach's lanes, which are Proposition 1."""
    for i in range(len(approaches)):
        approach, any_red = approaches[i], False
        means = np.empty(approach.last - approach.first)
        for k in range(approach.first, approach.last):
            any_red |= lanes[k].red_s > 0
        for kind in range(len(rows) if any_red else 0):
            if rows[kind] == NOT_CHOSEN or (kind == _PAPER and len(means) > 2):
                continue  # Proposition 2 as printed covers one or two lanes
            for k in range(approach.first, approach.last):
                means[k - approach.first] = lanes[k].mu
            if kind == _LAST_PROBE:
                _scale_to_last_probe(means, approach.last_probe)
            elif kind != _PRIOR:
                condition(means, approach.p, approach.last_probe, approach.queued, kind == _EXACT)
            for k in range(approach.first, approach.last):
                if lanes[k].red_s:
                    estimates[rows[kind], k].mean = means[k - approach.first]


class PaperEstimators(Estimator):
    NAMES = ("prior", "paper", "last_probe", "exact")

    def __init__(self, network: NetworkMap, settings: RsuSettings, rows: Mapping[str, int]) -> None:
        super().__init__(network, settings, rows)
        self._rows = np.array([rows.get(name, NOT_CHOSEN) for name in self.NAMES])

    def estimate(self, events: Events, traffic: NetworkTraffic, estimates: Estimates) -> None:
        _estimate(self._rows, traffic.approaches, traffic.lanes, estimates)
