"""The paper's laws: lane advice by α* (Proposition 4) and red times by r* (Proposition 3)."""

from collections.abc import Iterator, Sequence

from controller.control.retiming import Retiming
from controller.control.timeline import red_start, red_totals, timeline_of
from controller.domain.belief import Belief
from controller.domain.command import Advice, Command, ShowState
from controller.domain.junction import JunctionMap
from controller.domain.lanes import TwoLanes, ratio
from controller.domain.signal import Signal, why_not_retimed
from controller.domain.stages import left_alone
from controller.domain.tuning import RsuSettings

DOUBT = 0.5  # the part of a share's sampling variance that a retiming must overcome


def red_shift(loads: tuple[float, float], reds_s: tuple[int, int], probes_seen: float) -> int:
    """Seconds to move from N's red to M's so that their ratio is r*, with their sum kept.

    At r*, M's part of the total red equals N's part of the load. A difference from the plan that a few chance
    turns could explain is shrunk to nothing, and a clear one is kept nearly whole (the non-negative garrote).
    """
    total_s = sum(reds_s)
    excess = loads[0] / sum(loads) - reds_s[1] / total_s
    variance = DOUBT * 0.25 / (probes_seen + 1)
    return round((excess - variance / excess) * total_s) if excess**2 > variance else 0


class PaperLaws:
    def __init__(self, junction: JunctionMap, settings: RsuSettings, *, advise: bool, retime: bool) -> None:
        self._approaches = junction.approaches
        self._max_shift_s = settings.max_shift_s
        self._advised = [i for i, approach in enumerate(junction.approaches) if advise and approach.has_lane_choice]
        self._planned_red_s: dict[int, tuple[int, int]] = {}
        self._retiming: Retiming | None = None
        self._shifts: dict[int, int] = {}
        self._shown: str | None = None
        self.notes: dict[str, list[str]] = {}

        program = junction.program
        obstacle = why_not_retimed(program)
        plan = timeline_of(program) if program and not obstacle else None
        for i, approach in enumerate(junction.approaches):
            lanes = approach.lanes
            if plan and len(lanes) == 2 and all(red_start(plan, lane) is not None for lane in lanes):
                red_n, red_m = red_totals(plan, lanes)
                self._planned_red_s[i] = (red_n, red_m)
        if retime and program and plan:
            self._retiming = Retiming(junction, plan, program.offset_s, settings.min_green_s)
        elif retime:
            self.notes = left_alone(junction, obstacle or "its plan does not fall on whole seconds")
        if self._retiming:
            self._note("r* needs two lanes with one red each", list(self._planned_red_s))
        if advise:
            self._note("α* needs two lanes that share a movement", self._advised)

    def _note(self, need: str, served: list[int]) -> None:
        if others := [approach.id for i, approach in enumerate(self._approaches) if i not in served]:
            self.notes[f"{need}, so it leaves these approaches alone"] = others

    def _alpha(self, i: int, belief: Belief) -> float:
        shares = TwoLanes.of(self._approaches[i], belief.traffic.turn_shares)
        red_s = belief.observation.red_s
        # The plan's reds stand in for r̄ in two cases. With both lanes green it is 0 / 0, and these vehicles meet
        # the next red. And r* is worked out for a saturated α, which must then hold through the cycle.
        if not any(red_s) or i in self._shifts:
            red_s = self._planned_red_s.get(i, (1, 1))
        return round(shares.best_alpha(ratio(*red_s)), 2)

    def _shift(self, i: int, belief: Belief) -> int:
        reds_s, traffic = self._planned_red_s[i], belief.traffic
        loads = (traffic.lane_shares[0], traffic.lane_shares[1])
        if i in self._advised:
            shares = TwoLanes.of(self._approaches[i], traffic.turn_shares)
            loads = shares.loads(shares.best_alpha(ratio(*reds_s)))
        return max(-self._max_shift_s, min(self._max_shift_s, red_shift(loads, reds_s, traffic.turns_seen)))

    def decide(self, time: float, signal: Signal, beliefs: Sequence[Belief]) -> Iterator[Command]:
        for i in self._advised:
            if (alpha := self._alpha(i, beliefs[i])) != beliefs[i].traffic.advice:
                yield Advice(self._approaches[i].id, alpha)
        if self._retiming is None:
            return
        if self._retiming.second(time) == 0:
            self._shifts = {i: shift for i in self._planned_red_s if (shift := self._shift(i, beliefs[i]))}
            self._retiming.want(self._shifts)
        state = self._retiming.state(time)
        if state is not None and state != self._shown:
            self._shown = state
            yield ShowState(state)
