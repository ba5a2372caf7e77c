"""The roadside unit of one junction. Each second runs down one line, and every step has one owner:

frame ── sensing ──> events ── estimation ──> beliefs ── control ──> requests ── signals ──> commands
"""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import NamedTuple

from controller.control import make_controller, needs_of, reads_queues
from controller.control.adaptive.controller import Adaptive
from controller.domain.belief import Beliefs, Estimates, LaneBelief, SignalStatus, blank_beliefs, row_of
from controller.domain.errors import InputError, check_known
from controller.domain.frame import Frame, TrueQueues
from controller.domain.junction import JunctionMap
from controller.domain.names import DEFAULT_ESTIMATOR, SUMO_CONTROLS, TRUTH
from controller.domain.neighbours import Message
from controller.domain.notes import SIGNAL, Note, Notes, left_alone
from controller.domain.records import Array, Template
from controller.domain.report import Detection, Report
from controller.domain.request import Advice, Command, MoveRed, Request, ShowState, SignalRequest
from controller.domain.signal import LETTERS, Signal
from controller.estimation import ESTIMATORS, estimator_names, make_estimators
from controller.estimation.estimator import Learned
from controller.estimation.for_control import Completion, true_belief
from controller.estimation.penetration.posterior import Penetration
from controller.estimation.room import Room
from controller.estimation.traffic import TrafficLearner
from controller.parameters.rsu import Hearing, Known, RsuSettings
from controller.sensing.inbox import Inbox
from controller.sensing.sensors import Sensors
from controller.signals.machine import SignalMachine
from controller.signals.plan import Plan

_UNKNOWN_STATUS = SignalStatus()


class Update(NamedTuple):
    """An RSU's output for one whole second."""

    time: float
    beliefs: Beliefs  # in the order of the map's approaches
    commands: Sequence[Command]


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def check_control_from(name: str) -> None:
    check_known("--control-from", name, [*ESTIMATORS, TRUTH])


class Rsu:
    """It is deterministic, and cannot tell a simulation from a street. It can be copied and pickled at any time."""

    def __init__(
        self,
        junction: JunctionMap,
        settings: RsuSettings | None = None,
        *,
        estimators: Sequence[str] | None = None,
        control: str = "none",
        known: Known | None = None,
        control_from: str = DEFAULT_ESTIMATOR,
        hearing: Hearing | None = None,
        skip_stages: bool = False,
    ) -> None:
        hearing = hearing or Hearing()
        self.junction, self.settings = junction, (settings := settings or RsuSettings())
        check_control_from(control_from)
        lanes = len(junction.lanes)
        self._control, self.controller = control, make_controller(control, junction, settings, skip_stages)
        source = control_from if reads_queues(control) else DEFAULT_ESTIMATOR
        self.needs_truth = source == TRUTH
        needed = [*needs_of(control), *[source] * (reads_queues(control) and not self.needs_truth)]
        self.estimators = tuple(dict.fromkeys([*estimator_names(estimators), *needed]))
        self._estimators = make_estimators(self.estimators, junction, settings)
        self._blank, self._no_queues = Template(blank_beliefs(len(self.estimators), lanes)), blank_beliefs(lanes)
        self._control_row = self.estimators.index(source) if source in self.estimators else None
        self._inbox, self.sensors = Inbox(settings.tracks), Sensors(junction, settings, hearing)
        self._traffic = TrafficLearner(junction, settings, known, hearing.radio_range)
        self._room = Room(junction)
        is_whole = any(source in each.rows and each.is_whole for each in self._estimators)
        self._completion = Completion(lanes, settings) if reads_queues(control) and not is_whole else None
        self._machine = SignalMachine(junction, settings) if self.controller else None
        self._index = {approach.id: i for i, approach in enumerate(junction.approaches)}
        self._shows_own_states = False  # a plugin has gone past the signal machine
        self._last_request: SignalRequest | None = None
        self._assumes_skips = False
        self._placeless_s = 0  # in which the signal machine has not known where the signal stands in its plan
        self._update: Update | None = None
        self.messages: list[Message] = []  # for its neighbours, from the last whole second

    def step(
        self,
        time: float,
        reports: Iterable[Report],
        signal: Signal,
        *,
        truth: TrueQueues | None = None,
        detections: Iterable[Detection] = (),
    ) -> Update | None:
        """Take the reports and detections heard since the last step, and the signal shown up to `time`.

        On a whole second it returns an update. Whole seconds that were missed are made up first, without control.
        `truth` is needed by control_from="truth", and is read by nothing else.
        """
        time = round(time, 3) if time % 1 else time
        self.show(signal)
        beliefs = self.observe(time, reports, truth, detections)
        if time % 1:
            return None
        if beliefs is not None:
            self._update = Update(time, beliefs, self.act(time, signal, beliefs))
            return self._update
        return self._update and self._update._replace(commands=[])  # this second has been stepped already

    def observe(
        self, time: float, reports: Iterable[Report], truth: TrueQueues | None, detections: Iterable[Detection]
    ) -> Beliefs | None:
        """The first half of a step: the beliefs of the last whole second, if that is new."""
        beliefs = None
        for frame in self._inbox.frames(time, reports, detections, self.skips_requested):
            beliefs = self._estimate(frame, truth)
        return beliefs

    def show(self, signal: Signal) -> None:
        """A state that began since the last step. `step` takes the last of them."""
        if self._inbox.show(signal) and self._machine:
            self._machine.see(signal)

    def hear(self, message: Message) -> None:
        """A message from a neighbour's RSU."""
        if isinstance(self.controller, Adaptive):
            self.controller.hear(message)

    def pause(self) -> None:
        """Nothing is known from now to the next step. The queues then start afresh, and what was learned is kept."""
        self._inbox.pause()

    def _estimate(self, frame: Frame, truth: TrueQueues | None) -> Beliefs | None:
        if frame.after_pause:
            for part in (self.sensors, self._traffic, self._completion, *self._estimators):
                if part is not None:
                    part.restart()
        if (events := self.sensors.observe(frame)) is None:
            return None
        traffic = self._traffic.update(events)
        estimates, distributions = self._blank.new(), {}
        for estimator in self._estimators:
            if (distribution := estimator.estimate(events, traffic, estimates)) is not None:
                distributions.update(dict.fromkeys(estimator.rows, distribution))
        self._room.cap(estimates, traffic.spacing.spacing_m)
        queues = self._queues_for_control(estimates, truth)
        if self._completion:
            queues = self._completion.complete(queues, traffic)
        status = self._machine.status(frame.time) if self._machine else _UNKNOWN_STATUS
        return Beliefs(self.junction, events, traffic, self.estimators, estimates, distributions, queues, status)

    def _queues_for_control(self, estimates: Estimates, truth: TrueQueues | None) -> Array[LaneBelief]:
        if self.needs_truth:
            if truth is None:
                raise InputError("control_from='truth' needs the true queues, which only a run or a sweep has.")
            return true_belief(truth)
        return self._no_queues if self._control_row is None else row_of(estimates, self._control_row)

    def act(self, time: float, signal: Signal, beliefs: Beliefs) -> list[Command]:
        """The second half of a step."""
        if self.controller is None or self._machine is None:
            return []
        commands: list[Command] = []
        self.messages = []
        self._placeless_s += beliefs.status.cycle_start is None
        for request in self.controller.decide(time, signal, beliefs):
            if isinstance(request, Message):
                self.messages.append(request)
                continue
            self._check(request, signal)
            if isinstance(request, Advice):
                self.assume_advice(request)
                commands.append(request)
            elif isinstance(request, ShowState):
                self._shows_own_states = True
                commands.append(request)
            else:
                self._machine.request(request)
        if not self._shows_own_states and (state := self._machine.step(time)) is not None:
            commands.append(ShowState(state))
        return commands

    def _check(self, request: Request, signal: Signal) -> None:
        """Refuse a plugin's request if it is malformed, or if it drives the signal in a second way."""
        i = self._index.get(request.approach) if isinstance(request, Advice | MoveRed) else None
        approach = None if i is None else self.junction.approaches[i]
        if isinstance(request, Advice):
            if approach is None or not approach.has_lane_choice or not 0 <= (request.share or 0) <= 1:
                raise InputError(
                    f"{self._control} gave {request}. It needs a share of 0 to 1, and an approach with a lane choice."
                )
        elif isinstance(request, SignalRequest):
            self._check_order(request)
            has_two_lanes = approach is not None and len(approach.lanes) == 2
            if isinstance(request, MoveRed) and not (has_two_lanes and _is_finite(request.seconds)):
                raise InputError(f"{self._control} gave {request}. It needs seconds, and an approach with two lanes.")
        elif (
            not isinstance(request, ShowState)
            or len(request.state) != len(signal.state)
            or request.state.strip(LETTERS)
        ):
            raise InputError(
                f"{self._control} gave {request!r}. {self.junction.id} takes a ShowState like '{signal.state}', a "
                "RequestStage, an EndStage or a MoveRed."
            )

    def _check_order(self, request: SignalRequest) -> None:
        """The machine either runs the plan's clock with moved reds or serves stages, and cannot change over safely."""
        if self._shows_own_states:
            raise InputError(f"{self._control} gave {request} after a ShowState. Give one kind or the other.")
        before, self._last_request = self._last_request, request
        if before is not None and isinstance(request, MoveRed) != isinstance(before, MoveRed):
            raise InputError(f"{self._control} gave {request} after {before}. Give one kind or the other.")

    def assume_advice(self, advice: Advice) -> None:
        """Tell the RSU of advice that it did not give itself: a fixed split, or the advice in a recording."""
        self._traffic.advise(self._index[advice.approach], advice.share)

    def assume_skips(self) -> None:
        """Tell the RSU that a controller leaves greens out from now on, as a recording may say."""
        self._assumes_skips = True

    @property
    def skips_requested(self) -> bool:
        """Whether a green that is left out may be our own doing, and so no evidence of an empty lane."""
        return (
            self._assumes_skips or self._shows_own_states or (self._machine is not None and self._machine.has_skipped)
        )

    @property
    def with_intervals(self) -> list[str]:
        """The estimators that can give intervals."""
        return [name for estimator in self._estimators if estimator.gives_intervals for name in estimator.rows]

    @property
    def penetration(self) -> Penetration:
        """What it has learned of p, which a network's RSUs can pool."""
        return self._traffic.penetration

    @property
    def p_estimate(self) -> float:
        """The penetration rate as learned so far, also where the true one is given."""
        return self._traffic.penetration.mean

    @property
    def p_sd(self) -> float:
        """The posterior standard deviation of `p_estimate`."""
        return self._traffic.penetration.sd

    @property
    def overflow_s(self) -> dict[str, int]:
        """For each approach whose queue has reached ρ*, the seconds for which a probe was halted there."""
        return {name: seconds for name, i in self._index.items() if (seconds := self._traffic.overflow_s[i])}

    @property
    def notes(self) -> Notes:
        """What the controller leaves alone here, and why."""
        if self._control in SUMO_CONTROLS:
            return left_alone(self.junction.id, Plan(self.junction, self.settings).why_not_replaced)
        if self._machine is None:
            return {}
        notes = {**left_alone(self.junction.id, self._machine.obstacle), **getattr(self.controller, "notes", {})}
        is_said = any(note.about == SIGNAL for note in notes)
        if is_said or self._shows_own_states or not getattr(self.controller, "retimes", True):
            return notes
        return notes | self._why_idle(self._machine.in_charge)

    def _why_idle(self, has_acted: bool) -> Notes:
        """Explain why a controller that could have retimed this signal did not, or began late."""
        name, unplaced = self.junction.id, "and only a change of state shows where it stands in its plan"
        if has_acted:
            was_late = self._placeless_s > self.settings.max_wait_s
            late = Note(SIGNAL, "kept its timing at first", f"it did not change for a long time, {unplaced}")
            return {late: [name]} if was_late else {}
        if self._placeless_s == self._traffic.observed_s:
            return left_alone(name, f"it did not change, {unplaced}")
        if not self.probes:
            return left_alone(name, "no probe came")
        usual = f"`{self._control}` found no change that is both useful and safe"
        return left_alone(name, getattr(self.controller, "why_idle", usual))

    @property
    def probes(self) -> int:
        """That have entered its approaches so far."""
        return self.sensors.tracks.started

    @property
    def has_seen_enough(self) -> bool:
        """Whether the flows and p rest on the probes, and no longer on the priors."""
        least = self.settings.measures
        return self.probes >= least.least_junction_probes and self._traffic.queues_seen >= least.least_queues

    def learned(self, approach: str) -> Learned:
        """An approach's parameters by name, each with its standard deviation."""
        learned = self._traffic.learned(self._index[approach])
        for estimator in self._estimators:
            learned |= estimator.learned(self._index[approach])
        return learned
