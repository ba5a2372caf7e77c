"""The roadside unit of one junction: a map, reports and signal states in; beliefs and commands out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from controller.control import make_controller, needs_of
from controller.domain.belief import Belief, Observation
from controller.domain.command import Advice, Command, ShowState
from controller.domain.errors import InputError
from controller.domain.junction import Approach, JunctionMap
from controller.domain.report import Report
from controller.domain.signal import LETTERS, Signal
from controller.domain.stages import SUMO_CONTROLS, left_alone, why_not_adapted
from controller.domain.tuning import Known, RsuSettings
from controller.estimation import ESTIMATORS, estimator_names
from controller.estimation.cycles import Cycles
from controller.estimation.demand import Demand
from controller.estimation.measures import Measures
from controller.estimation.penetration import PooledPenetration
from controller.estimation.probes import ProbeTracks, Seen
from controller.estimation.spacing import Spacing
from controller.estimation.tracker.tracker import Tracker

BRIEF_HALT_S = 2  # as when a vehicle sets off at the edge of the map; a queue stands for longer
REFRESH_S = 30  # how often p is revised between the ends of reds


class Update(NamedTuple):
    """An RSU's output for one whole second."""

    time: float
    beliefs: Sequence[Belief]  # in the order of the map's approaches
    commands: Sequence[Command]


class _Watch:
    """The RSU's state for one approach."""

    def __init__(
        self,
        approach: Approach,
        settings: RsuSettings,
        estimators: Sequence[str],
        rates: Mapping[str, float] | None,
        penetration: PooledPenetration,
        spacing: Spacing,
    ) -> None:
        self.approach = approach
        self.settings = settings
        self.estimators = {name: ESTIMATORS[name](approach, settings) for name in estimators}
        self.demand = Demand(approach, settings.memory_s, rates)
        self.measures = Measures(approach)
        self.cycles = Cycles(penetration, spacing, settings)
        self.spacing = spacing
        self.red_since: list[float | None] = [None] * len(approach.lanes)
        self.advice: float | None = None
        self.overflow_s = 0
        self._at_reach_s = 0

    def note_signal(self, signal: Signal) -> None:
        for k, lane in enumerate(self.approach.lanes):
            if not lane.is_red(signal.state):
                self.red_since[k] = None
            elif self.red_since[k] is None:
                self.red_since[k] = signal.since

    def observe(self, time: float, state: str, seen: Seen, blocked: set[str]) -> Observation:
        speed, reach_m = self.settings.queue_speed, self.approach.reach_m
        queued = [probe for probe in seen.probes if probe.speed < speed and probe.distance_m < reach_m]
        places = self.spacing.places(queued) if queued else []
        at_reach = bool(places) and (places[-1] + 2) * self.spacing.spacing_m >= reach_m
        self._at_reach_s = self._at_reach_s + 1 if at_reach else 0
        self.overflow_s += self._at_reach_s > BRIEF_HALT_S
        red_s = tuple([0.0 if since is None else round(time - since, 3) for since in self.red_since])
        full = [e for e, name in enumerate(self.approach.exits) if name in blocked] if blocked else ()
        return Observation(time, state, red_s, seen.probes, places, seen.entered, seen.departures, full, seen.held_up)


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
        lanes = sum(len(approach.lanes) for approach in junction.approaches)
        self._penetration = PooledPenetration(lanes, settings.memory_s)
        self._spacing = Spacing(settings)
        self._watches = {
            approach.id: _Watch(
                approach,
                settings,
                names,
                known.rates.get(approach.id) if known else None,
                self._penetration,
                self._spacing,
            )
            for approach in junction.approaches
        }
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
        return (self._known.p, 0.0) if self._known else (self.p_estimate, self.p_sd)

    @property
    def overflow_s(self) -> dict[str, int]:
        """For each approach whose queue has reached ρ*, the seconds for which a probe was halted there."""
        return {name: watch.overflow_s for name, watch in self._watches.items() if watch.overflow_s}

    @property
    def notes(self) -> Mapping[str, Sequence[str]]:
        """What the controller leaves alone here: the names of signals or approaches, by reason."""
        if self._control in SUMO_CONTROLS:
            return left_alone(self.junction, why_not_adapted(self.junction, self.settings))
        return getattr(self._controller, "notes", {})

    def learned(self, approach: str) -> dict[str, tuple[float, float]]:
        """An approach's parameters by name, each with its standard deviation."""
        watch, spacing = self._watches[approach], self._spacing
        tracker = watch.estimators.get("tracker")
        return {
            **watch.demand.learned(*self._p),
            "spacing_m": (spacing.spacing_m, spacing.gap_sd_m),
            **(tracker.learned() if isinstance(tracker, Tracker) else {}),
        }

    def movements(self, approach: str) -> list[dict[str, Any]]:
        """Control delay, arrivals on green, split failures and downstream blockage, from the probes."""
        return self._watches[approach].measures.by_movement()

    def assume_advice(self, advice: Advice) -> None:
        """Tell the RSU of advice that it did not give itself: a fixed split, or the advice in a recording."""
        self._watches[advice.approach].advice = advice.share

    def step(self, time: float, reports: Iterable[Report], signal: Signal) -> Update | None:
        """Take the reports heard since the last step, and the signal shown up to `time`.

        Call it at least on every whole second; then it returns an update, from each probe's newest report.
        """
        latest = self._latest
        for report in reports:
            latest[report[0]] = report
        if signal != self._signal:
            self._signal = signal
            for watch in self._watches.values():
                watch.note_signal(signal)
        if time % 1:
            return None
        self._latest = {}
        # Sorted, so that the order in which reports arrive has no effect.
        return self._update(time, signal, self.tracks.update(time, sorted(latest.values())))

    def _update(self, time: float, signal: Signal, sightings: list[Seen]) -> Update:
        p, p_sd = self._p
        beliefs = []
        if any(seen.entered > 0 for seen in sightings):
            self._spacing.note_lengths([probe for seen in sightings for probe in seen.probes])
        refresh = time % REFRESH_S == 0
        for watch, seen in zip(self._watches.values(), sightings):
            observation = watch.observe(time, signal.state, seen, self.tracks.blocked)
            watch.measures.update(observation)
            traffic = watch.demand.update(observation, p, p_sd, watch.advice, self._spacing)
            refresh |= watch.cycles.update(observation, traffic)
            estimates = {name: each.estimate(observation, traffic) for name, each in watch.estimators.items()}
            beliefs.append(Belief(observation, traffic, estimates, watch.cycles.paper_estimates(p)))
        if refresh:
            demands = [watch.demand for watch in self._watches.values()]
            self._penetration.refresh(sum(demand.probes for demand in demands), demands[0].elapsed_s)
        commands = list(self._controller.decide(time, signal, beliefs)) if self._controller else []
        for command in commands:
            self._check(command, signal)
            if isinstance(command, Advice):
                self.assume_advice(command)
        return Update(time, beliefs, commands)

    def _check(self, command: Command, signal: Signal) -> None:
        if isinstance(command, Advice):
            watch = self._watches.get(command.approach)
            if watch is None or not watch.approach.has_lane_choice or not 0 <= (command.share or 0) <= 1:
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
