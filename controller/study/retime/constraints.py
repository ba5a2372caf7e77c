"""What the engineer asks of the plans: their cycles, the signals to leave alone, and a direction to favour."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.network.reader import Network
from controller.parameters.retiming import PlanParameters
from controller.parameters.rsu import RsuSettings
from controller.retiming.in_place import InPlace, timing_now
from controller.settings.retime import RetimeSettings
from controller.trips.movements import Movement


class Constraints(NamedTuple):
    cycles_s: tuple[int, ...]  # the shortest and the longest, or one, or none
    keep_cycle: bool
    left_alone: Collection[str]
    favoured: str | None

    def weights(self, movements: Sequence[Movement], params: PlanParameters) -> np.ndarray:
        """Return the weight of each movement's delay."""
        is_favoured = [each.turn == "straight" and each.approach.direction == self.favoured for each in movements]
        return np.where(is_favoured, params.favoured_weight, 1.0)

    def widened(self, settings: RsuSettings) -> RsuSettings:
        """Return the settings with the range of cycles that was asked for in place of the usual one."""
        if not self.cycles_s:
            return settings
        limits = {"shortest_cycle_s": self.cycles_s[0], "longest_cycle_s": self.cycles_s[-1]}
        retiming = settings.retiming.model_copy(update={"plans": settings.retiming.plans.model_copy(update=limits)})
        return settings.model_copy(update={"retiming": retiming})

    def applied(self, signal: InPlace) -> InPlace:
        """Return the signal with its limits narrowed."""
        program = signal.program
        if signal.junction.id in self.left_alone:
            kept = timing_now(signal.junction, program) if signal.is_known else None
            junction, why = replace(signal.junction, program=program), "it was to be left alone"
            return InPlace(program, junction, why, is_known=signal.is_known, kept=kept, is_anchor=kept is not None)
        if signal.why_not_retimed or not program:
            return signal
        if signal.kept:
            is_barred = self.cycles_s and not self.cycles_s[0] <= signal.kept.cycle_s <= self.cycles_s[-1]
            why = "its map is in doubt, and its cycle lies outside --cycles"
            return signal._replace(why_not_retimed=why) if is_barred else signal
        if self.keep_cycle and program.has_fixed_cycle:
            cycle_s = round(program.cycle_s)
            made_safe = signal.made_safe if signal.made_safe and signal.made_safe.cycle_s == cycle_s else None
            return signal._replace(shortest_cycle_s=cycle_s, longest_cycle_s=cycle_s, made_safe=made_safe)
        if self.cycles_s:
            return signal._replace(
                shortest_cycle_s=self.cycles_s[0], longest_cycle_s=min(signal.longest_cycle_s, self.cycles_s[-1])
            )
        return signal


def constraints_of(settings: RetimeSettings, network: Network) -> Constraints:
    left_alone = network.named(settings.leave_alone, "--leave-alone")
    return Constraints(settings.cycles, settings.keep_cycle, left_alone, settings.favour)
