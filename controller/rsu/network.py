"""The roadside units (RSUs) of a network, stepped together. Each second runs down one line:

    frame ── sensing ──> events ── estimation ──> beliefs ── control ──> requests ── signals ──> commands

Each stage keeps one table for the whole network. A junction's rows depend only on what its own RSU could hear, on the
messages of its neighbours, and on the evidence on p and the spacing that all share once a minute.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from controller.domain.belief import NetworkBeliefs, SignalStatus, blank_beliefs, row_of
from controller.domain.frame import Frame, TrueQueues
from controller.domain.history import Usual
from controller.domain.junction import JunctionMap
from controller.domain.names import DEFAULT_ESTIMATOR, TRUTH
from controller.domain.network_map import NetworkMap
from controller.domain.request import Advice, Command, ShowState
from controller.domain.signal import Signal
from controller.parameters.rsu import Hearing, Known, RsuSettings
from controller.rsu.control import make_control, needs_of, reads_queues
from controller.rsu.estimation import ESTIMATORS, estimator_names, live, make_estimators, refuse_hindsight
from controller.rsu.estimation.estimator import Learned
from controller.rsu.estimation.for_control import Completion, true_belief
from controller.rsu.estimation.room import cap_estimates, road_m
from controller.rsu.estimation.traffic import TrafficLearner
from controller.rsu.sensing.sensors import Sensors
from controller.rsu.signal_driver import SignalDriver
from controller.support.errors import InputError, check_known
from controller.support.records import copy_of

Commands = dict[int, list[Command]]  # by junction


def check_control_from(name: str) -> None:
    refuse_hindsight([name], "--control-from")
    check_known("--control-from", name, [*ESTIMATORS, TRUTH])


class RsuNetwork:
    """It is deterministic, and cannot tell a simulation from a street.

    A message between two RSUs takes `latency_s`, and `usual` is what they remember of earlier days.
    """

    def __init__(
        self,
        junctions: Iterable[JunctionMap],
        settings: RsuSettings,
        *,
        hearing: Hearing,
        estimators: Sequence[str] | None = None,
        control: str = "none",
        known: Known | None = None,
        control_from: str = DEFAULT_ESTIMATOR,
        skip_stages: bool = False,
        latency_s: float = 0.0,
        usual: Usual | None = None,
    ) -> None:
        check_control_from(control_from)
        self.map = network = NetworkMap(junctions)
        self.settings, self.control_name, lanes = settings, control, len(network.lanes)
        self.control = make_control(control, network, settings, skip_stages, latency_s)
        self.drivers = [SignalDriver(each, settings, control) for each in network.junctions if self.control]
        self._source = source = control_from if reads_queues(control) else DEFAULT_ESTIMATOR
        needed = [*needs_of(control), *[source] * (reads_queues(control) and source != TRUTH)]
        refuse_hindsight(needed, f"The control '{control}'")
        refuse_hindsight(estimators or (), "An RSU")
        self.estimators = tuple(dict.fromkeys([*live(estimator_names(estimators)), *needed]))
        self._estimators = make_estimators(self.estimators, network, settings)
        self._blank, self._no_queues = blank_beliefs(len(self.estimators), lanes), blank_beliefs(lanes)
        self._roads_m = np.array([road_m(lane) for lane in network.lanes], float)
        self.sensors = Sensors(network, settings, hearing)
        self.traffic = TrafficLearner(network, settings, known, hearing.radio_range, usual)
        is_whole = any(source in each.rows and each.is_whole for each in self._estimators)
        self._completion = Completion(lanes, settings) if reads_queues(control) and not is_whole else None
        self._no_statuses = [SignalStatus()] * len(network.junctions)
        self._signals: dict[int, Signal] = {}
        self.skipping: set[int] = set()  # the junctions at which a green that is left out may be our own doing

    def observe(self, frame: Frame, truth: TrueQueues | None = None) -> NetworkBeliefs:
        """Return the beliefs of one whole second. `truth` is read only under control_from="truth"."""
        self._signals.update(frame.changes)
        for j, signal in frame.changes if self.drivers else ():
            self.drivers[j].machine.see(signal)
        events = self.sensors.observe(frame)
        for j in events.resumed:
            self._restart(j)
        traffic = self.traffic.update(events)
        estimates, distributions = copy_of(self._blank), {}
        for estimator in self._estimators:
            if (distribution := estimator.estimate(events, traffic, estimates)) is not None:
                distributions.update(dict.fromkeys(estimator.rows, distribution))
        cap_estimates(self._roads_m, traffic.approaches, estimates)
        queues = self._no_queues
        if self._source == TRUTH:
            if truth is None:
                raise InputError("control_from='truth' needs the true queues, which only a run or a sweep has.")
            queues = true_belief(truth)
        elif self._source in self.estimators:
            queues = row_of(estimates, self.estimators.index(self._source))
        if self._completion:
            queues = self._completion.complete(queues, traffic)
        statuses = [driver.machine.status(frame.time) for driver in self.drivers] or self._no_statuses
        return NetworkBeliefs(self.map, events, traffic, self.estimators, estimates, distributions, queues, statuses)

    def _restart(self, j: int) -> None:
        """Let the queues of junction j start afresh, at first or after a gap. What was learned is kept."""
        for estimator in self._estimators:
            estimator.restart(j)
        if self._completion:
            self._completion.restart(self.map.junction_lanes[j])

    def act(self, beliefs: NetworkBeliefs) -> Commands:
        """Return the commands that follow from the beliefs of the present second."""
        commands: Commands = defaultdict(list)
        time = beliefs.events.time
        for j, request in self.control.decide(beliefs, self._signals) if self.control else ():
            if (command := self.drivers[j].take(request, self._signals[j])) is not None:
                commands[j].append(command)
                if isinstance(command, Advice):
                    self.assume_advice(command)
        for j, (driver, status) in enumerate(zip(self.drivers, beliefs.statuses)):
            driver.placeless_s += status.cycle_start is None
            if not driver.shows_own_states and (state := driver.machine.step(time)) is not None:
                commands[j].append(ShowState(state))
        for j in commands.keys() - self.skipping:
            if self.drivers[j].shows_own_states or self.drivers[j].machine.has_skipped:
                self.assume_skips(j)
        if len(self.map.junctions) > 1 and time % self.settings.penetration.pool_s == 0:
            self.traffic.pool()
        return commands

    def assume_advice(self, advice: Advice) -> None:
        """Take note of advice, which may also be a fixed split or that of a recording."""
        if (i := self.map.approach_number.get(advice.approach)) is not None:
            self.traffic.advise(i, advice.share)

    def assume_skips(self, j: int) -> None:
        """Take note that the control of junction j leaves greens out from now on, as a recording may also say."""
        self.skipping.add(j)
        self.sensors.expect_skips(j)
        self.traffic.penetrations[j].favour.applies = True

    @property
    def with_intervals(self) -> list[str]:
        """The estimators that can give intervals."""
        return [name for estimator in self._estimators if estimator.gives_intervals for name in estimator.rows]

    def probes(self, j: int) -> int:
        """Return how many probes have entered the approaches of junction j so far."""
        return int(self.sensors.tracks.receivers[j].started)

    def has_seen_enough(self, j: int) -> bool:
        """Whether the flows and p of junction j rest on the probes, and no longer on the priors."""
        least = self.settings.measures
        return self.probes(j) >= least.least_junction_probes and self.traffic.queues_seen(j) >= least.least_queues

    def learned(self, i: int) -> Learned:
        """Return the parameters of approach i by name, each with its standard deviation."""
        learned = self.traffic.learned(i)
        for estimator in self._estimators:
            learned |= estimator.learned(i)
        return learned
