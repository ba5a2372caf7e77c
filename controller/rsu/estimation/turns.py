"""The turn shares of an approach, from the probes that are seen again on its exits."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from controller.domain.events import Departure
from controller.domain.junction import Approach
from controller.domain.traffic import TurnShares
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.estimator import Learned


class TurnCounter:
    """The means of two Dirichlet posteriors, whose counts fade: over the long run, and over the last minutes.

    The first starts from the lane markings or from a history, and the second from the first. Given `rates` by exit,
    it counts nothing.
    """

    def __init__(self, approach: Approach, settings: RsuSettings, rates: Mapping[str, float] | None) -> None:
        params = settings.demand
        self._exits, self._given, self._recent_prior = approach.exits, rates is not None, params.recent_turns_prior
        self._prior = np.array(
            [
                (params.prior_u_turns if turn == "u-turn" else params.prior_turns) * len(lanes)
                for turn, lanes in zip(approach.turns, approach.lanes_to)
            ]
        )
        self._trend = np.ones(len(self._exits))  # each exit's usual flow now, over that in the time of the counts
        self._memories_s = np.array([[settings.memory_s], [params.recent_turns_s]])
        self._counts, self._counted_at = np.zeros((2, len(self._exits))), -math.inf  # [memory, exit]
        if rates and sum(rates.values()):
            shares = _shares(np.array([rates.get(name, 0.0) for name in self._exits]))
            self.turns = TurnShares(shares, math.inf, shares)
        else:
            self.turns = TurnShares(_shares(self._prior), 0.0, _shares(self._prior))

    def count(self, time: float, departures: Iterable[Departure]) -> None:
        if self._given:
            return
        self._counts *= np.exp((self._counted_at - time) / self._memories_s)
        self._counted_at = time
        for departure in departures:
            self._counts[:, departure.exit] += 1
        self._revise()

    @property
    def counts(self) -> np.ndarray:
        """The probes that took each exit, over the long run."""
        return self._counts[0]

    def expect(self, probes: np.ndarray, trend: np.ndarray) -> None:
        """Take a history's prior: so many probes by each exit, whose flow has changed by these factors since."""
        if not self._given:
            self._prior, self._trend = probes, trend
            self._revise()

    def _revise(self) -> None:
        long_run, recent = self._counts
        shares, probes = _shares((long_run + self._prior) * self._trend), sum(long_run.tolist())
        self.turns = TurnShares(shares, probes, _shares(recent + self._recent_prior * np.array(shares)))

    def learned(self) -> Learned:
        weight = self.turns.probes + self._prior.sum() + 1
        return {
            f"share {name}": (share, math.sqrt(share * (1 - share) / weight))
            for name, share in zip(self._exits, self.turns.shares)
        }


def _shares(weights: np.ndarray) -> tuple[float, ...]:
    total = sum(weights.tolist())
    return tuple(weight / total for weight in weights.tolist())
