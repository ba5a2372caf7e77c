"""Learns what every estimator is given: p, the arrival rates, the turn shares and the spacing."""

import math
from collections import Counter

from controller.domain.events import Events, Sighting
from controller.domain.junction import JunctionMap
from controller.domain.keep_clear import closed_up
from controller.domain.traffic import JunctionTraffic
from controller.estimation.cycles import CycleTally, EndOfRed, RedWatch
from controller.estimation.demand import Demand
from controller.estimation.estimator import Learned
from controller.estimation.penetration.posterior import Penetration
from controller.estimation.spacing import SpacingLearner
from controller.estimation.turns import TurnCounter
from controller.parameters.rsu import Known, RsuSettings


class TrafficLearner:
    def __init__(
        self, junction: JunctionMap, settings: RsuSettings, known: Known | None, range_m: float | None = None
    ) -> None:
        self._approaches, self._settings, self._known = junction.approaches, settings, known
        rates = known.rates if known else {}
        self.penetration = Penetration(len(junction.lanes), settings.memory_s)
        self._spacing = SpacingLearner(settings)
        self._counters = [TurnCounter(approach, settings, rates.get(approach.id)) for approach in junction.approaches]
        self._turns = tuple(counter.turns for counter in self._counters)
        self._demand = Demand(junction, settings, rates, range_m)
        self._reds = RedWatch(junction, settings)
        self._tallies = [CycleTally() for _ in junction.approaches]
        self._paper_p = ((math.nan, math.nan),) * len(junction.approaches)
        self._advice: dict[int, float | None] = {}
        self._at_reach: dict[int, tuple[float, float]] = {}  # the first and last time of the latest halt at ρ*
        self.observed_s = 0  # evidence fades by this clock, which stands still in a gap
        self.overflow_s: Counter[int] = Counter()  # by approach: the seconds for which a probe stood at ρ*
        for i in range(len(junction.approaches)):
            self.advise(i, None)

    @property
    def _p(self) -> tuple[float, float]:
        """What the estimators run on, with its standard deviation."""
        return (self._known.p, 0.0) if self._known else (self.penetration.mean, self.penetration.sd)

    def advise(self, i: int, share: float | None) -> None:
        """The share α in force on approach i from now on."""
        self._advice[i] = share
        self._demand.spread(i, self._turns[i].shares, share)

    def restart(self) -> None:
        self._demand.restart()
        self._reds.restart()

    def update(self, events: Events) -> JunctionTraffic:
        self.observed_s += 1
        if arrivals := [probe for seen in events.approaches.values() for probe in seen.arrivals]:
            for probe in sorted(arrivals):
                self._spacing.learn_length(probe.length_m)
        spacing, places = self._spacing.spacing, {}
        for i, seen in events.approaches.items():
            if seen.counted and seen.counted[0]:
                self.penetration.count(self.observed_s, *seen.counted)
            if seen.departures:
                self._counters[i].count(self.observed_s, seen.departures)
                self._turns = tuple(counter.turns for counter in self._counters)
                self.advise(i, self._advice[i])
            approach, speed = self._approaches[i], self._settings.queue_speed
            if queued := [
                probe for probe in seen.probes if probe.speed < speed and probe.distance_m < approach.reach_m
            ]:
                places[i] = self._spacing.places(closed_up(queued, approach.keep_clear, spacing))
                self._watch_overflow(i, events.time, queued[-1])
        p, p_sd = self._p
        approaches, lanes = self._demand.update(events, places, p, p_sd)

        ended = self._reds.ended(events)
        for red in ended:
            self._learn_from(red)
        if ended or events.time % self._settings.penetration.refresh_s == 0:
            self.penetration.refresh(*self._demand.probes_and_seconds)
        traffic = JunctionTraffic(approaches, lanes, p, spacing, places, self._turns, self._paper_p)
        self._reds.remember(events, traffic)
        return traffic

    def _learn_from(self, red: EndOfRed) -> None:
        i = red.approach
        self.penetration.queues.add(self.observed_s, red.queue)
        if red.is_longest:
            self._paper_p = (*self._paper_p[:i], self._tallies[i].mean_p(red), *self._paper_p[i + 1 :])
            self._spacing.learn_gap(red.standing)

    def _watch_overflow(self, i: int, time: float, last: Sighting) -> None:
        margin_m = self._settings.demand.overflow_places * self._spacing.spacing.spacing_m
        if last.distance_m + last.length_m + margin_m >= self._approaches[i].reach_m:
            since, until = self._at_reach.get(i, (time, time))
            since = since if time == until + 1 else time
            self._at_reach[i] = since, time
            self.overflow_s[i] += time - since >= self._settings.driving.settled_s

    @property
    def queues_seen(self) -> int:
        """The reds, of any approach, that have ended with a probe in the queue."""
        return sum(tally.queues_seen for tally in self._tallies)

    def learned(self, i: int) -> Learned:
        return {
            "arrival_rate": self._demand.rate(i, *self._p),
            **self._counters[i].learned(),
            "spacing_m": (self._spacing.spacing.spacing_m, self._spacing.gap_sd_m),
        }
