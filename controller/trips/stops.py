"""Places where probes halt for some other reason than a signal, such as bus stops. Their dwell is no control delay.

A queue that reaches a place also covers the road from there to the stop line. So the halts of queues grow more common
toward the line, and a place with many more halts than the road just ahead of it is a stop.
"""

import numpy as np

from controller.parameters.retiming import PassageParameters

ROAD_M = 1e6  # a place is its road's number times this, plus the metres along it
AHEAD = np.array([2, 3, 4])  # the half lengths of a stop by which the places that it is compared with lie ahead


def _near(sorted_places: np.ndarray, places: np.ndarray, within_m: float) -> np.ndarray:
    """Count the sorted places near each of the others."""
    return np.searchsorted(sorted_places, places + within_m, "right") - np.searchsorted(
        sorted_places, places - within_m
    )


def stops_among(halts: np.ndarray, ahead: np.ndarray, params: PassageParameters) -> np.ndarray:
    """Return the places of those halts that were at stops, in order.

    `ahead` is [halt, AHEAD], with the places that each probe went on to, or NaN where a stop line came first.
    """
    every = np.sort(halts)
    here, there = _near(every, halts, params.stop_m), _near(every, ahead, params.stop_m)
    compared = np.isfinite(ahead).sum(axis=1)
    usual = there.sum(axis=1) / np.maximum(compared, 1)
    return np.unique(halts[(compared > 0) & (here > params.stop_factor * (usual + 2))].round())


def is_at_stop(stops: np.ndarray, halts: np.ndarray, params: PassageParameters) -> np.ndarray:
    return _near(stops, halts, params.stop_m / 2) > 0
