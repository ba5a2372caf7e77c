"""The paper's two laws together, made fit for turn shares that are learned and queues that are estimated."""

import math
from collections.abc import Iterator

from controller.control.laws import PaperLaws
from controller.domain.belief import Beliefs
from controller.domain.junction import JunctionMap
from controller.domain.lanes import TwoLanes
from controller.domain.request import Advice, Request
from controller.domain.signal import Signal
from controller.parameters.rsu import RsuSettings
from controller.signals.plan import red_start_s


def sure_shares(shares: TwoLanes, probes: float, variance_weight: float) -> TwoLanes:
    """The shares, with the difference d = l_n − l_m kept only as far as it stands out from its sampling variance:

    d × d² / (d² + variance_weight × v), where v = (l_n + l_m − d²) / (probes + 1)
    """
    captive, difference = shares.only_n + shares.only_m, shares.only_n - shares.only_m
    if difference:
        difference /= 1 + variance_weight * (captive - difference**2) / (probes + 1) / difference**2
    return TwoLanes((captive + difference) / 2, (captive - difference) / 2, shares.both)


class Balance(PaperLaws):
    """α = α* + queue_gain × the gap ahead, where α* and r* are those of the `sure_shares`."""

    reads_queues = True

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        super().__init__(junction, settings, advise=True, retime=True)
        self._variance_weight = settings.laws.sure_to_retime
        self._red_starts_s = {i: red_start_s(junction, junction.approaches[i].lanes[0]) for i in self._planned_reds_s}

    def _shares(self, i: int, beliefs: Beliefs) -> TwoLanes:
        probes = beliefs.traffic.turns[i].probes
        return sure_shares(super()._shares(i, beliefs), probes, self._settings.laws.sure_to_advise)

    def _alpha(self, i: int, beliefs: Beliefs) -> float:
        alpha = super()._alpha(i, beliefs) + self._settings.laws.queue_gain * self._gap_ahead(i, beliefs)
        return min(max(alpha, 0.0), 1.0)

    def _gap_ahead(self, i: int, beliefs: Beliefs) -> float:
        """The vehicles on N less those on M, in the queue that a vehicle which is advised now will join.

        Those who wait now count only if their red lasts until it comes. A probe on its way to that red counts as far
        as its lateral position tells its lane.
        """
        limit, red_in_s = self._junction.approaches[i].speed_limit, self._red_in_s(i, beliefs)
        kerb, outer = beliefs.control_queues["waiting"][self._junction.lane_spans[i]].tolist()
        gap, seen = (kerb - outer) * (red_in_s < 0), beliefs.events.approaches.get(i)
        if seen and seen.lanes:
            for probe in seen.probes:
                is_moving = probe.speed >= self._settings.driving.joined_speed * limit
                if is_moving and probe.distance_m / limit > red_in_s and probe.id in seen.lanes:
                    on_kerb, on_outer = seen.lanes[probe.id]
                    gap += (on_kerb - on_outer) / (on_kerb + on_outer)
        return gap

    def _red_in_s(self, i: int, beliefs: Beliefs) -> float:
        """The time until the start of the red that such a vehicle meets: below 0 if past, infinite if it meets none."""
        approach, cycle_start = self._junction.approaches[i], beliefs.status.cycle_start
        if cycle_start is None or (start_s := self._red_starts_s.get(i)) is None:
            return -beliefs.events.red_s[self._junction.lane_spans[i].start]
        travel_s = approach.reach_m / approach.speed_limit
        red_start = cycle_start + start_s
        into_red_s = (beliefs.events.time + travel_s - red_start) % self._cycle_s
        return travel_s - into_red_s if into_red_s < self._planned_reds_s[i][0] else math.inf


class EvenSplit:
    """A baseline: straight-going drivers take the two lanes in turn, as they might where they cannot see the queues."""

    retimes = False

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._unsaid = [Advice(approach.id, 0.5) for approach in junction.approaches if approach.has_lane_choice]

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Request]:
        while self._unsaid:
            yield self._unsaid.pop()
