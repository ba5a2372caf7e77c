"""One set of RSUs, with the radio through which they hear and the tables that score them."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from datetime import UTC, tzinfo
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, Self

from controller.domain.belief import Beliefs, LaneBelief, NetworkBeliefs
from controller.domain.frame import Frame, Second
from controller.domain.history import Day
from controller.domain.names import HINDSIGHT
from controller.domain.report import Detection, Report
from controller.domain.request import Advice
from controller.network.graph import read_road_graph
from controller.network.reader import Network
from controller.parameters.rsu import RsuSettings
from controller.results.tables import Tables
from controller.rsu.estimation.tracker.hindsight import Hindsight
from controller.rsu.network import RsuNetwork
from controller.study.arrivals import ArrivalLog
from controller.support.records import Array
from controller.trips.history import counted_days
from controller.trips.meter import MovementMeter

Heard = tuple[list[Report], Sequence[Detection]]


class Skips(NamedTuple):
    """The control of junction j begins to leave greens out."""

    j: int


def meter_of(net: Path, network: Network, settings: RsuSettings) -> MovementMeter:
    return MovementMeter(network.junctions, read_road_graph(net, network.box), network.box, settings)


class Listener:
    """`hear` picks and distorts the data. `cues` are what the RSUs are told besides, each just after its time.

    The measures of the movements are taken only with a `meter`. With `hindsight`, each second reaches the tables some
    minutes late. Use it as a context manager.
    """

    beliefs: NetworkBeliefs  # of the last second

    def __init__(
        self,
        rsus: RsuNetwork,
        hear: Callable[[Second], Heard],
        scored_from_s: float,
        folder: Path | None,
        cues: Iterable[tuple[float, Advice | Skips]] = (),
        meter: MovementMeter | None = None,
        hindsight: bool = False,
    ) -> None:
        self.rsus, self._hear, self.meter = rsus, hear, meter
        self._hindsight = Hindsight(rsus.map, rsus.settings) if hindsight else None
        later = [HINDSIGHT] * hindsight
        self._held: deque[tuple[Second, NetworkBeliefs]] = deque()  # until hindsight has come to them
        self.tables = Tables(
            rsus.map, [*rsus.estimators, *later], [*rsus.with_intervals, *later], scored_from_s, folder
        )
        self._arrivals = ArrivalLog(rsus.map)
        self._cues = deque(sorted(cues, key=itemgetter(0)))
        self.heard: list[Report] = []  # in the last second
        self.detections: Sequence[Detection] = ()
        self._last_live: dict[int, NetworkBeliefs] = {}  # by junction: those of the last second that was no gap for it

    def __enter__(self) -> Self:
        self.tables.__enter__()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with ExitStack() as stack:
            stack.push(lambda failure, *_: self.tables.__exit__(failure or kind))
            if self._hindsight and kind is None:
                self._tabulate(self._hindsight.finish())

    def _tabulate(self, ripe: Iterable[Array[LaneBelief]]) -> None:
        for later in ripe:
            self.tables.add(*self._held.popleft(), later)

    def observe(self, second: Second) -> None:
        while self._cues and self._cues[0][0] < second.time:
            if isinstance(cue := self._cues.popleft()[1], Skips):
                self.rsus.assume_skips(cue.j)
            else:
                self.rsus.assume_advice(cue)
        self.heard, self.detections = self._hear(second)
        frame = Frame(second.time, self.heard, second.changes, self.detections, second.in_gap)
        self.beliefs = self.rsus.observe(frame, second.truth)
        self._arrivals.add(self.beliefs.events)
        self._last_live.update(dict.fromkeys(self.beliefs.events.live, self.beliefs))
        if self._hindsight:
            self._held.append((second._replace(reports=[]), self.beliefs))
            self._tabulate(self._hindsight.add(self.beliefs.events, self.beliefs.traffic))
        else:
            self.tables.add(second, self.beliefs)
        if self.meter:
            self.meter.add(second, self.heard)

    def counted_days(self, zone: tzinfo = UTC) -> list[Day]:
        """Return the days that it has watched, for a history."""
        return counted_days(self._arrivals.arrivals(), zone, self.rsus.traffic.p_in_use())

    def last_beliefs(self, j: int) -> Beliefs:
        """Return the beliefs of junction j in the last second that was no gap for it."""
        return Beliefs(self._last_live[j], j)
