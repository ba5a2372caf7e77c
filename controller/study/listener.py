"""One set of RSUs, with the radio through which they hear and the tables that score them."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, pairwise
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from controller.domain.belief import Beliefs
from controller.domain.frame import Second
from controller.domain.neighbours import Message
from controller.domain.report import Detection, Report
from controller.domain.request import Advice, Command
from controller.domain.signal import Signal
from controller.estimation.penetration.posterior import pool
from controller.network.graph import read_road_graph
from controller.network.reader import Network
from controller.parameters.rsu import RsuSettings
from controller.results.tables import Tables
from controller.rsu import Rsu
from controller.study.vicinities import Vicinities
from controller.trips.meter import MovementMeter

Heard = tuple[list[Report], Sequence[Detection]]


class Skips(NamedTuple):
    """This junction's control begins to leave greens out."""

    junction: str


def meter_of(net: Path, network: Network, settings: RsuSettings) -> MovementMeter:
    return MovementMeter(network.junctions, read_road_graph(net, network.box), network.box, settings)


class Listener:
    """`hear` picks and distorts the data. `cues` are what the RSUs are told besides, each just after its time.

    A message from one RSU to another takes `latency_s`, and is heard in the next second at the earliest. The
    measures of the movements are taken only with a `meter`.
    """

    def __init__(
        self,
        rsus: Sequence[Rsu],
        hear: Callable[[Second], Heard],
        scored_from_s: float,
        folder: Path | None,
        cues: Iterable[tuple[float, Advice | Skips]] = (),
        latency_s: float = 0.0,
        meter: MovementMeter | None = None,
    ) -> None:
        self.rsus, self._hear, self._pooling = rsus, hear, rsus[0].settings.penetration
        junctions = [rsu.junction for rsu in rsus]
        self.tables = Tables(junctions, rsus[0].estimators, rsus[0].with_intervals, scored_from_s, folder)
        self.meter = meter
        self._cues = deque(sorted(cues, key=itemgetter(0)))
        self._by_junction, self._latency_s = {rsu.junction.id: rsu for rsu in rsus}, latency_s
        self._in_the_air: deque[Message] = deque()
        self._signals: dict[int, Signal] = {}
        ends = accumulate((len(junction.lanes) for junction in junctions), initial=0)
        self.lanes = [slice(*span) for span in pairwise(ends)]  # each junction's part of the truth
        self._vicinities = Vicinities(junctions)
        self.heard: list[Report] = []  # in the last second
        self.detections: Sequence[Detection] = ()
        self.beliefs: list[Beliefs | None] = []  # None for a junction in a gap
        self.last_beliefs: dict[int, Beliefs] = {}  # by junction

    def observe(self, second: Second) -> None:
        while self._cues and self._cues[0][0] < second.time:
            self._tell(self._cues.popleft()[1])
        while self._in_the_air and self._in_the_air[0].time + self._latency_s <= second.time:
            message = self._in_the_air.popleft()
            if addressee := self._by_junction.get(message.to):
                addressee.hear(message)
        for i, signal in second.changes:
            self._signals[i] = signal
            self.rsus[i].show(signal)
        (self.heard, self.detections), self.beliefs = self._hear(second), []
        for i, (rsu, near) in enumerate(zip(self.rsus, self._vicinities.share_out(self.heard))):
            if i in second.in_gap:
                rsu.pause()
                self.beliefs.append(None)
                continue
            rsu.show(self._signals[i])  # a pause makes it forget
            truth = second.truth.of_lanes(self.lanes[i]) if rsu.needs_truth else None
            beliefs = rsu.observe(second.time, near, truth, self.detections)
            assert beliefs is not None
            self.beliefs.append(beliefs)
            self.last_beliefs[i] = beliefs
        self.tables.add(second, self.beliefs)
        if self.meter:
            self.meter.add(second, self.heard)

    def act(self, time: float) -> list[Sequence[Command]]:
        """Each junction's commands, from the beliefs of this second."""
        commands: list[Sequence[Command]] = []
        for i, (rsu, beliefs) in enumerate(zip(self.rsus, self.beliefs)):
            commands.append(() if beliefs is None else rsu.act(time, self._signals[i], beliefs))
            self._in_the_air += () if beliefs is None else rsu.messages
        if len(self.rsus) > 1 and time % self._pooling.pool_s == 0:
            pool(self._pooling, [rsu.penetration for rsu in self.rsus])
        return commands

    def _tell(self, cue: Advice | Skips) -> None:
        for rsu in self.rsus:
            if isinstance(cue, Skips) and rsu.junction.id == cue.junction:
                rsu.assume_skips()
            elif isinstance(cue, Advice) and any(approach.id == cue.approach for approach in rsu.junction.approaches):
                rsu.assume_advice(cue)
