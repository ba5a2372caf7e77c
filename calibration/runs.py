"""What the tracker is given in a run, kept so that it can be run again with other parameters."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from traces import cached, trace
from worlds import data_of

from controller.domain.belief import blank_beliefs
from controller.domain.events import Events
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import NetworkTraffic
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.tracker.features import FEATURES
from controller.rsu.estimation.tracker.hindsight import Smoother
from controller.rsu.estimation.tracker.tracker import Tracker

LISTENERS = 2  # to each world


@dataclass
class Run:
    """One world under one set of data."""

    network: NetworkMap
    seconds: list[tuple[Events, NetworkTraffic]]
    true: np.ndarray  # [second, lane]

    @property
    def is_red(self) -> np.ndarray:
        return np.array([events.red_s for events, _ in self.seconds]) > 0

    def features(self, settings: RsuSettings) -> np.ndarray:
        """Return [second, lane, feature] of the filter with these settings."""
        tracker, beliefs = Tracker(self.network, settings, {"tracker": 0}), blank_beliefs(self.true.shape[1])
        features = np.empty((*self.true.shape, len(FEATURES)), np.float32)
        for t, (events, traffic) in enumerate(self.seconds):
            for j in events.resumed:
                tracker.restart(j)
            tracker.filter(events, traffic, beliefs)
            features[t] = tracker.features.view(np.float32).reshape(features.shape[1:])
        return features

    def smoothed(self, settings: RsuSettings) -> np.ndarray:
        """Return [second, lane, feature] of the smoother."""
        smoother = Smoother(self.network, settings)
        ripe = [each for second in self.seconds for each in smoother.add(*second)]
        return np.array([rows for _, rows in [*ripe, *smoother.finish()]])


def listened(seed: int, folder: Path, data: dict[str, Any]) -> Run:
    seconds, true = [], []
    for second, listener in trace(seed, folder).listen(**data, estimators=()):
        seconds.append((listener.beliefs.events, listener.beliefs.traffic))
        true.append(second.truth.halted)
    return Run(listener.rsus.map, seconds, np.array(true))


def runs_of(seed: int, folder: Path, listeners: range = range(LISTENERS)) -> Iterator[Run]:
    for n in listeners:
        data = data_of(random.Random(f"data {seed} {n}"))
        yield cached(folder / f"{seed}-{n}.runs", listened, seed, folder, data)
