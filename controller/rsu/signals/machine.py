"""The one signal machine. Controllers ask for stages, and it alone turns their requests into states."""

from controller.domain.belief import SignalStatus
from controller.domain.junction import JunctionMap
from controller.domain.request import EndStage, MoveRed, RequestStage, SignalRequest
from controller.domain.signal import Signal
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals.plan import Plan
from controller.rsu.signals.position import Position
from controller.rsu.signals.retiming import Retiming, why_reds_cannot_move
from controller.rsu.signals.sequencer import Sequencer
from controller.rsu.signals.waits import Waits
from controller.support.errors import InputError


class SignalMachine:
    """The signal runs its own program until a request comes, and the machine has found its place in the plan.

    From then on the machine takes it that its states are shown as commanded.
    """

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._plan = Plan(junction, settings)
        self._position = Position(junction)
        self._why_no_stages = self._plan.why_not_adapted
        self._waits = None if self._why_no_stages else Waits(self._plan)
        self._sequencer: Sequencer | None = None
        self._retiming: Retiming | None = None
        self._pending: RequestStage | EndStage | None = None
        self._shifts_s: dict[str, int] = {}  # by approach
        self._shown: str | None = None  # the last state that it commanded
        self.obstacle: str | None = None  # why a request could not be served here

    @property
    def in_charge(self) -> bool:
        return self._shown is not None

    @property
    def has_skipped(self) -> bool:
        return self._sequencer is not None and self._sequencer.has_skipped

    def see(self, signal: Signal) -> None:
        if not self.in_charge:
            self._position.see(signal)
            if self._waits and len(signal.state) >= len(self._plan.links):
                self._waits.see(*signal)

    def status(self, time: float) -> SignalStatus:
        plan, position, sequencer = self._plan, self._position, self._sequencer
        if sequencer is not None:
            shown_s, coming = time - sequencer.since, plan.coming_stages[sequencer.interval]
            return SignalStatus(sequencer.stage, shown_s, sequencer.longest_s, position.cycle_start, coming)
        if self.in_charge or position.interval is None:
            return SignalStatus(cycle_start=position.cycle_start)
        stage, longest_s = plan.stage_of.get(position.interval), plan.max_s[position.interval]
        coming = plan.coming_stages[position.interval]
        return SignalStatus(stage, time - position.since, longest_s, position.cycle_start, coming)

    def request(self, request: SignalRequest) -> None:
        """Take a request. Of several for a stage in one second, the last counts."""
        if isinstance(request, MoveRed):
            self.obstacle = why_reds_cannot_move(self._plan.junction)
            if not self.obstacle:
                self._shifts_s[request.approach] = round(request.seconds)
            return
        self.obstacle, stages = self._why_no_stages, range(len(self._plan.stages))
        if not self.obstacle and isinstance(request, RequestStage) and request.stage not in stages:
            raise InputError(f"{request}: signal {self._plan.junction.id} has the stages 0 to {len(stages) - 1}.")
        self._pending = None if self.obstacle else request

    def step(self, time: float) -> str | None:
        """The state to show from `time` on, if the signal must be told."""
        if self._pending is not None:
            self._serve(self._pending)
        if self._shifts_s and self._retiming is None and (cycle_start := self._position.cycle_start) is not None:
            self._retiming = Retiming(self._plan, self._shifts_s, cycle_start, time)
        driver = self._sequencer or self._retiming
        state = driver.step(time) if driver else None
        if state == self._shown:
            return None
        self._shown = state
        return state

    def _can_take_over(self, interval: int) -> bool:
        """An actuated program may have reached this interval by another way than our cycle's, with other times.

        So we take it over only in a stage that needs nothing from the intervals before it, if it has such a stage.
        """
        plan = self._plan
        if not plan.junction.is_actuated:
            return True
        return plan.stands_alone(interval) if any(map(plan.stands_alone, plan.stages)) else interval in plan.stages

    def _serve(self, request: RequestStage | EndStage) -> None:
        plan, position = self._plan, self._position
        if position.interval is None or not (self._sequencer or self._can_take_over(position.interval)):
            self._pending = None if isinstance(request, EndStage) else request  # it waits for its place in the plan
            return
        self._pending = None
        assert self._waits is not None
        self._sequencer = self._sequencer or Sequencer(plan, self._waits, position.interval, position.since)
        if isinstance(request, EndStage):
            self._sequencer.end_stage()
        else:
            self._sequencer.request(plan.stages[int(request.stage)])
