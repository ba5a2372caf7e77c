"""The paper's laws: lane advice by α* (Proposition 4) and red times by r* (Proposition 3)."""

import math
from collections.abc import Iterator, Sequence

from controller.domain.belief import Beliefs
from controller.domain.junction import Approach, JunctionMap
from controller.domain.lanes import TwoLanes, ratio
from controller.domain.notes import APPROACH, Note, left_alone
from controller.domain.request import Advice, MoveRed, Request
from controller.domain.signal import Signal, why_not_retimed
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals.plan import planned_red_s, red_start_s
from controller.rsu.signals.retiming import why_reds_cannot_move

NO_ADVICE = "got no lane advice"
NO_SHIFT = Note(APPROACH, "kept its red times", "it does not have two lanes with one red each")
NO_CHOICE = Note(APPROACH, NO_ADVICE, "it does not have two lanes that share a movement")
SIGN_TOO_NEAR = Note(
    APPROACH, NO_ADVICE, "its sign would stand within `drivers.free_m` of the stop line, where drivers choose freely"
)


def share_variance(probes: float) -> float:
    """Return the sampling variance of a lane's share of the traffic, near one half, after so many probes."""
    return 0.25 / (probes + 1)


def red_shift(loads: tuple[float, float], reds_s: tuple[float, float], probes: float, variance_weight: float) -> int:
    """Seconds to move from N's red to M's so that their ratio is r*, with their sum kept.

    At r*, M's part of the total red equals N's part of the load. A difference d from the plan that a few chance turns
    could explain is shrunk to nothing, and a clear one is kept nearly whole, by the non-negative garrote:

        shift = (d − v / d) × total red, where d² > v = variance_weight × 0.25 / (probes + 1)
    """
    total_s = sum(reds_s)
    excess = loads[0] / sum(loads) - reds_s[1] / total_s
    variance = variance_weight * share_variance(probes)
    return round((excess - variance / excess) * total_s) if excess**2 > variance else 0


def planned_reds_s(junction: JunctionMap, approach: Approach) -> tuple[float, float]:
    """r_N and r_M under a fixed plan. Under any other they are taken as equal."""
    if why_not_retimed(junction.program):
        return 1.0, 1.0
    return planned_red_s(junction, approach.lanes[0]), planned_red_s(junction, approach.lanes[1])


def advised_laws(beliefs: Beliefs) -> dict[str, tuple[float | None, float]]:
    """α* at the plan's ratio of reds, and r* at that α, for each two-lane approach."""
    laws = {}
    for approach, turns in zip(beliefs.junction.approaches, beliefs.traffic.turns):
        if len(approach.lanes) == 2:
            shares = TwoLanes.of(approach, turns.shares)
            alpha = shares.best_alpha(ratio(*planned_reds_s(beliefs.junction, approach)))
            laws[approach.id] = (alpha if approach.has_lane_choice else None, shares.best_red_ratio(alpha))
    return laws


class PaperLaws:
    """The paper's laws as they stand: α* every second if `advise`, and r* every cycle if `retime`."""

    def __init__(self, junction: JunctionMap, settings: RsuSettings, *, advise: bool, retime: bool) -> None:
        self._junction, self._settings = junction, settings
        self._advised = [i for i, approach in enumerate(junction.approaches) if advise and approach.takes_advice]
        obstacle = why_reds_cannot_move(junction)
        self._planned_reds_s = {
            i: planned_reds_s(junction, approach)
            for i, approach in enumerate(junction.approaches)
            if not obstacle and len(approach.lanes) == 2
            if all(red_start_s(junction, lane) is not None for lane in approach.lanes)
        }
        self.retimes = retime and not obstacle
        self._cycle_s = sum(interval.duration_s for interval in junction.intervals)
        self._cycle_ends = math.nan
        self._shifts: dict[int, int] = {}  # by approach
        self.why_idle = "its lanes needed no shift of red time"  # for the case that the signal ends the run unchanged
        self.notes = left_alone(junction.id, obstacle if retime else None)
        for i, approach in enumerate(junction.approaches):
            if self.retimes and i not in self._planned_reds_s:
                self._note(NO_SHIFT, approach)
            if advise and not approach.takes_advice:
                self._note(SIGN_TOO_NEAR if approach.has_lane_choice else NO_CHOICE, approach)

    def _note(self, note: Note, approach: Approach) -> None:
        self.notes.setdefault(note, []).append(approach.id)

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Request]:
        approaches = self._junction.approaches
        for i in self._advised:
            if (alpha := round(self._alpha(i, beliefs), 2)) != beliefs.traffic.approaches[i].advice:
                yield Advice(approaches[i].id, alpha)
        if self.retimes and (start := beliefs.status.cycle_start) is not None:
            if time >= self._cycle_ends:
                self._shifts = self._choose_shifts(beliefs)
                if self._shifts:
                    self.why_idle = "no shift of red time could be made safely"
                yield from (MoveRed(approaches[i].id, self._shifts.get(i, 0)) for i in self._planned_reds_s)
            self._cycle_ends = time + self._cycle_s - (time - start) % self._cycle_s

    def _shares(self, i: int, beliefs: Beliefs) -> TwoLanes:
        return TwoLanes.of(self._junction.approaches[i], beliefs.traffic.turns[i].shares)

    def _alpha(self, i: int, beliefs: Beliefs) -> float:
        red_s: Sequence[float] = beliefs.red_s[self._junction.lane_spans[i]]
        # The plan's reds stand in for r̄ in two cases. With both lanes green it is 0 / 0, and these vehicles meet
        # the next red. And r* is worked out for a saturated α, which must then hold through the cycle.
        if not any(red_s) or i in self._shifts:
            red_s = self._planned_reds_s.get(i, (1, 1))
        return self._shares(i, beliefs).best_alpha(ratio(*red_s))

    def _choose_shifts(self, beliefs: Beliefs) -> dict[int, int]:
        """Return the shift of the reds that r* asks for, on each approach where it asks for one."""
        most_s = self._settings.max_shift_s
        shifts = {i: max(-most_s, min(most_s, self._shift(i, beliefs))) for i in self._planned_reds_s}
        return {i: shift for i, shift in shifts.items() if shift}

    def _shift(self, i: int, beliefs: Beliefs) -> int:
        loads = tuple(beliefs.traffic.lanes["share"][self._junction.lane_spans[i]].tolist())
        probes = beliefs.traffic.turns[i].probes
        return red_shift(loads, self._planned_reds_s[i], probes, self._settings.laws.variance_weight)
