"""What one RSU has seen of p, and what it makes of that."""

import math
from collections.abc import Sequence

import numpy as np

from controller.domain.junction import JunctionMap
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.penetration.posterior import evidence_of, of_junction, shared
from controller.rsu.estimation.penetration.reds import ApproachQueues
from controller.rsu.estimation.spacing import SpacingLearner


class PenetrationLearner:
    def __init__(self, junction: JunctionMap, settings: RsuSettings, spacing: SpacingLearner) -> None:
        self._settings, self._spacing = settings, spacing
        self.approaches = [ApproachQueues(approach, settings) for approach in junction.approaches]
        self._usual_rate = settings.demand.usual_lane_rate * len(junction.lanes)
        self._vehicles = self._probes = self._counted_at = 0.0
        self.others: np.ndarray | None = None  # their evidence, as of the last pooling
        self.evidence = evidence_of(())
        self.estimate = of_junction(settings, self.evidence, None, spacing.relative_sd)

    def count(self, time: float, vehicles: int, probes: int) -> None:
        """Loops have counted these vehicles, and the probes among them."""
        keep, self._counted_at = math.exp((self._counted_at - time) / self._settings.memory_s), time
        self._vehicles, self._probes = self._vehicles * keep + vehicles, self._probes * keep + probes

    def refresh(self, probes: float, elapsed_s: float) -> None:
        """Update the estimate, after so many probes have entered the approaches in this time."""
        queues = (each for approach in self.approaches for each in approach.log_likelihoods(self._spacing.spacing))
        self.evidence = evidence_of(queues, (self._vehicles, self._probes), probes, self._usual_rate * elapsed_s)
        self.estimate = of_junction(self._settings, self.evidence, self.others, self._spacing.relative_sd)


def pool(settings: RsuSettings, learners: Sequence[PenetrationLearner]) -> None:
    """Give each junction the evidence of all the others, from its next refresh on."""
    each = np.array([shared(settings, learner.evidence) for learner in learners])
    for learner, others in zip(learners, each.sum(axis=0) - each):
        learner.others = others
