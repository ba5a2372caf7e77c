"""The roadside unit of one junction: a map, reports and signal states in; beliefs and commands out."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from controller.control import make_controller, needs_of
from controller.domain.board import Beliefs, Board
from controller.domain.command import Advice, Command, ShowState
from controller.domain.errors import InputError
from controller.domain.junction import JunctionMap
from controller.domain.report import Report
from controller.domain.signal import LETTERS, Signal
from controller.domain.stages import SUMO_CONTROLS, left_alone, why_not_adapted
from controller.domain.tuning import Known, RsuSettings
from controller.estimation import ESTIMATORS, estimator_names
from controller.estimation.cycles import Cycles
from controller.estimation.demand import Demand
from controller.estimation.measures import Measures
from controller.estimation.observer import Observer
from controller.estimation.penetration import PooledPenetration
from controller.estimation.probes import ProbeTracks
from controller.estimation.spacing import Spacing
from controller.estimation.tracker.tracker import Tracker

REFRESH_S = 30  # how often p is revised between the ends of reds


class Update(NamedTuple):
    """An RSU's output for one whole second."""

    time: float
    beliefs: Beliefs  # in the order of the map's approaches
    commands: Sequence[Command]


class Rsu:
    """Feed it every step. It is deterministic, and cannot tell a simulation from a street."""

    def __init__(
        self,
        junction: JunctionMap,
        settings: RsuSettings | None = None,
        *,
        estimators: Sequence[str] | None = None,
        control: str = "none",
        known: Known | None = None,
    ) -> None:
        settings = settings or RsuSettings()
        self._controller = make_controller(control, junction, settings)
        names = estimator_names(estimators)
        names += tuple(name for name in needs_of(control) if name not in names)
        self.junction = junction
        self.estimators = names
        self.settings = settings
        self._known = known
        self._control = control
        self.tracks = ProbeTracks(junction, settings)
        self._index = {approach.id: i for i, approach in enumerate(junction.approaches)}
        self._board = board = Board(junction, settings, names)
        self._penetration = PooledPenetration(len(board.lanes), settings.memory_s)
        self._spacing = Spacing(settings)
        self._observer = Observer(board, self._spacing)
        self._measures = [Measures(approach) for approach in junction.approaches]
        self._demand = Demand(board, known.rates if known else {})
        self._cycles = Cycles(board, self._penetration, self._spacing)
        self._estimators = [ESTIMATORS[name](board, means) for name, means in zip(names, board.means)]
        self._latest: dict[str, Report] = {}
        self._signal: Signal | None = None

    @property
    def p_estimate(self) -> float:
        """The share of probes as learned so far, also where the true one is given."""
        return self._penetration.mean

    @property
    def p_sd(self) -> float:
        """The posterior standard deviation of `p_estimate`."""
        return self._penetration.sd

    @property
    def _p(self) -> tuple[float, float]:
        """What the estimators run on, with its standard deviation."""
        return (self._known.p, 0.0) if self._known else (self._penetration.mean, self._penetration.sd)

    @property
    def overflow_s(self) -> dict[str, int]:
        """For each approach whose queue has reached ρ*, the seconds for which a probe was halted there."""
        return {name: seconds for name, seconds in zip(self._index, self._observer.overflow_s) if seconds}

    @property
    def notes(self) -> Mapping[str, Sequence[str]]:
        """What the controller leaves alone here: the names of signals or approaches, by reason."""
        if self._control in SUMO_CONTROLS:
            return left_alone(self.junction, why_not_adapted(self.junction, self.settings))
        return getattr(self._controller, "notes", {})

    def learned(self, approach: str) -> dict[str, tuple[float, float]]:
        """An approach's parameters by name, each with its standard deviation."""
        i, spacing = self._index[approach], self._spacing
        learned = self._demand.learned(i, *self._p) | {"spacing_m": (spacing.spacing_m, spacing.gap_sd_m)}
        for estimator in self._estimators:
            if isinstance(estimator, Tracker):
                learned |= estimator.learned(i)
        return learned

    def movements(self, approach: str) -> list[dict[str, Any]]:
        """Control delay, arrivals on green, split failures and downstream blockage, from the probes."""
        return self._measures[self._index[approach]].by_movement()

    def assume_advice(self, advice: Advice) -> None:
        """Tell the RSU of advice that it did not give itself: a fixed split, or the advice in a recording."""
        self._demand.advise(self._index[advice.approach], math.nan if advice.share is None else advice.share)

    def step(self, time: float, reports: Iterable[Report], signal: Signal) -> Update | None:
        """Take the reports heard since the last step, and the signal shown up to `time`.

        Call it at least on every whole second; then it returns an update, from each probe's newest report.
        """
        latest = self._latest
        for report in reports:
            latest[report[0]] = report
        if signal != self._signal:
            self._signal = signal
            self._observer.show(signal)
            for measures in self._measures:
                measures.show(signal.state)
        if time % 1:
            return None
        self._latest = {}
        # Sorted, so that the order in which reports arrive has no effect.
        self._observer.observe(time, self.tracks.update(time, sorted(latest.values())))
        return self._update(time, signal)

    def _update(self, time: float, signal: Signal) -> Update:
        for i, seen in self._board.seen.items():
            self._measures[i].update(time, seen)
        self._demand.update(*self._p, self._spacing)
        if self._cycles.update() or time % REFRESH_S == 0:
            self._penetration.refresh(*self._demand.probes_and_seconds)
        for estimate in self._estimators:
            estimate()
        beliefs = Beliefs(self._board)
        self._cycles.recent.append(beliefs)
        commands = list(self._controller.decide(time, signal, beliefs)) if self._controller else []
        for command in commands:
            self._check(command, signal)
            if isinstance(command, Advice):
                self.assume_advice(command)
        return Update(time, beliefs, commands)

    def _check(self, command: Command, signal: Signal) -> None:
        if isinstance(command, Advice):
            i = self._index.get(command.approach)
            if i is None or not self.junction.approaches[i].has_lane_choice or not 0 <= (command.share or 0) <= 1:
                raise InputError(
                    f"{self._control} gave {command}. It needs a share of 0 to 1, and an approach with a lane choice."
                )
        elif (
            not isinstance(command, ShowState)
            or len(command.state) != len(signal.state)
            or command.state.strip(LETTERS)
        ):
            raise InputError(
                f"{self._control} gave {command!r}. {self.junction.id} takes a ShowState like '{signal.state}'."
            )
