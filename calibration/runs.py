"""What the tracker is given in a run, kept so that it can be run again with other parameters."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from traces import cached, trace
from worlds import data_of

from controller.domain.belief import Beliefs, blank_beliefs
from controller.domain.events import Events
from controller.domain.junction import JunctionMap
from controller.domain.traffic import JunctionTraffic
from controller.estimation.tracker.features import FEATURES
from controller.estimation.tracker.tracker import Tracker
from controller.parameters.rsu import RsuSettings

LISTENERS = 2  # to each world


@dataclass
class Run:
    """One junction under one set of data."""

    junction: JunctionMap
    events: list[Events]
    approaches: np.ndarray  # these are the parts of each second's JunctionTraffic
    lanes: np.ndarray
    others: list[tuple]
    true: np.ndarray  # [second, lane]

    @classmethod
    def of(cls, beliefs: list[Beliefs], true: np.ndarray) -> "Run":
        traffic = [each.traffic for each in beliefs]
        approaches, lanes = (
            np.frombuffer(bytearray().join(each.tobytes() for each in arrays), arrays[0].dtype).reshape(len(arrays), -1)
            for arrays in ([each.approaches for each in traffic], [each.lanes for each in traffic])
        )
        others = [(each.p, each.spacing, {}, each.turns, ()) for each in traffic]
        return cls(beliefs[0].junction, [each.events for each in beliefs], approaches, lanes, others, true)

    @property
    def is_red(self) -> np.ndarray:
        return self.lanes["red_s"] > 0

    def features(self, settings: RsuSettings) -> np.ndarray:
        """[second, lane, feature] of the filter with these settings."""
        tracker, estimates = Tracker(self.junction, settings, {"tracker": 0}), blank_beliefs(1, self.true.shape[1])
        features = np.empty((*self.true.shape, len(FEATURES)), np.float32)
        current = tracker.features.view(np.float32).reshape(features.shape[1:])
        for t, (events, approaches, lanes, others) in enumerate(
            zip(self.events, self.approaches, self.lanes, self.others)
        ):
            tracker.filter(events, JunctionTraffic(approaches, lanes, *others), estimates)
            features[t] = current
        return features


def listened(seed: int, folder: Path, data: dict[str, Any]) -> list[Run]:
    beliefs, true = [], []
    for second, listener in trace(seed, folder).listen(**data, estimators=()):
        beliefs.append(listener.beliefs)
        true.append(second.truth.halted)
    ends = np.cumsum([len(each.junction.lanes) for each in beliefs[0]])
    return [Run.of(list(own), part) for own, part in zip(zip(*beliefs), np.hsplit(np.array(true), ends[:-1]))]


def runs_of(seed: int, folder: Path, listeners: range = range(LISTENERS)) -> Iterator[Run]:
    for n in listeners:
        data = data_of(random.Random(f"data {seed} {n}"))
        yield from cached(folder / f"{seed}-{n}.runs", listened, seed, folder, data)
