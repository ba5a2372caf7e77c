"""The greens and the offset that suit the clues best, for a given cycle. A cost is minus a log-likelihood, roughly."""

from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN, RED, STOPPING, YELLOW
from controller.parameters.inference import InferenceParameters
from controller.trips.inference.clues import Clues
from controller.trips.inference.paths import IntervalCosts, cheapest_cycle

_OPENNESS = "ruyYsoOgG"  # a movement shows the most open letter of its links
USUAL_YELLOW_S = 4
NEGLIGIBLE_SDS = 6  # a release that is so far from a start of green gains nothing from it


class FixedTiming(NamedTuple):
    """Each array has a value for every interval of the junction's plan."""

    starts_s: np.ndarray  # ascending. One cycle begins at the first, counted by the signal's clock
    errors_s: np.ndarray  # by how much each start could differ and fit nearly as well
    cycle_s: int
    cost: float

    @property
    def durations_s(self) -> np.ndarray:
        return np.diff(self.starts_s, append=self.starts_s[0] + self.cycle_s)

    def interval_at(self, seconds: np.ndarray) -> np.ndarray:
        return (
            np.searchsorted(self.starts_s, self.starts_s[0] + (seconds - self.starts_s[0]) % self.cycle_s, "right") - 1
        )


def _running(values: np.ndarray) -> np.ndarray:
    """Along the last axis, the sum before each second of two cycles, and at their end."""
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), values, values], axis=-1).cumsum(axis=-1)


def _ahead_s(halted: Clues, seconds: np.ndarray, cycle_s: int) -> np.ndarray:
    """[halt, second]: how long before its release each of these seconds of the cycle last came."""
    ahead_s = (halted.released_s % cycle_s)[:, None] - seconds
    return ahead_s + cycle_s * (ahead_s < 0)


class Fitter:
    """It is given the intervals in their order, with the clearances. Only the stages' durations are free.

    `letters` is [interval, movement].
    """

    def __init__(
        self, letters: np.ndarray, is_stage: np.ndarray, planned_s: np.ndarray, params: InferenceParameters
    ) -> None:
        self._params, self._is_stage, self._planned_s = params, is_stage, planned_s
        self._least_s = np.where(is_stage, np.minimum(planned_s, params.shortest_stage_s), planned_s)
        before, is_green = np.roll(letters, 1, axis=0), np.isin(letters, list(GREEN))
        self._is_red = np.isin(letters, list(RED))
        self._red_cost = params.red_cost * self._is_red
        self._yellow_cost = params.yellow_cost * np.isin(letters, list(YELLOW))  # if it showed `yellow_used_s` earlier
        self._must_move = letters == "G"
        self.turns_green = is_green & np.isin(before, list(STOPPING))
        self.ends_green = np.isin(before, list(GREEN)) & np.isin(letters, list(STOPPING))
        self.releases = self.turns_green | (self._must_move & (before != "G"))

    @classmethod
    def of_junction(cls, junction: JunctionMap, params: InferenceParameters) -> "Fitter":
        """Return a fitter of the map's stages."""
        intervals, movements = junction.intervals, [links for each in junction.approaches for links in each.links_to]
        letters = [
            [max((link.letter(each.state) for link in links), key=_OPENNESS.find) for links in movements]
            for each in intervals
        ]
        planned_s = np.array([max(round(each.duration_s), 1) for each in intervals])
        return cls(np.array(letters), np.array([each.is_stage for each in intervals]), planned_s, params)

    @classmethod
    def of_one_movement(cls, params: InferenceParameters) -> "Fitter":
        """Return a fitter of one green, yellow and red, with no preference for any timing."""
        planned_s = np.array([params.longest_cycle_s, USUAL_YELLOW_S, params.longest_cycle_s])
        return cls(np.array([["G"], ["y"], ["r"]]), np.array([True, False, True]), planned_s, params)

    def can_have(self, cycle_s: int) -> bool:
        return bool(self._is_stage.any() and self._least_s.sum() <= cycle_s <= self._params.longest_cycle_s)

    def _standing(self, halted: Clues, cycle_s: int) -> np.ndarray:
        """[halt, second of the cycle]: the cost of a protected green then."""
        ahead_s, stood_s = _ahead_s(halted, np.arange(cycle_s), cycle_s), halted.released_s - halted.stood_from_s
        cost = (stood_s < cycle_s) * self._params.standing_cost / np.maximum(stood_s, self._params.least_halt_s)
        return ((ahead_s > halted.release_sd_s[:, None]) & (ahead_s <= stood_s[:, None])) * cost[:, None]

    def _timely(self, halted: Clues, starts_s: np.ndarray, cycle_s: int) -> np.ndarray:
        """[halt, start]: the gain of a green that starts then."""
        ahead_s = _ahead_s(halted, starts_s % cycle_s, cycle_s)
        off = np.minimum(ahead_s, cycle_s - ahead_s) / halted.release_sd_s[:, None]
        gains, is_near = np.zeros(off.shape), off < NEGLIGIBLE_SDS
        gains[is_near] = np.log1p(self._params.release_odds * np.exp(-(off[is_near] ** 2) / 2))
        return gains

    def costs(self, clues: Clues, timing: FixedTiming) -> np.ndarray:
        """Of each passage: for crossing outside green and for standing in it, less the gain of a timely release."""
        halted, cycle_s = clues.rows(has_halt := ~np.isnan(clues.released_s)), timing.cycle_s
        must_move = self._must_move[timing.interval_at(np.arange(cycle_s))].T[halted.movement]
        releases = self.releases.T[halted.movement]
        costs = self._red_cost[timing.interval_at(clues.crossed_s), clues.movement]
        costs += self._yellow_cost[timing.interval_at(clues.crossed_s - self._params.yellow_used_s), clues.movement]
        costs[has_halt] += (self._standing(halted, cycle_s) * must_move).sum(axis=1)
        costs[has_halt] -= (self._timely(halted, timing.starts_s, cycle_s) * releases).sum(axis=1)
        return costs

    def crosses_in_red(self, clues: Clues, timing: FixedTiming) -> np.ndarray:
        return self._is_red[timing.interval_at(clues.crossed_s), clues.movement]

    def _prior(self, cycle_s: int) -> np.ndarray:
        """[interval, duration]. It is weak, and keeps a stage near its part of the network's cycle."""
        lasts_s, spare_s = np.arange(cycle_s + 1), self._planned_s - self._least_s + 1e-3 * self._is_stage
        usual_s = self._least_s + spare_s * (cycle_s - self._least_s.sum()) / spare_s.sum()
        prior = (np.log(np.maximum(lasts_s, 1) / usual_s[:, None]) / self._params.duration_sd) ** 2 / 2
        most_s = np.where(self._is_stage, cycle_s, self._least_s)
        return np.where((lasts_s >= self._least_s[:, None]) & (lasts_s <= most_s[:, None]), prior, np.inf)

    def _interval_costs(self, clues: Clues, cycle_s: int) -> IntervalCosts:
        """Over two cycles."""
        halted, crossings = clues.rows(~np.isnan(clues.released_s)), np.zeros((self._is_red.shape[1], cycle_s))
        np.add.at(crossings, (clues.movement, (clues.crossed_s % cycle_s).astype(int)), 1)
        late = np.roll(crossings, -self._params.yellow_used_s, axis=1)
        standing = self._must_move[:, halted.movement] @ self._standing(halted, cycle_s)
        gains = self.releases[:, halted.movement] @ self._timely(halted, np.arange(cycle_s), cycle_s)
        running = _running(self._red_cost @ crossings + self._yellow_cost @ late + standing)
        return IntervalCosts(-running - gains[:, np.arange(2 * cycle_s + 1) % cycle_s], running, self._prior(cycle_s))

    def fit(self, clues: Clues, cycle_s: int) -> FixedTiming:
        """The cheapest way once round the cycle, from each second at which it could begin."""
        costs = self._interval_costs(clues, cycle_s)
        totals, starts_s = cheapest_cycle(costs)
        cost = totals.min()
        if self._planned_s.sum() == cycle_s:  # the network's own greens stand, unless the probes speak against them
            planned = np.arange(cycle_s)[:, None] + np.cumsum([0, *self._planned_s])
            own = costs.of(np.arange(len(totals)), planned[:, :-1], planned[:, 1:]).sum(axis=1)
            if own.min() <= cost + self._params.network_cost * self._is_stage.sum():
                starts_s = planned[own.argmin(), :-1]
        intervals, offsets_s, after_s = np.nonzero(totals <= cost + self._params.doubt_cost)
        off_s, errors_s = (offsets_s + after_s - starts_s[intervals]) % cycle_s, np.ones(len(totals), int)
        np.maximum.at(errors_s, intervals, np.minimum(off_s, cycle_s - off_s))
        return FixedTiming(starts_s, errors_s, cycle_s, float(cost))
