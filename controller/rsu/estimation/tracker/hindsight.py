"""The estimator `hindsight`: each second's queue as it is known about a cycle later. It is no part of an RSU.

A second tracker runs some time behind the present. It knows the exit that each probe is going to take, and has the
parameters as they were learned since. Its queues are then smoothed by the seconds that follow, and corrected by a
network of their own.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from controller.domain.belief import LaneBelief, blank_beliefs
from controller.domain.events import Events
from controller.domain.names import HINDSIGHT
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import NetworkTraffic
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.tracker.correction import Correction
from controller.rsu.estimation.tracker.exits import LaterExits
from controller.rsu.estimation.tracker.features import FEATURES, Features
from controller.rsu.estimation.tracker.smoothing import Link, read_links, smoothed
from controller.rsu.estimation.tracker.tracker import Tracker
from controller.support.records import Array, copy_of, dtype_of, zeros

HINDSIGHT_FEATURES = (*FEATURES, "revision", "smoothed_sd", "revision_soon")
_LEARNED = ("p", "p_sd", "arrival_rate", "exposure_s", "spacing")  # of an approach, which are taken from later
_SOON_S = 5


class _Filtered(NamedTuple):
    traffic: NetworkTraffic
    features: bytes
    links: bytes
    goes_on: np.ndarray  # by lane


class Smoother:
    """It takes every second in turn, and hands back those that are ripe, each with its HINDSIGHT_FEATURES by lane."""

    def __init__(self, network: NetworkMap, settings: RsuSettings) -> None:
        self._network, self._params, lanes = network, settings.tracker.hindsight, len(network.lanes)
        self._tracker = Tracker(network, settings, {HINDSIGHT: 0})
        self._tracker.filters["knows_exits"] = True
        self._exits = LaterExits(network, settings.tracker.evidence.wrong_exit)
        self._heard: deque[tuple[Events, NetworkTraffic]] = deque()
        self._filtered: list[_Filtered] = []
        self._links, self._beliefs = zeros(Link, lanes), blank_beliefs(lanes)

    def add(self, events: Events, traffic: NetworkTraffic) -> list[tuple[NetworkTraffic, np.ndarray]]:
        self._exits.hear(events)
        self._heard.append((events, traffic))
        if len(self._heard) > self._params.exits_s:
            self._filter(*self._heard.popleft(), traffic)
        lag_s = self._params.smoothing_s
        return self._ripe(lag_s) if len(self._filtered) >= 2 * lag_s else []

    def finish(self) -> list[tuple[NetworkTraffic, np.ndarray]]:
        """Return the rest, of which less is known."""
        while self._heard:
            newest = self._heard[-1][1]
            self._filter(*self._heard.popleft(), newest)
        return self._ripe(len(self._filtered)) if self._filtered else []

    def _filter(self, events: Events, then: NetworkTraffic, now: NetworkTraffic) -> None:
        approaches, lanes = copy_of(then.approaches), copy_of(then.lanes)
        for name in _LEARNED:
            approaches[name] = now.approaches[name]
        lanes["mu"] *= ((now.approaches["arrival_rate"] + 1e-9) / (then.approaches["arrival_rate"] + 1e-9))[
            self._network.approach_of
        ]
        traffic, goes_on = replace(then, approaches=approaches, lanes=lanes, turns=now.turns), ~np.isnan(events.red_s)
        laterals = self._exits.likelihoods(events, now.turns)
        if events.laterals is not None:
            laterals *= events.laterals
        for j in events.resumed:
            self._tracker.restart(j)
            goes_on[self._network.junction_lanes[j]] = False
        self._tracker.filter(replace(events, laterals=laterals), traffic, self._beliefs)
        read_links(self._tracker.filters, approaches, self._links)
        self._filtered.append(_Filtered(traffic, self._tracker.features.tobytes(), self._links.tobytes(), goes_on))

    def _ripe(self, count: int) -> list[tuple[NetworkTraffic, np.ndarray]]:
        """Smooth the filtered seconds, and give up the first `count` of them."""
        traffics, features, links, goes_on = zip(*self._filtered)
        del self._filtered[:count]
        linked = np.frombuffer(b"".join(links), dtype_of(Link)).reshape(len(links), -1)
        revision, variance = smoothed(linked, np.array(goes_on))
        queue = linked["mean"] + revision
        soon = queue[np.minimum(np.arange(count) + _SOON_S, len(queue) - 1)] - queue[:count]
        lanes = np.frombuffer(bytearray().join(features[:count]), dtype_of(Features)).reshape(count, -1)
        change = (revision * linked["halted_share"])[:count]
        halted = (lanes["probes_halted"] + lanes["hidden"] + change).clip(0)
        lanes["probes_halted"] = np.minimum(lanes["probes_halted"], halted)
        lanes["hidden"] = (halted - lanes["probes_halted"]).clip(0)
        lanes["halted"], lanes["waiting"] = (lanes["halted"] + change).clip(0), queue[:count].clip(0)
        more = np.dstack([change, np.sqrt(variance[:count]), soon])
        rows = np.concatenate([lanes.view(np.float32).reshape(*lanes.shape, -1), more], axis=2, dtype=np.float32)
        return list(zip(traffics, rows))


class Hindsight:
    """It yields the beliefs of each second by lane, in order, some minutes after it was given that second."""

    def __init__(self, network: NetworkMap, settings: RsuSettings) -> None:
        self._smoother, self._blank = Smoother(network, settings), blank_beliefs(len(network.lanes))
        self._correction = Correction(network, HINDSIGHT, HINDSIGHT_FEATURES)

    def add(self, events: Events, traffic: NetworkTraffic) -> Iterator[Array[LaneBelief]]:
        return self._corrected(self._smoother.add(events, traffic))

    def finish(self) -> Iterator[Array[LaneBelief]]:
        return self._corrected(self._smoother.finish())

    def _corrected(self, seconds: list[tuple[NetworkTraffic, np.ndarray]]) -> Iterator[Array[LaneBelief]]:
        for traffic, rows in seconds:
            features: Any = np.frombuffer(bytearray(rows[:, : len(FEATURES)].tobytes()), dtype_of(Features))
            self._correction.apply(features, rows, traffic.approaches, beliefs := copy_of(self._blank))
            yield beliefs
