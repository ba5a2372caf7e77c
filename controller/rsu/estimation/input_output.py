"""The usual estimate from loop detectors alone: the vehicles that have come in, less those that have gone out.

It is our form of the input-output technique of Sharma, Bullock and Bonneson (Transportation Research Record 2035).
"""

from collections import deque
from collections.abc import Mapping, Sequence

from controller.domain.belief import Estimates, row_of
from controller.domain.events import Events, LoopReading
from controller.domain.junction import Approach
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import NetworkTraffic
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.estimator import Estimator


class _LaneCount:
    """waiting(t) = max(waiting(t − 1) + in(t − travel time) − out(t), 0)

    The vehicles in are those of the lane's farthest loop. While the queue stands on that, or if it is the stop line's,
    they come at its mean rate. Those out are the stop-line loop's, or else the saturation flow. A gap at the stop line
    in green shows that the queue has cleared, which keeps miscounts from adding up.
    """

    def __init__(self, approach: Approach, k: int, settings: RsuSettings) -> None:
        self._settings, self._params, self._approach = settings, settings.baselines, approach
        own = sorted((loop.distance_m, n) for n, loop in enumerate(approach.loops) if loop.lane == k)
        self._loops = [n for _, n in own]  # from the stop line upstream
        self._counted = self._counted_s = 0.0
        self.restart()

    def restart(self) -> None:
        self._due: deque[float] = deque()  # when each counted vehicle reaches the queue
        self._waiting = self._halted = self._green_s = self._assumed = 0.0

    def _come(self, time: float, reading: LoopReading, distance_m: float) -> float:
        settings, params = self._settings, self._params
        keep = 1 - 1 / settings.memory_s
        self._counted, self._counted_s = self._counted * keep + reading.vehicles, self._counted_s * keep + 1
        rate = (self._counted + settings.demand.prior_probes) / (
            self._counted_s + settings.demand.prior_probes / settings.demand.usual_lane_rate
        )
        if distance_m < settings.loops.row_m:
            return rate
        if reading.occupied_s > params.loop_covered_s:
            self._assumed += rate  # the loop counts these later, when the queue moves off
            return rate
        ahead_m = max(distance_m - self._halted * (settings.vehicle_length_m + settings.gap_m), 0.0)
        for _ in range(reading.vehicles):
            if self._assumed >= 1:
                self._assumed -= 1
            else:
                self._due.append(time + ahead_m / self._approach.speed_limit + params.loop_braking_s)
        come = 0
        while self._due and self._due[0] <= time:
            self._due.popleft()
            come += 1
        return come

    def halted(self, time: float, readings: Sequence[LoopReading], is_red: bool) -> float | None:
        if not (working := [n for n in self._loops if readings[n].works]):
            return None
        driving, loops = self._settings.driving, self._approach.loops
        come = self._come(time, readings[working[-1]], loops[working[-1]].distance_m)
        line = readings[working[0]] if loops[working[0]].distance_m < self._settings.loops.row_m else None
        self._green_s = 0.0 if is_red else self._green_s + 1
        if is_red:
            self._halted = self._waiting = self._waiting + come
            return self._halted
        gone = line.vehicles if line else (self._green_s > driving.start_loss_s) / driving.headway_s
        has_cleared = line is not None and min(line.vacant_s, self._green_s) > self._params.loop_gap_s
        self._waiting = 0.0 if has_cleared else max(self._waiting + come - gone, 0.0)
        self._assumed *= self._waiting > 0
        self._halted = min(max(self._halted + come - 1 / driving.wave_s, 0.0), self._waiting)
        return self._halted


class InputOutput(Estimator):
    def __init__(self, network: NetworkMap, settings: RsuSettings, rows: Mapping[str, int]) -> None:
        super().__init__(network, settings, rows)
        (self._row,) = rows.values()
        self._lanes = [
            (i, _LaneCount(approach, k, settings))
            for i, approach in enumerate(network.approaches)
            for k in range(len(approach.lanes))
        ]

    def restart(self, j: int) -> None:
        for _, lane in self._lanes[self.network.junction_lanes[j]]:
            lane.restart()

    def estimate(self, events: Events, traffic: NetworkTraffic, estimates: Estimates) -> None:
        means, red_s = row_of(estimates, self._row)["mean"], events.red_s.tolist()
        for k, (i, lane) in enumerate(self._lanes):
            if i in events.loops and (halted := lane.halted(events.time, events.loops[i], red_s[k] > 0)) is not None:
                means[k] = halted
