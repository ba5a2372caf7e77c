"""The arrival rate and turn shares of one approach, and from them the expected queues."""

import math
from collections.abc import Mapping

from controller.domain.belief import Observation, Traffic
from controller.domain.junction import Approach
from controller.domain.lanes import TwoLanes, lane_shares
from controller.estimation.spacing import Spacing

# Before any probe: a light flow, worth half a probe, and half a probe for each marking.
USUAL_LANE_RATE = 0.06
PRIOR_PROBES = 0.5
PRIOR_TURNS = {"straight": 0.5, "left": 0.5, "right": 0.5, "u-turn": 0.1}


class Demand:
    """Counts probes in and out, and forgets them over `memory_s`. `known` gives the true rate to each exit."""

    def __init__(self, approach: Approach, memory_s: float, known: Mapping[str, float] | None) -> None:
        self._approach = approach
        self._keep = math.exp(-1 / memory_s)
        self._known_rate = None if known is None else sum(known.values())
        self._prior_s = PRIOR_PROBES / (USUAL_LANE_RATE * len(approach.lanes))
        self._prior_turns = [PRIOR_TURNS[turn] * len(lanes) for turn, lanes in zip(approach.turns, approach.lanes_to)]
        self._turns = [0.0] * len(approach.exits)
        self._turns_age_s = 0
        self._memory_s = memory_s
        self._advised_s = [0.0] * len(approach.lanes)
        self.probes = 0.0
        self.elapsed_s = 0.0
        if known is not None and self._known_rate:
            self._set_shares([known.get(name, 0.0) for name in approach.exits], math.inf)
        else:
            self._set_shares(self._prior_turns, 0.0)

    def _set_shares(self, weights: list[float], seen: float) -> None:
        total = sum(weights)
        self._turn_shares = tuple(weight / total for weight in weights)
        self._turns_seen = seen
        self._free_shares = lane_shares(self._approach, self._turn_shares)
        self._two = TwoLanes.of(self._approach, self._turn_shares) if self._approach.has_lane_choice else None

    def _count_turns(self, observation: Observation) -> None:
        keep = math.exp(-self._turns_age_s / self._memory_s)
        self._turns = [count * keep for count in self._turns]
        self._turns_age_s = 0
        for departure in observation.departures:
            self._turns[departure.exit] += 1
        self._set_shares([a + b for a, b in zip(self._turns, self._prior_turns)], sum(self._turns))

    def _rate(self, p: float) -> float:
        return (PRIOR_PROBES + self.probes) / (self._prior_s + p * self.elapsed_s)

    def learned(self, p: float, p_sd: float) -> dict[str, tuple[float, float]]:
        """The rate and each turn share, with the standard deviation that the counts and p leave."""
        rate = (self._known_rate or 0.0, 0.0)
        if self._known_rate is None:
            rate = (self._rate(p), self._rate(p) * math.sqrt(1 / (PRIOR_PROBES + self.probes) + (p_sd / (p or 1)) ** 2))
        weight = self._turns_seen + sum(self._prior_turns) + 1
        shares = zip(self._approach.exits, self._turn_shares)
        return {"arrival_rate": rate, **{f"share {name}": (s, math.sqrt(s * (1 - s) / weight)) for name, s in shares}}

    def update(
        self, observation: Observation, p: float, p_sd: float, advice: float | None, spacing: Spacing
    ) -> Traffic:
        self.probes = max(self.probes * self._keep + observation.entered, 0.0)
        self.elapsed_s = self.elapsed_s * self._keep + 1
        self._turns_age_s += 1
        rate = self._known_rate
        if rate is None:
            rate = self._rate(p)
            if observation.departures:
                self._count_turns(observation)
        shares = self._free_shares if advice is None or self._two is None else self._two.loads(advice)
        # μ takes each lane's share as it was over this red, because the advice can change within it.
        mu = []
        for k, red_s in enumerate(observation.red_s):
            self._advised_s[k] = (
                self._advised_s[k] + min(red_s, 1.0) * (shares[k] - self._free_shares[k]) if red_s else 0.0
            )
            mu.append(rate * max(self._free_shares[k] * red_s + self._advised_s[k], 0.0))
        exposure_s = p * self.elapsed_s if self._known_rate is None else math.inf
        sizes = spacing.spacing_m, spacing.length_m, spacing.length_sd_m
        return Traffic(
            p, rate, self._turn_shares, self._turns_seen, shares, tuple(mu), advice, *sizes, p_sd, exposure_s
        )
