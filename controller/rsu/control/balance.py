"""The paper's two laws together, made fit for turn shares that are learned and queues that are estimated."""

import math
from collections.abc import Iterator

from controller.domain.belief import Beliefs
from controller.domain.junction import JunctionMap
from controller.domain.lanes import TwoLanes, ratio
from controller.domain.notes import APPROACH, Note
from controller.domain.request import Advice, Request
from controller.domain.signal import Signal
from controller.parameters.rsu import RsuSettings
from controller.rsu.control.junction_delay import FixedCycle, drawn_flows
from controller.rsu.control.laws import NO_ADVICE, PaperLaws, red_shift, share_variance
from controller.rsu.signals.plan import Plan, red_start_s
from controller.rsu.signals.retiming import cycle_under

BEHIND_A_YIELDER = Note(APPROACH, NO_ADVICE, "advice would send drivers behind a turn that must yield")


def sure_shares(shares: TwoLanes, probes: float, variance_weight: float) -> TwoLanes:
    """The shares, with the difference d = l_n − l_m kept only as far as it stands out from its sampling variance:

    d × d² / (d² + variance_weight × v), where v = (l_n + l_m − d²) / (probes + 1)
    """
    captive, difference = shares.only_n + shares.only_m, shares.only_n - shares.only_m
    if difference:
        difference /= 1 + variance_weight * (captive - difference**2) / (probes + 1) / difference**2
    return TwoLanes((captive + difference) / 2, (captive - difference) / 2, shares.both)


class Balance(PaperLaws):
    """Applies α* and r* where they pay.

    It advises α = α* + queue_gain × the gap ahead, where α* is that of the `sure_shares`. It moves red toward r* as
    far as the delay of the whole junction falls.
    """

    reads_queues = True

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        super().__init__(junction, settings, advise=True, retime=True)
        self._red_starts_s = {i: red_start_s(junction, junction.approaches[i].lanes[0]) for i in self._planned_reds_s}
        self._cycles: dict[tuple[tuple[int, int], ...], FixedCycle] = {}  # by the shifts that lead to them
        self._states_seen: set[str] = set()
        for interval in junction.intervals:
            self._stop_advice_behind_yielders(interval.state)

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Request]:
        if signal.state not in self._states_seen:  # a signal may show states that the plan on its map lacks
            for i in self._stop_advice_behind_yielders(signal.state):
                yield Advice(self._junction.approaches[i].id, None)
        yield from super().decide(time, signal, beliefs)

    def _stop_advice_behind_yielders(self, state: str) -> list[int]:
        """Give up the approaches on which a turn must yield in this state, and return them.

        α* takes it that both lanes discharge freely, but a turn that waits for a gap blocks everyone behind it.
        """
        self._states_seen.add(state)
        state, approaches = self._junction.unopposed_as_priority(state), self._junction.approaches
        blocked = [
            i
            for i in self._advised
            if any(link.letter(state) == "g" for lane in approaches[i].lanes for link in lane.links)
        ]
        for i in blocked:
            self._advised.remove(i)
            self._note(BEHIND_A_YIELDER, approaches[i])
        return blocked

    def _shift(self, i: int, beliefs: Beliefs) -> int:
        """Return the whole shift that r* asks for, or 0 if a few chance turns could explain it.

        Red makes up only for what the choice of lanes cannot, so r* is worked out at α* for the plan's reds.
        """
        shares, reds_s, probes = super()._shares(i, beliefs), self._planned_reds_s[i], beliefs.traffic.turns[i].probes
        shift = red_shift(shares.loads(shares.best_alpha(ratio(*reds_s))), reds_s, probes, variance_weight=0.0)
        return shift if (shift / sum(reds_s)) ** 2 > self._settings.laws.sure_to_retime * share_variance(probes) else 0

    def _choose_shifts(self, beliefs: Beliefs) -> dict[int, int]:
        """Return the part of each shift toward r* that cuts the junction's delay most. That may be none of it.

        The approach with the largest need goes first. A shift is judged on the cycle that the signal would then
        show, by the delay that is expected over all the flows that the probes leave possible. The formulas for
        delay are not exact, so a shift must gain at least `least_gain`.
        """
        wanted, chosen = super()._choose_shifts(beliefs), dict[int, int]()
        if not wanted:
            return chosen
        self.why_idle = "no safe shift of red time would have clearly cut the delay of the whole junction"
        flows = drawn_flows(self._junction, beliefs.traffic)
        for i, most in sorted(wanted.items(), key=lambda item: -abs(item[1])):
            shifts = [int(math.copysign(size, most)) for size in range(abs(most) + 1)]
            delays = {shift: self._cycle({**chosen, i: shift}).delay(flows).mean() for shift in shifts}
            best = min(delays, key=delays.__getitem__)
            if delays[best] < (1 - self._settings.laws.least_gain) * delays[0]:
                chosen[i] = best
        return chosen

    def _cycle(self, shifts: dict[int, int]) -> FixedCycle:
        if (key := tuple(sorted(each for each in shifts.items() if each[1]))) not in self._cycles:
            by_name = {self._junction.approaches[i].id: shift for i, shift in key}
            states = cycle_under(Plan(self._junction, self._settings), by_name)
            self._cycles[key] = FixedCycle(self._junction, states, self._settings.driving.headway_s)
        return self._cycles[key]

    def _shares(self, i: int, beliefs: Beliefs) -> TwoLanes:
        probes = beliefs.traffic.turns[i].probes
        return sure_shares(super()._shares(i, beliefs), probes, self._settings.laws.sure_to_advise)

    def _alpha(self, i: int, beliefs: Beliefs) -> float:
        alpha = super()._alpha(i, beliefs) + self._settings.laws.queue_gain * self._gap_ahead(i, beliefs)
        return min(max(alpha, 0.0), 1.0)

    def _gap_ahead(self, i: int, beliefs: Beliefs) -> float:
        """The vehicles on N less those on M, in the queue that a vehicle which is advised now will join.

        Those who wait now count only if their red lasts until it comes. A probe between the sign and that red counts
        as far as its lateral position tells its lane.
        """
        approach, red_in_s = self._junction.approaches[i], self._red_in_s(i, beliefs)
        kerb, outer = beliefs.control_queues["waiting"][self._junction.lane_spans[i]].tolist()
        gap, likelihoods = (kerb - outer) * (red_in_s < 0), beliefs.lane_likelihoods(i)
        for probe, (on_kerb, on_outer) in zip(beliefs.probes_on(i) if likelihoods else (), likelihoods):
            is_moving = probe.speed >= self._settings.driving.joined_speed * approach.speed_limit
            if is_moving and red_in_s * approach.speed_limit < probe.distance_m <= approach.sign_m:
                gap += (on_kerb - on_outer) / (on_kerb + on_outer)
        return gap

    def _red_in_s(self, i: int, beliefs: Beliefs) -> float:
        """The time until the start of the red that such a vehicle meets: below 0 if past, infinite if it meets none."""
        approach, cycle_start = self._junction.approaches[i], beliefs.status.cycle_start
        if cycle_start is None or (start_s := self._red_starts_s.get(i)) is None:
            return -beliefs.red_s[self._junction.lane_spans[i].start]
        travel_s = approach.sign_m / approach.speed_limit
        red_start = cycle_start + start_s
        into_red_s = (beliefs.time + travel_s - red_start) % self._cycle_s
        return travel_s - into_red_s if into_red_s < self._planned_reds_s[i][0] else math.inf


class EvenSplit:
    """A baseline: straight-going drivers take the two lanes in turn, as they might where they cannot see the queues."""

    retimes = False

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._unsaid = [Advice(approach.id, 0.5) for approach in junction.approaches if approach.takes_advice]

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Request]:
        while self._unsaid:
            yield self._unsaid.pop()
