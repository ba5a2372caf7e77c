"""`adaptive` on a whole network: what is watched for all junctions at once, around each one's own decisions."""

from collections.abc import Iterator, Mapping

from controller.domain.belief import NetworkBeliefs
from controller.domain.network_map import NetworkMap
from controller.domain.request import Request
from controller.domain.signal import Signal
from controller.parameters.rsu import RsuSettings
from controller.rsu.control.adaptive.controller import Adaptive
from controller.rsu.control.adaptive.left_alone import why_left_alone
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.neighbours import Neighbours
from controller.rsu.control.adaptive.record import Recorder
from controller.rsu.control.each_junction import EachJunction
from controller.rsu.signals.plan import Plan


class AdaptiveNetwork(EachJunction):
    """A message between two junctions takes `latency_s`."""

    def __init__(self, network: NetworkMap, settings: RsuSettings, skip_stages: bool, latency_s: float) -> None:
        plans = [Plan(junction, settings) for junction in network.junctions]
        self._network = network
        self._models = [None if why_left_alone(plan) else JunctionModel(plan, skip_stages) for plan in plans]
        self._recorder = Recorder(network, settings)
        self._neighbours = Neighbours(network, self._models, settings.adaptive.neighbours, latency_s)
        self._adaptive = [
            Adaptive(j, plan, model, self._recorder, self._neighbours)
            for j, (plan, model) in enumerate(zip(plans, self._models))
        ]
        super().__init__(self._adaptive)

    def decide(self, beliefs: NetworkBeliefs, signals: Mapping[int, Signal]) -> Iterator[tuple[int, Request]]:
        time, arrivals, junction_of = beliefs.events.time, beliefs.events.arrivals, self._network.junction_of
        # A junction is timed once its machine knows where the signal stands in its plan.
        is_timed = [bool(model) and each.cycle_start is not None for model, each in zip(self._models, beliefs.statuses)]
        for j in beliefs.events.resumed:  # with a history, there is no need to wait for the first probe
            usual = beliefs.traffic.usual[self._network.junction_approaches[j]]
            self._recorder.has_heard[j] |= any(each is not None and each.knows(time) for each in usual)
        self._neighbours.hear(time)
        self._recorder.add(beliefs)
        for i, probe in arrivals:
            if is_timed[j := junction_of[i]]:
                clock_s = time - (beliefs.statuses[j].cycle_start or 0.0)
                self._adaptive[j].coordination.count(self._network.place_of[i], probe, clock_s)
        yield from super().decide(beliefs, signals)
        speaks = [timed and each.has_flows for timed, each in zip(is_timed, self._adaptive)]
        for i, probe in arrivals:
            if speaks[junction_of[i]]:
                self._neighbours.expect(time, i, probe)
        self._neighbours.tell(beliefs, speaks)
