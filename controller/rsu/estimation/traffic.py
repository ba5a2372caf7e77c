"""Learns what every estimator is given: p, the arrival rates, the turn shares and the spacing."""

import statistics
from collections import defaultdict

import numpy as np

from controller.domain.events import NO_EXIT, Departure, Events
from controller.domain.history import Usual
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import NetworkTraffic
from controller.parameters.rsu import Known, RsuSettings
from controller.rsu.estimation.cycles import CycleTally, EndOfRed, RedWatch
from controller.rsu.estimation.demand import Demand
from controller.rsu.estimation.estimator import Learned
from controller.rsu.estimation.memory import Memory
from controller.rsu.estimation.penetration.learner import PenetrationLearner, pool
from controller.rsu.estimation.penetration.posterior import PenetrationEstimate, of_network
from controller.rsu.estimation.spacing import SpacingLearner
from controller.rsu.estimation.turns import TurnCounter
from controller.support.records import copy_of


class TrafficLearner:
    """One compiled call counts the probes of every second. The rest runs only where a probe comes or goes, or a red
    ends."""

    def __init__(
        self,
        network: NetworkMap,
        settings: RsuSettings,
        known: Known | None,
        range_m: float | None = None,
        usual: Usual | None = None,
    ) -> None:
        self._network, self._settings, self._known = network, settings, known
        rates, junctions = known.rates if known else {}, network.junctions
        self._spacing_learners = [SpacingLearner(settings) for _ in junctions]
        self.penetrations = [
            PenetrationLearner(each, settings, own) for each, own in zip(junctions, self._spacing_learners)
        ]
        self._queues = [queues for learner in self.penetrations for queues in learner.approaches]
        self._counters = [TurnCounter(approach, settings, rates.get(approach.id)) for approach in network.approaches]
        self._tallies = [CycleTally() for _ in network.approaches]
        self.demand, self._reds = Demand(network, settings, rates, range_m), RedWatch(network, settings)
        self._memory = Memory(network, settings, usual) if usual else None
        self.usual = self._memory.usual if self._memory else [None] * len(network.approaches)
        self._advice: list[float | None] = [None] * len(network.approaches)
        self._turns = tuple(counter.turns for counter in self._counters)
        self._p, self._spacings = [0.0] * len(junctions), [each.spacing for each in self._spacing_learners]
        for i in range(len(network.approaches)):
            self.advise(i, None)
        for j in range(len(junctions)):
            self._publish_p(j)
            self._publish_spacing(j)

    def _p_of(self, j: int) -> tuple[float, float]:
        """Return the p that the estimators of junction j run on, with its standard deviation."""
        learned = self.penetrations[j].estimate
        return (self._known.p, 0.0) if self._known else (learned.p, learned.sd)

    def _publish_p(self, j: int) -> None:
        rows = self.demand.approaches[self._network.junction_approaches[j]]
        self._p[j], _ = rows["p"], rows["p_sd"] = self._p_of(j)

    def _publish_spacing(self, j: int) -> None:
        self._spacings[j] = self._spacing_learners[j].spacing
        self.demand.set_spacing(j, self._spacings[j], self._spacing_learners[j].gap_m)

    def advise(self, i: int, share: float | None) -> None:
        """Take the share α that is in force on approach i from now on."""
        self._advice[i] = share
        self.demand.spread(i, self._turns[i].shares, share)

    def update(self, events: Events) -> NetworkTraffic:
        for j in events.resumed:
            self.demand.restart(j)
            if self._memory:
                self._revise(j, events.time)
        self._learn_from_arrivals(events)
        if len(events.gone):
            self._count_turns(events)
        for i in events.loops:
            if vehicles := int(events.approaches[i].counted):
                probes, j = int(events.approaches[i].counted_probes), self._network.junction_of[i]
                self.penetrations[j].count(self.demand.observed_s(j) + 1, vehicles, probes)
        lanes, places = self.demand.update(events)
        ended = self._reds.ended(events)
        for red in ended:
            if red.is_longest:
                row = self.demand.approaches[red.approach]
                row.paper_p, row.biased_p = self._tallies[red.approach].mean_p(red)
        approaches = copy_of(self.demand.approaches)
        traffic = NetworkTraffic(approaches, lanes, places, self._turns, (*self._p,), (*self._spacings,), self.usual)
        self._reds.remember(events, traffic)
        self._learn_from_reds(events, ended, lanes["share"])
        return traffic

    def _learn_from_arrivals(self, events: Events) -> None:
        for i, probe in sorted(events.arrivals, key=lambda arrival: arrival[1].id):
            j = self._network.junction_of[i]
            self.penetrations[j].favour.arrive(self._network.place_of[i], events.time, probe)
            self._spacing_learners[j].learn_length(probe.length_m)
            if self._spacing_learners[j].spacing != self._spacings[j]:
                self._publish_spacing(j)

    def _count_turns(self, events: Events) -> None:
        departures, turns = defaultdict(list), list(self._turns)
        for name, way, i, *_ in events.gone.tolist():
            self._queues[i].see_off(self.demand.observed_s(self._network.junction_of[i]), name, way)
            if way != NO_EXIT:
                departures[i].append(Departure(name, way))
        for i, own in departures.items():
            self._counters[i].count(self.demand.observed_s(self._network.junction_of[i]) + 1, own)
            turns[i] = self._counters[i].turns
        self._turns = tuple(turns)
        for i in departures:
            self.advise(i, self._advice[i])

    def _learn_from_reds(self, events: Events, ended: list[EndOfRed], shares: np.ndarray) -> None:
        """Revise p and the spacing, for the seconds after this one."""
        revised = set(events.live if events.time % self._settings.penetration.refresh_s == 0 else ())
        for red in ended:
            revised.add(j := self._network.junction_of[red.approach])
            self._queues[red.approach].end_red(self.demand.observed_s(j), red.probes, red.red_s, red.next_red_s)
            self.penetrations[j].favour.end_red(
                self._network.place_of[red.approach],
                events.time,
                self.demand.probes(red.approach) / self.demand.probes_and_seconds(j)[1],
                shares[self._network.approach_lanes[red.approach]].tolist(),
                [seconds * (not after) for seconds, after in zip(red.red_s, red.next_red_s)],
            )
            if red.is_longest and red.standing:
                self._spacing_learners[j].learn_gap(red.standing)
                self._publish_spacing(j)
        for j in revised:
            self._revise(j, events.time)

    def _revise(self, j: int, time: float) -> None:
        """Bring p and the priors of junction j up to this time."""
        memory, demand = self._memory, self.demand
        self.penetrations[j].refresh(*demand.probes_and_seconds(j), memory.evidence_on_p(j, demand) if memory else 0.0)
        self._publish_p(j)
        demand.revise_prior(j, self._p[j])
        if memory is None:
            return
        for i in self._network.approaches_of(j):
            if memory.recall(i, time, self._p[j], demand, self._counters[i]):
                self._turns = (*self._turns[:i], self._counters[i].turns, *self._turns[i + 1 :])
                self.advise(i, self._advice[i])

    def pool(self) -> None:
        """Let the junctions share their evidence on the spacing and on p."""
        SpacingLearner.pool(self._spacing_learners)
        for j, learner in enumerate(self._spacing_learners):
            if learner.spacing != self._spacings[j]:
                self._publish_spacing(j)
        pool(self._settings, self.penetrations)

    def network_p(self) -> PenetrationEstimate:
        common_sd = statistics.median(learner.common_sd for learner in self.penetrations)
        return of_network(self._settings, [learner.evidence for learner in self.penetrations], common_sd)

    def p_in_use(self) -> tuple[float, ...]:
        """Return the network's p with its 95% interval, as it was given or else as it has been learned."""
        return (self._known.p,) * 3 if self._known else self.network_p()[:3]

    def queues_seen(self, j: int) -> int:
        """Return how many reds of junction j have ended with a probe in the queue."""
        return sum(tally.queues_seen for tally in self._tallies[self._network.junction_approaches[j]])

    def learned(self, i: int) -> Learned:
        j = self._network.junction_of[i]
        return {
            "arrival_rate": self.demand.rate(i, *self._p_of(j)),
            **self._counters[i].learned(),
            "spacing_m": (self._spacings[j].spacing_m, self._spacing_learners[j].gap_sd_m),
        }
