"""Who is arriving just now: at what rate, and bound for which lanes."""

import math
from collections.abc import Sequence

import numpy as np

from controller.domain.belief import Observation, Traffic
from controller.domain.junction import Approach
from controller.estimation.tracker.intensity import Intensity
from controller.estimation.tracker.learning import Level

HEED = 0.85  # the share of drivers assumed to end up in the advised lane
ADVICE_S = 20.0  # from the sign to the queue
BRAKING_S = 3.0  # by which a vehicle halts later than it would have passed that spot
TURN_S, TURN_PRIOR = 200.0, 8.0  # recent turns count for this long, against this many at the long-run shares
CLEARLY = 2.5  # variances by which the halts in red must fall short before that counts
SURGE_S = 45.0  # how long a busy or quiet spell lasts
# The priors where the rates are learned, and where they are given: the standard deviation of the log of the
# non-probes' rate, and the variance of the demand from spell to spell over its mean squared.
LEARNED, GIVEN = (0.15, 0.2), (0.03, 0.15)


class Arrivals:
    def __init__(self, approach: Approach, memory_s: float) -> None:
        self._approach = approach
        self._memory_s = memory_s
        self.flows = np.zeros((2, len(approach.exits), len(approach.lanes)))  # see motion.lane_rate
        self.hidden = Level(LEARNED[0], memory_s / 3, 4)
        self._surge = Level(1.2, memory_s, 30)
        self._usual_surge = LEARNED[1]
        self._intensity = Intensity(approach.reach_m / approach.speed_limit)
        self._turns = [0.0] * len(approach.exits)
        self._turned_at: float | None = None
        self._advice: float | None = None
        self.multiple = 1.0  # of the mean rate, just now
        self._entered = 0
        self._excess = self._expected = self._score = 0.0
        self._was_red = False
        self._halts = self._halts_expected = 0.0

    def link_shares(self, lane: int) -> list[float]:
        """The parts of a lane's traffic that take each of its links."""
        exits = self._approach.exits
        shares = [float(self.flows[0, exits.index(link.exit), lane]) for link in self._approach.lanes[lane].links]
        return [share / sum(shares) for share in shares]

    def expect(self, in_s: float) -> None:
        """A new probe is this far from the stop line at the speed limit."""
        self._entered += 1
        self._intensity.expect(in_s)

    def note_halt(self) -> None:
        """A probe has joined a queue in red."""
        self._halts += 1

    def _red_share(self, rate: float, traffic: Traffic, red_s: Sequence[float]) -> float:
        """How many probes halt in red against how many the rate implies, where they clearly fall short.

        Behind a coordinated signal most traffic comes in green, and that shows here within a few cycles.
        """
        keep = 1 - 1 / self._memory_s
        in_red = sum([share for share, seconds in zip(traffic.lane_shares, red_s) if seconds])
        self._halts *= keep
        self._halts_expected = self._halts_expected * keep + rate * traffic.p * in_red
        short = self._halts_expected - self._halts
        if short <= 0 or short * short <= CLEARLY * self._halts_expected:
            return 1.0
        return 1 - (short - CLEARLY * self._halts_expected / short) / self._halts_expected

    def update_turns(self, observation: Observation, traffic: Traffic) -> None:
        approach, flows, given = self._approach, self.flows, traffic.turns_seen == math.inf
        if self._turned_at is None and given:
            self.hidden, self._usual_surge = Level(GIVEN[0], self._memory_s / 3, 4), GIVEN[1]
        if self._turned_at is None or observation.departures or observation.time >= self._turned_at + TURN_S / 10:
            keep = 0.0 if self._turned_at is None else math.exp((self._turned_at - observation.time) / TURN_S)
            self._turned_at = observation.time
            self._turns = [keep * count for count in self._turns]
            for departure in () if given else observation.departures:
                self._turns[departure.exit] += 1
            for e, lanes in enumerate(approach.lanes_to):
                share = (self._turns[e] + TURN_PRIOR * traffic.turn_shares[e]) / (sum(self._turns) + TURN_PRIOR)
                for k in lanes:
                    flows[0, e, k] = flows[1, e, k] = (share + 1e-6) / len(lanes)
        if traffic.advice is None or not approach.has_lane_choice:
            self._advice = None
            return
        before = traffic.advice if self._advice is None else self._advice
        self._advice = alpha = before + (traffic.advice - before) / ADVICE_S
        for e, lanes in enumerate(approach.lanes_to):
            if len(lanes) == 2:
                flows[1, e] = 2 * flows[0, e, 0] * (1 - alpha), 2 * flows[0, e, 0] * alpha

    def step(self, traffic: Traffic, red_s: Sequence[float], back_s: float) -> tuple[float, ...]:
        """One second on, for a queue whose back is `back_s` from the line. Returns the parameters from HEED on."""
        red = red_s[0] > 0
        if red and not self._was_red:
            self._intensity.start_cycle()
        self._was_red = red
        rate = traffic.arrival_rate * self._intensity.step(traffic.arrival_rate * traffic.p, back_s - BRAKING_S)
        variance, keep, expected = self._usual_surge * self._surge.factor, 1 - 1 / SURGE_S, rate * traffic.p
        doubt = 1 + variance * self._expected
        multiple = max(1 + variance * self._excess / doubt, 0.02)
        self._score += (multiple - 1) / (multiple * doubt) * (self._entered - expected * multiple)
        self._excess = self._excess * keep + self._entered - expected
        self._expected = self._expected * keep + expected
        self._entered = 0
        self.multiple = multiple * rate / traffic.arrival_rate if rate else 1.0
        heed = 0.0 if self._advice is None else HEED
        return (
            heed,
            rate,
            self.hidden.factor * self._red_share(rate * multiple, traffic, red_s),
            variance,
            keep,
            self._excess,
            self._expected,
            multiple,
        )

    def learn(self, arrival_score: float, surge_score: float, seconds: float) -> None:
        self.hidden.add(arrival_score, seconds)
        self._surge.add(surge_score + self._score, seconds)
        self._score = 0.0
