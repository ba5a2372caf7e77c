"""Tells a parked probe from one that queues.

A probe that stands has up to three signs against it. It has never been heard to drive; another probe has driven past
it; and it has stayed put while every lane had a green whose discharge wave should have reached it. A vehicle in a queue
may show any one of these: when a feed begins, beside a shorter queue, or behind a blocked exit. With two it is parked.
So is one that has stood for `parked_s`.
"""

import math

import numpy as np

from controller.domain.junction import Lane
from controller.parameters.rsu import RsuSettings
from controller.rsu.sensing.model import Receiver, Track
from controller.support.compiled import formula
from controller.support.records import Array


class LastGreen:
    """When a lane's last whole green `began`. A lane that is never red keeps nobody waiting, and so counts as later."""

    def __init__(self, lane: Lane) -> None:
        self.began = math.inf if all(link.is_free for link in lane.links) else -math.inf
        self._open_since: float | None = None

    def show(self, is_red: bool, since: float) -> None:
        if is_red and self._open_since is not None:
            self.began, self._open_since = self._open_since, None
        elif not is_red and self._open_since is None:
            self._open_since = since


@formula
def _is_passed(settings: RsuSettings, own: Receiver, tracks: Array[Track], standing: Track) -> bool:
    """Whether a probe that came onto the approach after this one had stopped is now driving on ahead of it."""
    for n in range(own.first_track, own.last_track):
        other = tracks[n]
        is_later = other.approach == standing.approach and other.born > standing.moved
        is_ahead = other.distance_m < standing.distance_m - standing.length_m
        if is_later and is_ahead and other.speed > settings.tracks.passing_speed:
            return True
    return False


@formula
def find_parked(
    settings: RsuSettings, own: Receiver, tracks: Array[Track], time: float, served_from: np.ndarray
) -> None:
    """Mark a junction's parked probes. Since `served_from[approach]`, each of its lanes has had a whole green."""
    wave_speed = (settings.vehicle_length_m + settings.gap_m) / settings.driving.wave_s
    for n in range(own.first_track, own.last_track):
        track = tracks[n]
        if track.moved < track.time and not track.is_parked:
            track.is_passed = track.is_passed or _is_passed(settings, own, tracks, track)
            green_from = served_from[own.first_approach + track.approach]
            has_missed = track.moved < green_from < time - 2 * track.distance_m / wave_speed
            signs = int(not track.has_driven) + int(track.is_passed) + int(has_missed)
            track.is_parked = signs >= 2 or time - track.moved > settings.parked_s
