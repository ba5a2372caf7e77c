"""Follows each probe from its first report on an approach to the exit that it takes."""

import math
from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter

from controller.domain.events import ApproachEvents, Departure, Sighting
from controller.domain.junction import JunctionMap
from controller.domain.report import Report
from controller.parameters.rsu import Hearing, RsuSettings
from controller.sensing.blockage import note_blockage
from controller.sensing.lanes import LaneReader
from controller.sensing.matching import Match, Matcher
from controller.sensing.pseudonyms import earlier_name
from controller.sensing.rest import Rest
from controller.sensing.smoothing import Smoother, Track

NEIGHBOUR, PARKED, USED = range(3)  # what became of a report; where RSUs differ, the last of these counts
_NEAREST_FIRST = attrgetter("distance_m", "id")
Seen = defaultdict[int, ApproachEvents]


class ProbeTracks:
    def __init__(self, junction: JunctionMap, settings: RsuSettings, hearing: Hearing | None = None) -> None:
        hearing = hearing or Hearing()
        self._approaches = junction.approaches
        self._settings, self._params = settings, settings.tracks
        self._matcher = Matcher(junction.roads, settings.matching)
        self._smoother = Smoother(settings.tracks, settings.queue_speed)
        self._rest = Rest(settings.rest, settings.queue_speed)
        self._lanes = LaneReader(junction, settings.lanes, hearing.lane_accuracy) if hearing.lane_accuracy else None
        self._position, self._range_m = junction.position, hearing.radio_range
        self._overdue_s, self._intervals = 0.0, 0  # the mean age of a probe's report when its next is heard, beyond 1 s
        self._tracks: dict[str, Track] = {}  # by pseudonym
        self._noise_m = 0.0
        self.started = 0  # tracks so far
        self.renamed = 0  # changes of pseudonym that were seen through
        self.fates: dict[str, int] = {}  # of this second's reports that lay on any road

    def restart(self) -> None:
        self._tracks.clear()
        if self._lanes:
            self._lanes.restart()

    def update(self, time: float, reports: Iterable[Report]) -> dict[int, ApproachEvents]:
        """Take at most one report per probe, each newer than its last."""
        seen: Seen = defaultdict(ApproachEvents)
        fates = self.fates = {}
        standing_speed, parked_s = self._params.standing_speed, self._settings.parked_s
        new = []
        for report in reports:
            if self._range_m and math.dist((report.x, report.y), self._position) > self._range_m:
                continue
            if (track := self._tracks.get(report.id)) is not None:
                self._learn_interval(time - track.time)
                track.interval_s = min(track.interval_s, report.time - track.time)
                report = self._rest.mended(report, track)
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
            self._noise_m = math.sqrt(self._smoother.variance)
            self._sight_all(time, seen)
        if self._lanes:
            self._lanes.conclude(seen)
        return dict(seen)

    @property
    def _silence_s(self) -> float:
        """For how long after its last report a probe is carried on. In a sparse feed, one more may be lost."""
        return self._settings.silence_s + 2 * self._overdue_s

    def _learn_interval(self, age_s: float) -> None:
        self._intervals += self._intervals < self._params.interval_memory
        if age_s > 1 or self._overdue_s:
            self._overdue_s += (max(age_s - 1, 0.0) - self._overdue_s) / self._intervals

    def _start(self, report: Report, match: Match, approach: int, seen: Seen) -> None:
        distance_m, time = match.distance_m, report.time
        if not min(self._noise_m, self._params.entry_margin_m) <= distance_m < self._approaches[approach].reach_m:
            return
        if (
            name := earlier_name(report, match, self._tracks, self._noise_m, self._silence_s, self._settings)
        ) is not None:
            self.renamed += 1
            self._tracks[report.id] = track = self._tracks.pop(name)
            self._follow(track, self._rest.mended(report, track), match, seen[approach])
            return
        self.started += 1
        self._tracks[report.id] = Track(
            self.started, approach, report.length, distance_m, self._smoother.variance, report.speed, time,
            born=time, moved=time, heading=report.heading,
        )  # fmt: skip
        seen[approach].entered += 1

    def _follow(self, track: Track, report: Report, match: Match | None, seen: ApproachEvents) -> bool:
        """Move the track to this report. Returns whether it goes on."""
        params = self._params
        if report.speed >= params.standing_speed:
            track.moved, track.heading = report.time, report.heading
        if match is not None and match.road.approach == track.approach:
            self._smoother.correct(track, report, match.distance_m)
            track.strays = 0
            if self._lanes:
                self._lanes.see(track, match)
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
        params, silence_s, parked_s = self._params, self._silence_s, self._settings.parked_s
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
                    sighting = Sighting(track.id, distance_m, track.speed, track.length_m, error_m, silent_s)
                    events = seen[track.approach]
                    events.probes.append(sighting)
                    if not track.sighted:
                        track.sighted, events.arrivals = True, (*events.arrivals, sighting)
        for events in seen.values():
            if len(events.probes) > 1:
                events.probes.sort(key=_NEAREST_FIRST)
