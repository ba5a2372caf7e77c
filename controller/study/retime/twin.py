"""The street's twin in SUMO: a demand for each period, scaled until its queues are those that the probes met."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from controller.domain.signal import Program
from controller.retiming.calibration import Met, RouteErrors, met_by, pooled, scale_error
from controller.retiming.demand import SUMO_TAU_S, Demand, Drivers
from controller.retiming.discharge import Pairs, pairs_in
from controller.retiming.in_place import InPlace
from controller.retiming.model import Inflow
from controller.retiming.periods import PlanPeriod
from controller.study.retime.simulated import Case, Scene, Simulated, simulate
from controller.study.retime.stages import Begin
from controller.support.resumable import Work
from controller.trips.movements import movements_of

FIRST_SEED = 100
TAUS_S = (1.0, 2.5)  # SUMO's drivers collide if they react faster than its step


@dataclass(frozen=True)
class Period:
    """All that the probes tell of a period."""

    hours: PlanPeriod
    signals: Sequence[InPlace]
    street: Met
    links: Sequence[Inflow]  # with their numbers of probes
    demand: Demand
    routes: RouteErrors


class Twin:
    """`penetration_sd` is that of log p."""

    def __init__(self, scene: Scene, work: Work, drivers: Drivers, penetration: float, penetration_sd: float) -> None:
        self.scene, self._work, self.drivers = scene, work, drivers
        self._first_guess, self._prior_sd = penetration, penetration_sd
        self._scale_error, self.penetration_sd = 0.0, penetration_sd
        self.settings, self.movements = scene.follower.settings, movements_of(scene.junctions)
        self.headway_s = self.settings.driving.headway_s

    @property
    def penetration(self) -> float:
        return min(self._first_guess / math.exp(self._scale_error), 1.0)

    def factors(self, period: Period) -> np.ndarray:
        return np.exp(period.routes.errors) / self.penetration

    def case(self, period: Period, changes: Mapping[int, Program], seed: int, is_watched: bool = False) -> Case:
        """With one of the demands that the probes leave possible, and these signals retimed."""
        programs = [changes.get(n, each.program) for n, each in enumerate(period.signals)]
        factors = period.routes.draw(self.penetration_sd, seed) / self.penetration
        return Case(period.demand, factors, self.drivers, programs, seed, is_watched)

    def run(self, batches: Iterable[Sequence[Case]]) -> list[list[Simulated]]:
        """All at once, so that every core has work."""
        batches = list(batches)
        results = self._work.each(simulate, (self.scene,), ((case,) for cases in batches for case in cases))
        return [[next(results) for _ in cases] for cases in batches]

    def met(self, runs: Sequence[Simulated]) -> Met:
        nothing = Met._make(np.zeros((len(Met._fields), len(self.movements))))
        return pooled([nothing, *(met_by(run.passages, len(self.movements)) for run in runs if run.passages)])

    def _mend_headway(self, street: Pairs, runs: Iterable[Simulated]) -> None:
        """A second more of SUMO's reaction time is about a second more of headway."""
        each = (
            pairs_in(run.passages, self.movements, self.drivers.spacing_m, self.settings)
            for run in runs
            if run.passages
        )
        simulated, weight = reduce(Pairs.plus, each, Pairs()), self.settings.retiming.check.headway_pairs
        if street.places and simulated.places:
            default = SUMO_TAU_S
            error_s = street.headway_s - simulated.headway_s + self.drivers.tau_s - default
            tau_s = default + error_s * street.straight / (street.straight + weight)
            self.drivers = self.drivers._replace(tau_s=round(float(np.clip(tau_s, *TAUS_S)), 2))
            self.headway_s = self.settings.driving.headway_s + self.drivers.tau_s - default

    def _mend_pace(self, periods: Sequence[Period], runs: Sequence[Simulated]) -> None:
        street = np.concatenate([each.demand.journeys.pace for each in periods])
        if len(street := street[~np.isnan(street)]) and len(simulated := np.concatenate([run.paces for run in runs])):
            factor = self.drivers.speed_factor * street.mean() / simulated.mean()
            self.drivers = self.drivers._replace(speed_factor=round(float(factor), 3))

    def calibrate(self, periods: Sequence[Period], street: Pairs, seeds_a_round: int, begin: Begin) -> None:
        params = self.settings.retiming.check
        begin("calibration", 2 * seeds_a_round * params.rounds * len(periods))
        for round_ in range(params.rounds):
            seeds = range(FIRST_SEED + round_ * seeds_a_round, FIRST_SEED + (round_ + 1) * seeds_a_round)
            runs = self.run(
                [
                    self.case(period, {}, seed, True)._replace(factors=self.factors(period) * math.exp(step))
                    for seed in seeds
                ]
                for period in periods
                for step in (-params.flow_step, params.flow_step)
            )
            for period, fewer, more in zip(periods, runs[::2], runs[1::2]):
                period.routes.observe(period.street, self.met(fewer), self.met(more), self._scale_error, params)
            self._scale_error, chance = scale_error([each.routes for each in periods], self._prior_sd)
            self.penetration_sd = chance and math.hypot(chance, params.scale_error)
            for period in periods:
                period.routes.update(self._scale_error)
            if round_ < params.rounds - 1:  # the last round scales the demand for the drivers that are kept
                self._mend_headway(street, every := [run for own in runs for run in own])
                self._mend_pace(periods, every)
