"""Whether a junction's place in a green wave is worth more than a cycle of its own."""

from typing import cast

import numpy as np

from controller.domain.cyclic_profile import ProfileSecond, probes_near, rate_ratio
from controller.domain.events import Sighting
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.planner import LearnedPlan, Planner
from controller.rsu.control.adaptive.risk import safe_gain
from controller.support.compiled import kernel
from controller.support.records import Array, zeros


@kernel
def _smooth(half_width_s: int, even_probes: float, profile: Array[ProfileSecond], ratios: np.ndarray) -> None:
    for second in range(len(profile)):
        seen, expected = probes_near(profile, second, len(profile), half_width_s)
        ratios[second] = rate_ratio(seen, expected, even_probes)


class Coordination:
    """It keeps the cyclic profile of the arrivals from neighbouring signals, on the cycle of the plan in place."""

    def __init__(self, model: JunctionModel) -> None:
        self._model, self._params, self._approaches = model, model.params.coordination, model.junction.approaches
        self._counts = zeros(ProfileSecond, len(self._approaches), model.base_cycle_s)
        self.in_wave = model.junction.coordinated
        self.profile = np.ones((model.base_cycle_s, len(model.approach_of)))  # [second, lane], over the mean rate

    def count(self, i: int, probe: Sighting, clock_s: float) -> None:
        """Count a new probe on approach i, at the second at which it would reach the stop line."""
        if self._approaches[i].coordinated:
            second = int(clock_s + probe.distance_m / self._approaches[i].speed_limit)
            self._counts[i, second % len(self.profile)].seen += 1

    def refresh(self) -> None:
        params, seen = self._model.plan.settings.cyclic_profile, self._counts["seen"]
        seen *= params.keep
        self._counts["expected"] = seen.mean(axis=1, keepdims=True)
        ratios = np.empty(seen.shape)
        for counts, own in zip(self._counts, ratios):
            _smooth(params.half_width_s, self._params.even_probes, cast("Array[ProfileSecond]", counts), own)
        self.profile = np.ascontiguousarray(ratios[self._model.approach_of].T)

    def review(self, with_even: Planner, with_profile: Planner, in_step: LearnedPlan, alone: LearnedPlan) -> None:
        """Choose between the best plan on the common cycle and the best on its own. It changes for a safe gain.

            delay in the wave = delay in step with even arrivals × (1 − assumed gain) − neighbours × measured gain

        The measured gain is that of the real profile over even arrivals. The assumed one fades as probes are counted.
        """
        params, even, on_its_own = self._params, with_even.delays(in_step), with_even.delays(alone)
        measured = even - with_profile.delays(in_step)
        assumed = params.assumed_gain * params.assumed_probes / (params.assumed_probes + self._counts["seen"].sum())
        in_wave = even * (1 - assumed) - params.neighbours * measured
        now, other = (in_wave, on_its_own) if self.in_wave else (on_its_own, in_wave)
        self.in_wave ^= bool(safe_gain(now, other, self._model.params.loss_weight) > 0)

    def due_in_s(self, durations: np.ndarray, interval: int, shown_s: float, clock_s: float) -> float:
        """The time until the common clock wants this interval ended; below 0 if that is past.

        It is taken as no more than a quarter of a cycle late, unless waiting would add half a cycle to its green.
        """
        cycle_s, planned_s = len(self.profile), durations[: interval + 1].tolist()
        due_s = (sum(planned_s) - clock_s + cycle_s / 4) % cycle_s - cycle_s / 4
        return due_s - cycle_s * (due_s + shown_s > planned_s[-1] + cycle_s / 2)
