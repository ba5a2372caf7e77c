"""Makes the usual traffic of earlier days a prior, which today's probes can overrule.

Today is either a usual day, which differs from the history by `day_sd`, or with the probability `unusual` one of which
the history says next to nothing. The probes counted so far tell which, for each approach, each turn and p.
"""

import math

import numpy as np
from scipy.special import expit, gammaln, logit

from controller.domain.history import Usual
from controller.domain.network_map import NetworkMap
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.demand import Demand
from controller.rsu.estimation.penetration.grid import GRID, LOGITS
from controller.rsu.estimation.turns import TurnCounter

_UNUSUAL_PROBES = 1.0  # what the history is worth on an unusual day


def _log_likelihood(seen: np.ndarray, expected: np.ndarray, weight: np.ndarray | float) -> np.ndarray:
    """Of a Poisson count, whose mean is `expected` times a gamma factor with the variance 1 / weight."""
    chance = expected / (weight + expected)
    return gammaln(seen + weight) - gammaln(weight) + seen * np.log(chance + 1e-12) + weight * np.log1p(-chance)


class Memory:
    """`usual` has the usual flows of each approach of the network, or None."""

    def __init__(self, network: NetworkMap, settings: RsuSettings, usual: Usual) -> None:
        self._network, self._settings, self._params, self._history = network, settings, settings.history, usual
        self.usual = [usual.flows.get(approach.id) for approach in network.approaches]
        # By approach: the vehicles that usually come by each exit in the time so far, and that time. Both fade.
        self._vehicles = [np.zeros(len(approach.exits)) for approach in network.approaches]
        self._seconds, self._observed_s = np.zeros((2, len(network.approaches)))

    def _weights(self, seen: np.ndarray, expected: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """Return the probes that the prior is worth: one over its variance, in the mean over both kinds of day."""
        usual = 1 / (self._params.day_sd**2 + 1 / probes)
        unusual = np.minimum(usual, _UNUSUAL_PROBES)
        odds = _log_likelihood(seen, expected, unusual) - _log_likelihood(seen, expected, usual)
        chance = expit(odds + logit(self._params.unusual))
        # The weight at which the posterior mean is that of the two hypotheses' means.
        trust = (1 - chance) * usual / (usual + expected) + chance * unusual / (unusual + expected)
        return np.where(expected > 0, trust * expected / np.maximum(1 - trust, 1e-12), usual)

    def recall(self, i: int, time: float, p: float, demand: Demand, counter: TurnCounter) -> bool:
        """Set the priors of approach i for this time. Returns whether the history has any."""
        observed_s = demand.observed_s(self._network.junction_of[i])
        elapsed_s, self._observed_s[i] = observed_s - self._observed_s[i], observed_s
        if (usual := self.usual[i]) is None:
            return False
        (rates, probes), keep = usual.now(time), math.exp(-elapsed_s / self._settings.memory_s)
        self._vehicles[i] = vehicles = self._vehicles[i] * keep + rates * elapsed_s
        self._seconds[i] = self._seconds[i] * keep + elapsed_s
        if not usual.knows(time):
            demand.forget(i)
            return False
        so_far = vehicles / self._seconds[i] if self._seconds[i] else rates
        seen, exposure_s = demand.evidence(i, p)
        weight = self._weights(np.array(seen), so_far.sum() * exposure_s, probes.sum())
        demand.expect(i, float(weight), rates.sum(), rates.sum() / so_far.sum())
        turns, shares = counter.counts, so_far / so_far.sum()
        weights = self._weights(turns, shares * turns.sum(), probes)
        counter.expect(shares / (shares**2 @ (1 / weights)), rates / so_far)
        return True

    def evidence_on_p(self, j: int, demand: Demand) -> np.ndarray:
        """Return junction j's part of the log-likelihood of p. The parts of all junctions add up to one prior.

        The feed is that of the history, or else another, whose p is today's probes over the usual vehicles.
        """
        history, params = self._history, self._params
        own = [i for i in self._network.approaches_of(j) if self.usual[i] is not None]
        vehicles, probes = sum(self._vehicles[i].sum() for i in own), np.array(sum(map(demand.probes, own)))
        weight, sd = 1 / (2 * params.day_sd) ** 2, math.hypot(history.p_logit_sd, params.p_sd)
        same = -0.5 * ((LOGITS - logit(history.p)) / sd) ** 2 - math.log(sd) + math.log1p(-params.unusual)
        same += _log_likelihood(probes, np.array(history.p * vehicles), weight)
        other = _log_likelihood(probes, GRID * vehicles, weight) + math.log(params.unusual / (LOGITS[-1] - LOGITS[0]))
        return np.logaddexp(same, other) / len(self._network.junctions)
