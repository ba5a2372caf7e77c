"""What a junction knows of its traffic, as Monte Carlo scenarios that cover p, flows, turn shares and saturation flows.

    rate of a movement at time t = its long-run rate × its usual shape(t) × the surge(t) of its approach and its own

A movement is an approach with one of its exits. Each factor that is learned has a gamma posterior, with the mean
(weight + what was seen) / (weight + what was expected), where the weight is one over the variance of its prior.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, gammaln, logit

from controller.domain.belief import Beliefs
from controller.domain.junction import JunctionMap
from controller.rsu.control.adaptive.forecast import LONGEST_S
from controller.rsu.control.adaptive.scenarios import Normals, evenly_drawn, lognormal
from controller.rsu.signals.plan import Plan

_MOST_EXPOSURE_S = 1e6  # stands for the infinite exposure of a rate that is given
_TURN_WEIGHTS = {"straight": 2.0, "left": 1.0, "right": 1.0, "u-turn": 0.2}  # by which a lane's markings share it out
# The grid has p in standard deviations of its prior, whether the plan fits its demand well, and the log of the load.
_GRID_P, _GRID_FITS, _GRID_LOAD = np.mgrid[-3:3:19j, 0:1:2j, -3.3:0.9:15j].reshape(3, -1)
_WIDEST_P = 1.5  # the standard deviation of logit p, beyond which the grid would be too coarse


@dataclass
class Findings:
    """What some seconds have shown."""

    seconds: float
    # By approach.
    arrivals: np.ndarray  # the probes that entered, and the vehicles that loops counted
    held_up_s: np.ndarray  # of the probes on side roads that its queue can block
    spilled_s: np.ndarray  # of the forecast's queue beyond the first side road
    # By lane: the vehicles that left while probes waited, and as many as the forecast could have served.
    served: np.ndarray
    could_serve: np.ndarray
    # By movement.
    ahead: np.ndarray  # the vehicles ahead of those probes, and the seconds in which they had come
    ahead_s: np.ndarray
    heard_s: np.ndarray  # in which probes were listened for, and in which loops counted
    counted_s: np.ndarray

    @classmethod
    def nothing(cls, junction: JunctionMap, seconds: float = 0.0) -> Self:
        movements = sum(len(approach.exits) for approach in junction.approaches)
        sizes = [len(junction.approaches)] * 3 + [len(junction.lanes)] * 2 + [movements] * 4
        return cls(seconds, *map(np.zeros, sizes))

    def add(self, newer: Self, memory_s: float) -> None:
        keep = math.exp(-newer.seconds / memory_s)
        for name in (each.name for each in fields(self)):
            setattr(self, name, getattr(self, name) * keep + getattr(newer, name))


class Flows(NamedTuple):
    """The posterior at one time."""

    rates: np.ndarray  # [block of time ahead, movement, scenario]: vehicles a second
    capacities: np.ndarray  # [lane, scenario]: the saturation flow
    discharge: np.ndarray  # [lane]: its mean, over the one which the estimator has timed
    spill: np.ndarray  # [approach]: the vehicles that each one holds up which waits beyond a side road


def _markings(junction: JunctionMap) -> np.ndarray:
    """Return [movement, lane]: the part of each lane that its markings suggest for a movement."""
    weights = np.array(
        [
            [sum(_TURN_WEIGHTS[link.turn] for link in lane.links if link in links) for lane in junction.lanes]
            for approach in junction.approaches
            for links in approach.links_to
        ]
    )
    return weights / weights.sum(axis=0)


def _log_gamma_integral(counts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Return the sum over the movements of log ∫ rate^(count − 1) exp(−rate × seconds) d rate."""
    return (gammaln(counts) - counts * np.log(seconds)).sum(axis=1)


class Posterior:
    def __init__(self, plan: Plan, normals: Normals) -> None:
        junction, settings = plan.junction, plan.settings
        self._settings, self._params = settings, settings.adaptive.posterior
        params, markings, approaches = self._params, _markings(junction), len(junction.approaches)
        self.approach_of = np.array([i for i, approach in enumerate(junction.approaches) for _ in approach.exits])
        self._member = np.arange(approaches)[:, None] == self.approach_of  # [approach, movement]
        is_open = [[lane.is_open(interval.state) for lane in junction.lanes] for interval in plan.intervals]
        capacities = np.average(is_open, axis=0, weights=plan.planned_s) / settings.driving.headway_s + 1e-3
        self._plan_rates = np.outer(params.plan_load * np.exp(_GRID_LOAD), markings @ capacities)
        # The load has a gamma prior, whose long lower tail lets a quiet junction be found out.
        self._log_prior = (_GRID_LOAD - np.exp(_GRID_LOAD)) / params.load_sd**2 - _GRID_P**2 / 2
        self._plan_probes = np.outer(
            np.where(_GRID_FITS, params.fitting_probes, params.plan_probes), markings.sum(axis=1)
        )
        self._ahead_s = np.arange(params.block_s / 2, LONGEST_S + params.block_s, params.block_s)
        self._rate_normals, self._capacity_normals = map(normals.independent, markings.shape)
        lasting = math.exp(-params.block_s / params.surge_s)
        self._surge_normals = normals.series(len(self._ahead_s), approaches, lasting)
        self._turn_normals = normals.series(len(self._ahead_s), len(markings), lasting)
        self._found, self._recent = Findings.nothing(junction), Findings.nothing(junction)
        self._covariance = self._covariance_weight = 0.0
        # As of the last `flows`: each scenario's p, its long-run rates, and the usual shape then.
        self._p, self._rates, self._shape = np.ones(1), np.zeros((len(markings), 1)), np.ones(len(markings))

    def _long_run(self, beliefs: Beliefs) -> tuple[np.ndarray, np.ndarray]:
        """Return each scenario's p, and its long-run rates as [movement, scenario].

        The plan in place is taken to have been made for its demand, so every lane puts about the same load on its
        green. For a given p and load, a rate has the posterior mean

            (plan probes + probes + ahead) / (plan probes / (load × capacity) + p × seconds + seconds of those ahead)

        The scenarios are drawn from the grid, by the likelihood of all that was seen. A history is among the RSU's
        probes and seconds already, and takes the place of the plan.
        """
        traffic, found, of = beliefs.traffic, self._found, self.approach_of
        rows, p = traffic.approaches, min(max(beliefs.p, 1e-3), 1 - 1e-3)
        logit_sd = math.hypot(rows[0].p_sd / (p * (1 - p)), self._params.p_error * (rows[0].p_sd > 0))
        ps = expit(logit(p) + min(logit_sd, _WIDEST_P) * _GRID_P)
        exposure_s = np.minimum(rows["exposure_s"], _MOST_EXPOSURE_S)[of]
        probes = rows["arrival_rate"][of] * np.concatenate([turns.shares for turns in traffic.turns]) * exposure_s
        is_remembered = np.array([usual is not None and usual.knows(beliefs.time) for usual in traffic.usual])[of]
        prior_probes = np.where(is_remembered, 0.01, self._plan_probes)
        prior_s = prior_probes / self._plan_rates
        counts = prior_probes + probes + found.ahead
        seconds = prior_s + np.outer(ps / p, exposure_s) + found.ahead_s / self._shape
        logs = _log_gamma_integral(counts, seconds) - _log_gamma_integral(prior_probes, prior_s)
        logs += probes.sum() * np.log(ps) + self._log_prior
        drawn = evenly_drawn(np.exp(logs - logs.max()))
        counts, seconds = counts[drawn].T, seconds[drawn].T
        variances = np.minimum(1 / counts.mean(axis=1), self._params.most_variance)
        return ps[drawn], counts / seconds / self._shape[:, None] * lognormal(variances, self._rate_normals)

    def _seen_and_expected(self, found: Findings) -> tuple[np.ndarray, np.ndarray]:
        """Return the vehicles known to have come on each approach, and as many as each scenario expected."""
        seconds = np.outer(found.heard_s, self._p) + (found.counted_s + found.ahead_s)[:, None]
        return found.arrivals + self._member @ found.ahead, self._member @ (self._rates * seconds)

    @property
    def surge_variance(self) -> float:
        """By the method of moments: it is the covariance of the arrivals' excess in one period with that before it.

        Few probes make that very noisy, and to expect too steady a demand costs most. So half of the prior is a floor.
        """
        params = self._params
        variance = params.surge_weight * params.surge_variance + self._covariance
        return min(max(variance / (params.surge_weight + self._covariance_weight), params.surge_variance / 2), 1.0)

    def learn(self, found: Findings) -> None:
        """Take in what the time since the last `flows` has shown. Its seconds count by the usual shape then."""
        found = replace(
            found, **{name: getattr(found, name) * self._shape for name in ("ahead_s", "heard_s", "counted_s")}
        )
        keep, long_keep = (math.exp(-found.seconds / each) for each in (self._params.surge_s, self._settings.memory_s))
        (seen, expected), (seen_before, expected_before) = (
            (seen, expected.mean(axis=1)) for seen, expected in map(self._seen_and_expected, (found, self._recent))
        )
        self._covariance = self._covariance * long_keep + keep * (seen - expected) @ (seen_before - expected_before)
        self._covariance_weight *= long_keep
        self._covariance_weight += keep**2 / (1 + keep) * expected @ expected_before
        self._recent.add(found, self._params.surge_s)
        # What one surge shows again and again says little more of the long run.
        new = 1 / (1 + 2 * self._params.surge_variance * (seen + keep * seen_before)[self.approach_of])
        self._found.add(replace(found, ahead=found.ahead * new, ahead_s=found.ahead_s * new), self._settings.memory_s)

    def _surges(self) -> np.ndarray:
        """Return the factors on the rates, as [block, movement, scenario]. The present surge fades, and others come."""
        variance, (seen, expected) = self.surge_variance, self._seen_and_expected(self._recent)
        present = (1 / variance + seen)[:, None] / (1 / variance + expected)
        left = np.exp(-self._ahead_s / self._params.surge_s)
        variances = variance + np.outer(left**2, 1 / (1 / variance + seen) - variance)
        surges = (1 + left[:, None, None] * (present - 1)) * lognormal(variances, self._surge_normals)
        return surges[:, self.approach_of] * lognormal(variance / 2, self._turn_normals)

    def _shapes(self, beliefs: Beliefs) -> np.ndarray:
        """Return [block, movement]: each movement's usual rate over its usual mean, or 1 without a history."""
        times = beliefs.time + self._ahead_s - self._ahead_s[0]
        return np.hstack(
            [
                np.ones((len(times), len(approach.exits))) if usual is None else usual.shape(times)
                for approach, usual in zip(beliefs.junction.approaches, beliefs.traffic.usual)
            ]
        )

    def flows(self, beliefs: Beliefs) -> Flows:
        found, shapes = self._found, self._shapes(beliefs)
        self._shape = shapes[0]
        self._p, self._rates = self._long_run(beliefs)
        weight = 1 / self._params.capacity_sd**2
        discharge = (weight * self._params.kept_up + found.served) / (weight + found.could_serve)
        headway_s = np.nan_to_num(beliefs.control_queues["headway_s"], nan=self._settings.driving.headway_s)
        capacities = (discharge / headway_s)[:, None] * lognormal(1 / (weight + found.served), self._capacity_normals)
        spilled_s = found.spilled_s + self._params.least_spilled * found.seconds + 1
        spill = 1 + found.held_up_s / self._p.mean() / spilled_s
        return Flows(self._rates * shapes[..., None] * self._surges(), capacities, discharge, spill)
