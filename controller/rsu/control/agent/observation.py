"""The vectors that an agent observes. Each has the traffic first, and then the signal."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from controller.domain.belief import Beliefs

COUNTS = "counts"  # the name of what the probes show without an estimator
Observe = Callable[[Beliefs], Any]


def probe_counts(beliefs: Beliefs) -> list[float]:
    """For each approach, its halted probes and its moving ones. A report does not tell the lane."""
    approaches = beliefs.whole.traffic.approaches[beliefs.approach_rows]
    pairs = zip(approaches["queued"].tolist(), approaches["probes"].tolist())
    return [count for halted, probes in pairs for count in (halted, probes - halted)]


def _queues(beliefs: Beliefs) -> list[float]:
    """For each lane: the halted vehicles, the two ends of their 90% interval, and the vehicles that wait."""
    values: list[float] = []
    for mean, low, high, waiting in beliefs.control_queues[["mean", "low", "high", "waiting"]].tolist():  # type: ignore[call-overload]
        values += (mean, mean, mean, waiting) if math.isnan(low + high) else (mean, low, high, waiting)
    return values


def _signal(beliefs: Beliefs) -> list[float]:
    """A 1 for the stage that shows or comes next, a 1 if it shows, and the seconds for which it has shown."""
    status = beliefs.status
    is_showing = status.stage is not None
    stages = range(len(beliefs.junction.stages))
    return [*(stage == status.coming for stage in stages), is_showing, status.shown_s * is_showing]


def observe_counts(beliefs: Beliefs) -> np.ndarray:
    return np.array(probe_counts(beliefs) + _signal(beliefs), np.float32)


def observe_queues(beliefs: Beliefs) -> np.ndarray:
    return np.maximum(np.array(_queues(beliefs) + _signal(beliefs), np.float32), 0)
