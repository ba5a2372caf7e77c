"""What one RSU has seen of p, and what it makes of that."""

import math
from collections.abc import Sequence

import numpy as np

from controller.domain.junction import JunctionMap
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.penetration.favour import Favour
from controller.rsu.estimation.penetration.posterior import COUNTS, LAST_ROWS, ROWS, evidence_of, of_junction, shared
from controller.rsu.estimation.penetration.reds import ApproachQueues
from controller.rsu.estimation.spacing import SpacingLearner


class PenetrationLearner:
    def __init__(self, junction: JunctionMap, settings: RsuSettings, spacing: SpacingLearner) -> None:
        self._settings, self._spacing = settings, spacing
        self.approaches = [ApproachQueues(approach, settings) for approach in junction.approaches]
        self.favour = Favour(junction, settings.penetration)
        self._usual_rate = settings.demand.usual_lane_rate * len(junction.lanes)
        self._vehicles = self._probes = self._counted_at = 0.0
        self.others: np.ndarray | None = None  # their evidence, as of the last pooling
        self.evidence = evidence_of(())
        self.estimate = of_junction(settings, self.evidence, None, spacing.relative_sd)

    def count(self, time: float, vehicles: int, probes: int) -> None:
        """Loops have counted these vehicles, and the probes among them."""
        keep, self._counted_at = math.exp((self._counted_at - time) / self._settings.memory_s), time
        self._vehicles, self._probes = self._vehicles * keep + vehicles, self._probes * keep + probes

    def refresh(self, probes: float, elapsed_s: float, remembered: np.ndarray | float = 0.0) -> None:
        """Update the estimate, after so many probes have entered in this time. A history adds its log-likelihood."""
        queues = (each for approach in self.approaches for each in approach.log_likelihoods(self._spacing.spacing))
        self.evidence = evidence_of(queues, (self._vehicles, self._probes), probes, self._usual_rate * elapsed_s)
        for row in (ROWS, LAST_ROWS) if self.favour.applies else ():
            self.evidence[row] = self.favour.corrected(self.evidence[row])
        self.evidence[COUNTS] += remembered
        self.estimate = of_junction(self._settings, self.evidence, self.others, self.common_sd)

    @property
    def common_sd(self) -> float:
        """The error in logit p that all queues share: that of the spacing, and half of any correction for favour."""
        return math.hypot(self._spacing.relative_sd, self.favour.log_ratio / 2)


def pool(settings: RsuSettings, learners: Sequence[PenetrationLearner]) -> None:
    """Give each junction the evidence of all the others, from its next refresh on."""
    each = np.array([shared(settings, learner.evidence) for learner in learners])
    for learner, others in zip(learners, each.sum(axis=0) - each):
        learner.others = others
