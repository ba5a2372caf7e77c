"""Follows each probe from its first report on an approach to the exit that it takes."""

import math
from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter

from controller.domain.events import ApproachEvents, Departure, Sighting
from controller.domain.junction import JunctionMap
from controller.domain.report import Report
from controller.parameters.rsu import RsuSettings
from controller.sensing.blockage import note_blockage
from controller.sensing.matching import Match, Matcher
from controller.sensing.pseudonyms import earlier_name
from controller.sensing.smoothing import Smoother, Track

NEIGHBOUR, PARKED, USED = range(3)  # what became of a report; where RSUs differ, the last of these counts
_NEAREST_FIRST = attrgetter("distance_m", "id")
Seen = defaultdict[int, ApproachEvents]


class ProbeTracks:
    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._approaches = junction.approaches
        self._settings, self._params = settings, settings.tracks
        self._matcher = Matcher(junction.roads, settings.matching)
        self._smoother = Smoother(settings.tracks)
        self._tracks: dict[str, Track] = {}  # by pseudonym
        self._noise_m = 0.0
        self.started = 0  # tracks so far
        self.renamed = 0  # changes of pseudonym that were seen through
        self.fates: dict[str, int] = {}  # of this second's reports that lay on any road

    def restart(self) -> None:
        self._tracks.clear()

    def update(self, time: float, reports: Iterable[Report]) -> dict[int, ApproachEvents]:
        """Take at most one report per probe, each newer than its last."""
        seen: Seen = defaultdict(ApproachEvents)
        fates = self.fates = {}
        standing_speed, parked_s = self._params.standing_speed, self._settings.parked_s
        new = []
        for report in reports:
            track = self._tracks.get(report.id)
            match = self._matcher.match(report, self._noise_m, -1 if track is None else track.approach)
            if match is not None and report.speed < standing_speed:
                note_blockage(match, self._approaches, self._params.blocking_m, seen)
            if track is not None:
                fates[report.id] = PARKED if report.time - track.moved > parked_s else USED
                if self._follow(track, report, match, seen[track.approach]):
                    continue
                del self._tracks[report.id]
            if match is not None:
                fates.setdefault(report.id, NEIGHBOUR if match.road.approach is match.road.exit is None else USED)
                if match.road.approach is not None:
                    new.append((report, match, match.road.approach))
        for report, match, approach in new:  # last, so that the tracks which have fallen silent are known
            self._start(report, match, approach, seen)
        if self._tracks:
            self._noise_m = math.sqrt(self._smoother.noise_variance)
            self._sight_all(time, seen)
        return dict(seen)

    def _start(self, report: Report, match: Match, approach: int, seen: Seen) -> None:
        distance_m, time = match.distance_m, report.time
        if not min(self._noise_m, self._params.entry_margin_m) <= distance_m < self._approaches[approach].reach_m:
            return
        if (name := earlier_name(report, match, self._tracks, self._noise_m, self._settings)) is not None:
            self.renamed += 1
            self._tracks[report.id] = track = self._tracks.pop(name)
            self._follow(track, report, match, seen[approach])
            return
        self.started += 1
        self._tracks[report.id] = Track(
            self.started, approach, report.length, distance_m, self._smoother.noise_variance, distance_m, report.speed,
            time, born=time, moved=time,
        )  # fmt: skip
        seen[approach].entered += 1

    def _follow(self, track: Track, report: Report, match: Match | None, seen: ApproachEvents) -> bool:
        """Move the track to this report. Returns whether it goes on."""
        params = self._params
        if report.speed >= params.standing_speed:
            track.moved = report.time
        if match is not None and match.road.approach == track.approach:
            self._smoother.correct(track, report, match.distance_m)
            track.strays = 0
            return True
        self._smoother.predict(track, report)
        if track.distance_m >= params.near_line_m:
            track.strays += 1
            if track.strays < params.strays:
                return True
            seen.entered -= 1  # it has turned off before the line
        elif (way := self._exit_taken(track, match)) is not None:
            seen.departures = (*seen.departures, Departure(track.id, way))
            return False
        elif track.distance_m > -params.junction_m:
            return True  # it is inside the junction
        seen.lost = (*seen.lost, track.id)
        return False

    def _exit_taken(self, track: Track, match: Match | None) -> int | None:
        params, exits = self._params, self._approaches[track.approach].exits
        if match is None or match.road.exit not in exits or match.cosine < params.exit_cosine:
            return None
        before_line = track.distance_m > params.noise_sds * self._noise_m + params.exit_margin_m
        before_exit = match.road.id == match.road.exit and match.along_m < 0
        return None if before_line or before_exit else exits.index(match.road.exit)

    def _sight_all(self, time: float, seen: Seen) -> None:
        """Every track as it stands at `time`, carried through a short silence at its last speed."""
        params, silence_s, parked_s = self._params, self._settings.silence_s, self._settings.parked_s
        for name, track in list(self._tracks.items()):
            silent_s, stands = time - track.time, track.speed < params.standing_speed
            if silent_s > params.forget_s:
                del self._tracks[name]
                events = seen[track.approach]
                events.lost = (*events.lost, track.id)
                events.entered -= track.distance_m > params.near_line_m + track.speed * silence_s
            elif time - track.moved <= parked_s and silent_s <= silence_s * (params.standing_patience if stands else 1):
                distance_m, error_m = track.distance_m - track.speed * silent_s, self._smoother.error_m(track)
                if distance_m > -params.past_line_m - params.past_line_sds * error_m * stands:
                    distance_m = round(distance_m * 100) / 100 if distance_m > 0 else 0.0
                    sighting = Sighting(track.id, distance_m, track.speed, track.length_m, error_m)
                    events = seen[track.approach]
                    events.probes.append(sighting)
                    if not track.sighted:
                        track.sighted, events.arrivals = True, (*events.arrivals, sighting)
        for events in seen.values():
            if len(events.probes) > 1:
                events.probes.sort(key=_NEAREST_FIRST)
