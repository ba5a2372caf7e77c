"""The paper's two laws together, made fit for turn shares that are learned and queues that are estimated."""

from collections.abc import Iterator

from controller.control.laws import PaperLaws
from controller.domain.belief import Beliefs
from controller.domain.junction import JunctionMap
from controller.domain.lanes import TwoLanes
from controller.domain.request import Advice, Request
from controller.domain.signal import Signal
from controller.parameters.rsu import RsuSettings


def sure_shares(shares: TwoLanes, probes: float, variance_weight: float) -> TwoLanes:
    """The shares, with the difference d = l_n − l_m kept only as far as it stands out from its sampling variance:

    d × d² / (d² + variance_weight × v), where v = (l_n + l_m − d²) / (probes + 1)
    """
    captive, difference = shares.only_n + shares.only_m, shares.only_n - shares.only_m
    if difference:
        difference /= 1 + variance_weight * (captive - difference**2) / (probes + 1) / difference**2
    return TwoLanes((captive + difference) / 2, (captive - difference) / 2, shares.both)


class Balance(PaperLaws):
    """α = α* + queue_gain × (the queue on N − that on M), and both α* and r* are those of the `sure_shares`."""

    reads_queues = True

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        super().__init__(junction, settings, advise=True, retime=True)
        self._variance_weight = settings.laws.sure_to_retime

    def _shares(self, i: int, beliefs: Beliefs) -> TwoLanes:
        probes = beliefs.traffic.turns[i].probes
        return sure_shares(super()._shares(i, beliefs), probes, self._settings.laws.sure_to_advise)

    def _alpha(self, i: int, beliefs: Beliefs) -> float:
        kerb, outer = beliefs.control_queues["waiting"][self._junction.lane_spans[i]].tolist()
        return min(max(super()._alpha(i, beliefs) + self._settings.laws.queue_gain * (kerb - outer), 0.0), 1.0)


class EvenSplit:
    """A baseline: straight-going drivers take the two lanes in turn, as they might where they cannot see the queues."""

    retimes = False

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._unsaid = [Advice(approach.id, 0.5) for approach in junction.approaches if approach.has_lane_choice]

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Request]:
        while self._unsaid:
            yield self._unsaid.pop()
