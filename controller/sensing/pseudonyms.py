"""A pseudonym changes from time to time. Then a new probe appears just where a silent one should be."""

from collections.abc import Mapping

from controller.domain.report import Report
from controller.parameters.rsu import RsuSettings
from controller.sensing.matching import Match
from controller.sensing.smoothing import Track


def earlier_name(
    report: Report, match: Match, tracks: Mapping[str, Track], noise_m: float, silence_s: float, settings: RsuSettings
) -> str | None:
    """The pseudonym of the silent track that best explains this first report, if any does."""
    params, misses = settings.tracks, []
    for name, track in tracks.items():
        silent_s = report.time - track.time
        if (
            track.approach != match.road.approach
            or not track.interval_s - 1 < silent_s <= silence_s  # its next report must be due
            or silent_s <= 0
            or track.time - track.born < params.rename_after_s
        ):
            continue
        miss_m = abs(match.distance_m - track.distance_m + (track.speed + report.speed) / 2 * silent_s)
        change = abs(report.speed - track.speed)
        if (
            miss_m < params.rename_within_m + params.noise_sds * noise_m + change * silent_s / 2
            and change < params.rename_speed + settings.driving.hardest_braking * silent_s
        ):
            misses.append((miss_m, name))
    return min(misses)[1] if misses else None
