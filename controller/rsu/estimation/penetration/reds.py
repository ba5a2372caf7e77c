"""Hands the probes that stood on an approach at the end of a red to their lane groups, once their exits are known."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from controller.domain.events import NO_EXIT, Sighting
from controller.domain.junction import Approach
from controller.domain.traffic import Spacing
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.penetration.groups import lane_groups, lane_of
from controller.rsu.estimation.penetration.sample import QueueSample


class ApproachQueues:
    def __init__(self, approach: Approach, settings: RsuSettings) -> None:
        self._approach, self._params, self._patience_s = approach, settings.penetration, settings.parked_s
        self.samples = [
            QueueSample(approach, group, settings) for group in lane_groups(approach, self._params.deepest_m)
        ]
        self.probes_by_exit = np.full(len(approach.exits), settings.demand.prior_turns)  # over as long as the samples
        self._waiting: deque[tuple[float, QueueSample, list[Sighting]]] = deque()
        self._exits: dict[int, int | None] = {}  # by probe, of those in the waiting reds; None until it has gone

    def end_red(self, time: float, probes: Sequence[Sighting], red_s: Sequence[float], now_s: Sequence[float]) -> None:
        """Take the last second in which the lanes had these red times. A group's red ends with that of any lane."""
        for sample in self.samples:
            own_s = [red_s[k] for k in sample.group.lanes]
            if (
                min(own_s)
                and max(own_s) >= self._params.shortest_red_s
                and not all(now_s[k] for k in sample.group.lanes)
            ):
                near = [probe for probe in probes if probe.distance_m < sample.group.window_m]
                self._waiting.append((time, sample, near))
                self._exits |= {probe.id: None for probe in near if len(self.samples) > 1}
        self._hand_over(time)

    def see_off(self, time: float, probe: int, way: int) -> None:
        if way != NO_EXIT:
            self.probes_by_exit *= 1 - 1 / self._params.enough_probes
            self.probes_by_exit[way] += 1
        if probe in self._exits:
            self._exits[probe] = way
            self._hand_over(time)

    def _hand_over(self, time: float) -> None:
        while self._waiting:
            ended, sample, probes = self._waiting[0]
            ways = [self._exits.get(probe.id, NO_EXIT) for probe in probes]
            if None in ways and time - ended < self._patience_s:
                return
            self._waiting.popleft()
            self.add(sample, ended, probes, [NO_EXIT if way is None else way for way in ways])
            needed = {probe.id for _, _, later in self._waiting for probe in later}
            self._exits = {probe: way for probe, way in self._exits.items() if probe in needed}

    def add(self, sample: QueueSample, time: float, probes: Sequence[Sighting], ways: Sequence[int]) -> None:
        """Give a sample those of these probes that stood in its group, by their distances from its own stop line."""
        lanes, setback_m = sample.group.lanes, self._approach.lanes[sample.group.lanes[0]].setback_m
        own = (probe for probe, way in zip(probes, ways) if lane_of(self._approach, way, probe.distance_m) in lanes)
        sample.add(time, [probe._replace(distance_m=probe.distance_m - setback_m) for probe in own])

    def log_likelihoods(self, spacing: Spacing) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the two factors of each lane group."""
        return [sample.log_likelihoods(spacing, self.probes_by_exit) for sample in self.samples]
