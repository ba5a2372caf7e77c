"""A baseline: max-pressure on the probes' travel times, after the CV-MP of Tan and others (arXiv 2505.05258).

A probe presses by its time on the approach over the free-flow time. As they later propose (arXiv 2511.00309),
history stands in where no probe is present, so that no movement starves. Their probes declare a movement and ours
do not, so each probe's pressure is spread by the turn shares.
"""

from collections import defaultdict
from collections.abc import Iterator

from controller.domain.belief import Beliefs
from controller.domain.junction import JunctionMap
from controller.domain.notes import left_alone
from controller.domain.request import EndStage, Request, RequestStage
from controller.domain.signal import GREEN, Signal
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals.plan import Plan


class MaxPressure:
    """It asks for the stage under the most pressure, in any order."""

    takes_detectors = True

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._junction, self._params = junction, settings.max_pressure
        self.notes = left_alone(junction.id, Plan(junction, settings).why_not_adapted)
        self._stage: int | None = None  # the one that showed a second ago
        self._decide_at_s = 0.0  # into that stage
        self._served_at: dict[int, float] = {}  # by link
        self._entered_at: dict[int, float] = {}  # by probe

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Request]:
        probes = beliefs.whole.events.probes["id"][beliefs.probe_rows].tolist()
        self._entered_at = {name: self._entered_at.get(name, time) for name in probes}
        for link, letter in enumerate(signal.state):
            if letter in GREEN or link not in self._served_at:
                self._served_at[link] = time
        stage, shown_s, longest_s, *_ = beliefs.status
        is_new, self._stage = stage != self._stage, stage
        if self.notes or stage is None:
            return
        if is_new:
            self._decide_at_s = self._params.shortest_green_s
        if shown_s >= min(self._decide_at_s, longest_s):
            self._decide_at_s = shown_s + self._params.decision_s
            yield self._choose(time, beliefs, stage, may_stay=shown_s < longest_s)
        elif is_new:
            yield RequestStage(stage)

    def _choose(self, time: float, beliefs: Beliefs, showing: int, may_stay: bool) -> Request:
        pressures, stages = self._link_pressures(time, beliefs), self._junction.stages

        def worth(stage: int) -> tuple[float, int]:
            """Of stages under equal pressure, the one that comes first from here wins."""
            links = (link for link, letter in enumerate(stages[stage].state) if letter in GREEN)
            return sum(pressures[link] for link in links), -((stage - showing) % len(stages))

        choices = [stage for stage in range(len(stages)) if may_stay or stage != showing]
        return RequestStage(max(choices, key=worth)) if choices else EndStage()

    def _link_pressures(self, time: float, beliefs: Beliefs) -> defaultdict[int, float]:
        """The link's share of the approach's probes × the sum of their travel times ÷ the free-flow time t_f.

        Without a probe, the sum is that expected after a wait w: p (1 − p) λ (w + t_f)² / 2. A full exit has none.
        """
        pressures: defaultdict[int, float] = defaultdict(float)
        p, traffic = beliefs.p, beliefs.traffic
        for i, approach in enumerate(self._junction.approaches):
            blocked, shares = beliefs.blocked_exits(i), traffic.turns[i].shares
            rate = float(traffic.approaches[i].arrival_rate)
            free_s = max(approach.reach_m / approach.speed_limit, self._params.least_travel_s)
            travel_s = sum(time - self._entered_at[probe.id] + 1 for probe in beliefs.probes_on(i))
            for link in (link for lane in approach.lanes for link in lane.links):
                usual_s = p * (1 - p) * rate * (time - self._served_at.get(link.index, time) + free_s) ** 2 / 2
                way = approach.exits.index(link.exit)
                share = 0.0 if way in blocked else shares[way] / len(approach.lanes_to[way])
                pressures[link.index] += share * (travel_s or usual_s) / free_s
        return pressures
