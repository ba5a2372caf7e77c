"""A pseudonym changes from time to time. Then a new probe appears just where a silent one should be."""

import math

from controller.parameters.rsu import RsuSettings
from controller.rsu.sensing.matching import NONE, Heard
from controller.rsu.sensing.model import ENDED, Receiver, Track
from controller.support.compiled import formula
from controller.support.records import Array


@formula
def patience_s(settings: RsuSettings, own: Receiver) -> float:
    """Return for how long after its last report a probe is carried on. In a sparse feed, one more may be lost."""
    return settings.silence_s + 2 * own.overdue_s


@formula
def earlier_track(
    settings: RsuSettings, own: Receiver, tracks: Array[Track], report: Heard, approach: int, distance_m: float
) -> int:
    """Return the row of the silent track that best explains a pseudonym's first report, or NONE if none does."""
    params, best, least_m = settings.tracks, NONE, math.inf
    for n in range(own.first_track, own.last_track):
        track = tracks[n]
        silent_s, change = report.time - track.time, abs(report.speed - track.speed)
        is_due = max(track.interval_s - 1, 0.0) < silent_s <= patience_s(settings, own)
        is_settled = track.name != ENDED and track.time - track.born >= params.rename_after_s
        miss_m = abs(distance_m - track.distance_m + (track.speed + report.speed) / 2 * silent_s)
        is_near = miss_m < params.rename_within_m + params.noise_sds * own.noise_m + change * silent_s / 2
        is_alike = change < params.rename_speed + settings.driving.hardest_braking * silent_s
        if track.approach == approach and is_due and is_settled and is_near and is_alike and miss_m < least_m:
            best, least_m = n, miss_m
    return best
