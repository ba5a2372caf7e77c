"""Follows each probe from its first report on an approach to the exit that it takes, for all junctions in one call."""

import math

import numpy as np

from controller.domain.events import NO_EXIT, NO_ROAD, Gone, SeenApproach, Sighted
from controller.parameters.rsu import RsuSettings
from controller.parameters.sensing import TrackParameters
from controller.rsu.sensing.matching import NONE, Heard, MappedRoad, Match, Segment, match_report
from controller.rsu.sensing.model import ENDED, Receiver, Track
from controller.rsu.sensing.parking import find_parked
from controller.rsu.sensing.pseudonyms import earlier_track, patience_s
from controller.rsu.sensing.rest import mend_at_rest
from controller.rsu.sensing.smoothing import correct, error_m, learn_error, predict
from controller.support.compiled import formula, kernel
from controller.support.records import Array

# What became of a report. Where the junctions that heard it differ, the last of these counts.
OFF_ROAD, NEIGHBOUR, PARKED, USED = range(4)


@formula
def _end(track: Track, way: int, own: Receiver, seen: Array[SeenApproach], gone: Array[Gone]) -> None:
    """End a track, whose probe has left by this exit or is lost."""
    row = gone[seen[own.first_approach].last_gone]
    row.id, row.exit, row.approach = track.id, way, own.first_approach + track.approach
    row.road, row.left_m, track.name = track.road, track.left_m, ENDED
    for i in range(own.first_approach, own.last_approach):
        seen[i].last_gone += 1


@formula
def _note_blockage(
    blocking_m: float, own: Receiver, ways: np.ndarray, road: MappedRoad, along_m: float, seen: Array[SeenApproach]
) -> None:
    """Note a probe that stands. Our queue may hold it up on a side road, and on an exit it leaves our traffic no room.

    Before the start of an exit, or past the stop line of a short one, the probe is inside a junction.
    """
    if road.crosses != NONE:
        seen[own.first_approach + road.crosses].held_up += 1
    if road.exit != NONE and 0 <= along_m <= min(road.length_m, blocking_m - road.exit_m):
        for i in range(own.first_approach, own.last_approach):
            if ways[i, road.exit] != NO_EXIT:
                seen[i].blocked |= 1 << ways[i, road.exit]


@formula
def _move_along(
    settings: RsuSettings, own: Receiver, track: Track, report: Heard, road: MappedRoad, match: Match
) -> None:
    """Move a track to a report that lies on its own approach."""
    predict(settings.tracks, track, report)
    if report.speed < settings.queue_speed and not track.strays:
        learn_error(settings.tracks, own.position, track, match.distance_m)
    else:
        track.has_marks = False
    correct(own.position, track, match.distance_m)
    track.strays = 0
    if track.road == match.road and track.has_marks:
        track.lateral_reports += 1
        track.left_m += (match.left_m - track.left_m) / track.lateral_reports
    elif road.has_lanes and match.along_m <= road.length_m:
        track.road, track.left_m, track.lateral_reports = match.road, match.left_m, 1


@formula
def _is_on_exit(params: TrackParameters, own: Receiver, track: Track, road: MappedRoad, match: Match) -> bool:
    """Whether a probe that is matched to an exit's road has surely crossed the junction."""
    before_line = track.distance_m > params.noise_sds * own.noise_m + params.exit_margin_m
    before_exit = road.begins_exit and match.along_m < 0
    return match.cosine >= params.exit_cosine and not before_line and not before_exit


@formula
def _move_off(
    params: TrackParameters,
    own: Receiver,
    track: Track,
    way: int,
    seen: Array[SeenApproach],
    gone: Array[Gone],
) -> None:
    """End a track whose report lay off its approach, unless that may be a stray or lie inside the junction."""
    if track.distance_m >= params.near_line_m:
        track.strays += 1
        if track.strays >= params.strays:  # it has turned off before the line
            seen[own.first_approach + track.approach].entered -= 1
            _end(track, NO_EXIT, own, seen, gone)
    elif way != NO_EXIT or track.distance_m <= -params.junction_m:
        _end(track, way, own, seen, gone)


@formula
def _note_report(settings: RsuSettings, own: Receiver, track: Track, report: Heard) -> None:
    """Mend a report of a track's probe, and note whether the probe moves."""
    mend_at_rest(settings.rest, settings.queue_speed, own.rest, track, report)
    if report.speed >= settings.tracks.standing_speed:
        track.moved, track.heading = report.time, report.heading
        track.has_driven, track.is_passed, track.is_parked = True, False, False


@formula
def _learn_interval(params: TrackParameters, own: Receiver, track: Track, report: Heard, time: float) -> None:
    own.intervals += own.intervals < params.interval_memory
    own.overdue_s += (max(time - track.time - 1, 0.0) - own.overdue_s) / own.intervals
    track.interval_s = min(track.interval_s, report.time - track.time)


@formula
def _start(
    params: TrackParameters, own: Receiver, track: Track, report: Heard, approach: int, distance_m: float
) -> None:
    """Start a track in a row that holds only zeros."""
    own.started += 1
    track.name, track.id, track.approach, track.length_m = report.name, own.started, approach, report.length_m
    track.distance_m, track.variance, track.speed = distance_m, own.position.variance, report.speed
    track.time = track.born = track.moved = report.time
    track.heading, track.interval_s, track.road = report.heading, math.inf, NO_ROAD
    track.has_driven = report.speed >= params.standing_speed


@formula
def _sight(settings: RsuSettings, own: Receiver, track: Track, time: float, row: Sighted) -> bool:
    """Fill the row with a track as it stands now, carried through a short silence at its last speed.

    Returns False for a probe that is parked, has been silent for too long, or is past the line.
    """
    params, silent_s = settings.tracks, time - track.time
    stands, distance_m = track.speed < params.standing_speed, track.distance_m - track.speed * silent_s
    sd_m, longest_s = error_m(own.position, track), patience_s(settings, own)
    if track.is_parked or silent_s > longest_s * (params.standing_patience if stands else 1.0):
        return False
    if distance_m <= -params.past_line_m - params.past_line_sds * sd_m * stands:
        return False
    row.id, row.distance_m = track.id, round(distance_m * 100) / 100 if distance_m > 0 else 0.0
    row.speed, row.length_m, row.error_m, row.age_s = track.speed, track.length_m, sd_m, silent_s
    row.approach, row.road, row.left_m = own.first_approach + track.approach, track.road, track.left_m
    row.is_arrival, track.is_sighted = not track.is_sighted, True
    return True


@formula
def _sort_in(probes: Array[Sighted], first: int, last: int) -> None:
    """Move the probe in row `last` forward among those from `first` on, which are nearest first. Row −1 is spare."""
    probes[-1] = probes[last]
    while last > first and probes[last - 1].distance_m > probes[-1].distance_m:
        probes[last] = probes[last - 1]
        last -= 1
    probes[last] = probes[-1]


@formula
def _forget(
    settings: RsuSettings,
    own: Receiver,
    tracks: Array[Track],
    time: float,
    seen: Array[SeenApproach],
    gone: Array[Gone],
) -> None:
    """End a junction's tracks that have been silent for too long, and remove the rows of all that have ended."""
    params, kept = settings.tracks, own.first_track
    for n in range(own.first_track, own.last_track):
        track = tracks[n]
        if track.name != ENDED:
            own.noise_m = math.sqrt(own.position.variance)
            if time - track.time > params.forget_s:
                has_turned_off = track.distance_m > params.near_line_m + track.speed * patience_s(settings, own)
                seen[own.first_approach + track.approach].entered -= has_turned_off
                _end(track, NO_EXIT, own, seen, gone)
            else:
                tracks[kept] = track
                kept += 1
    for n in range(kept, own.last_track):
        tracks[n] = tracks[-1]  # which holds only zeros
    own.last_track = kept


@formula
def _sight_all(
    settings: RsuSettings,
    own: Receiver,
    tracks: Array[Track],
    time: float,
    seen: Array[SeenApproach],
    probes: Array[Sighted],
    count: int,
) -> int:
    """Add a junction's probes to a table that has so many rows, and return how many it then has."""
    for i in range(own.first_approach, own.last_approach):
        seen[i].first_probe = count
        for n in range(own.first_track, own.last_track):
            if own.first_approach + tracks[n].approach == i and _sight(settings, own, tracks[n], time, probes[count]):
                _sort_in(probes, seen[i].first_probe, count)
                count += 1
        seen[i].last_probe = count
    return count


@kernel
def follow(
    parameters: Array[RsuSettings],
    # The map. `ways[approach, exit of its junction]` is that exit's place in Approach.exits, or NO_EXIT.
    segments: Array[Segment],
    road_of: np.ndarray,
    roads: Array[MappedRoad],
    reaches_m: np.ndarray,
    ways: np.ndarray,
    # The state, of which `before` has the tracks of a second ago.
    receivers: Array[Receiver],
    before: Array[Track],
    # The input: at most one report of each probe for each junction, one junction after another.
    time: float,
    heard: Array[Heard],
    served_from: np.ndarray,  # by approach; see parking.py
    # The output, which comes as zeros with room to spare.
    matches: Array[Match],
    tracks: Array[Track],
    seen: Array[SeenApproach],
    probes: Array[Sighted],
    gone: Array[Gone],
    fates: np.ndarray,
) -> tuple[int, int, int]:
    """Match one second's reports to the map, move the tracks to them, and sight every probe.

    Each junction works on its own rows alone. Returns how many rows of `tracks`, `probes` and `gone` are filled.
    """
    settings, params = parameters[0], parameters[0].tracks
    track_count = probe_count = gone_count = last_heard = 0
    for j in range(len(receivers)):
        own, first_heard = receivers[j], last_heard
        while last_heard < len(heard) and heard[last_heard].junction == j:
            last_heard += 1
        carried = (own.last_track - own.first_track) * own.is_live  # no track outlasts a gap
        for n in range(carried):
            tracks[track_count + n] = before[own.first_track + n]
        own.first_track, own.last_track = track_count, track_count + carried
        for i in range(own.first_approach, own.last_approach):
            seen[i].is_live, seen[i].first_gone, seen[i].last_gone = own.is_live, gone_count, gone_count
        if not own.is_live:
            continue

        # Reports of known probes come first, so that it is known which tracks have fallen silent.
        near, near_roads = (
            segments[own.first_segment : own.last_segment],
            road_of[own.first_segment : own.last_segment],
        )
        for n in range(first_heard, last_heard):
            report, match, row = heard[n], matches[n], NONE
            if math.hypot(report.x - own.x, report.y - own.y) > own.range_m:
                match.road = NONE
                continue
            for other in range(own.first_track, own.last_track):
                row = other if tracks[other].name == report.name else row
            track, fate = tracks[row], OFF_ROAD
            if row != NONE:
                fate = PARKED if track.is_parked else USED
                _learn_interval(params, own, track, report, time)
                _note_report(settings, own, track, report)
            approach = NONE if row == NONE else track.approach
            match_report(settings.matching, near, near_roads, roads, report, own.noise_m, approach, match)
            road, is_matched = roads[match.road], match.road != NONE
            if is_matched and report.speed < params.standing_speed:
                _note_blockage(params.blocking_m, own, ways, road, match.along_m, seen)
            if row == NONE and is_matched:
                fate = NEIGHBOUR if road.approach == road.exit == NONE else USED
            elif is_matched and road.approach == approach:
                _move_along(settings, own, track, report, road, match)
            elif row != NONE:
                predict(params, track, report)
                has_left = is_matched and road.exit != NONE and _is_on_exit(params, own, track, road, match)
                way = ways[own.first_approach + approach, road.exit] if has_left else NO_EXIT
                _move_off(params, own, track, way, seen, gone)
            fates[report.report] = max(fates[report.report], fate)
            if row != NONE and track.name != ENDED:
                match.road = NONE  # it starts no other track

        for n in range(first_heard, last_heard):
            report, match, road = heard[n], matches[n], roads[matches[n].road]
            i = own.first_approach + road.approach
            if match.road == NONE or road.approach == NONE:
                continue
            if not min(own.noise_m, params.entry_margin_m) <= match.distance_m < reaches_m[i]:
                continue
            row = earlier_track(settings, own, tracks, report, road.approach, match.distance_m)
            if row == NONE:
                _start(params, own, tracks[own.last_track], report, road.approach, match.distance_m)
                own.last_track, seen[i].entered = own.last_track + 1, seen[i].entered + 1
            else:
                own.renamed, tracks[row].name = own.renamed + 1, report.name
                _note_report(settings, own, tracks[row], report)
                _move_along(settings, own, tracks[row], report, road, match)

        _forget(settings, own, tracks, time, seen, gone)
        find_parked(settings, own, tracks, time, served_from)
        probe_count = _sight_all(settings, own, tracks, time, seen, probes, probe_count)
        track_count, gone_count = own.last_track, seen[own.first_approach].last_gone
    return track_count, probe_count, gone_count
