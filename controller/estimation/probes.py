"""Follows each probe from its first report on an approach to the exit that it takes."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from operator import itemgetter

from controller.domain.belief import Departure, Seen, Sighting
from controller.domain.junction import JunctionMap
from controller.domain.report import Report
from controller.domain.tuning import RsuSettings
from controller.estimation.matching import Match, Matcher

FORGET_S = 40.0  # long enough to wait inside the junction for a gap
NEAR_STOP_LINE_M = 20.0
STRAYS = 3  # reports in a row on other roads, after which a probe has turned off
STANDING, BLOCKING_M = 0.5, 25.0  # a probe this slow, this near the start of an exit, leaves it no room
HARDEST_BRAKING = 5.0  # m/s²
STANDING_PATIENCE = 3  # a probe that stands is carried through a silence this many times as long
NEIGHBOUR, PARKED, USED = range(3)  # what became of a report; where RSUs differ, the last of these counts
EXIT_COSINE = 0.85
DRIFT_M2 = 0.05  # variance that dead reckoning adds in a second of motion
_NEAREST_FIRST = itemgetter(1, 0)


@dataclass(slots=True)
class _Track:
    id: int
    approach: int
    distance_m: float
    variance: float
    speed: float
    length_m: float
    time: float  # of the last report used
    heard: float  # of the last report of any kind
    measured_m: float
    born: float
    moved: float  # when it last did
    strays: int = 0


class ProbeTracks:
    """Smooths positions with the reported speeds, and bridges lost reports. It learns the noise from halted probes."""

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self._approaches = junction.approaches
        self._settings = settings
        self._matcher = Matcher(junction.roads)
        self._tracks: dict[str, _Track] = {}
        self._count = 0
        self._jitter = 0.0
        self._jitter_samples = 0
        self.noise_m = 0.0
        self.fates: dict[str, int] = {}  # of this second's reports that lay on any road
        self.renamed = 0

    def update(self, time: float, reports: Iterable[Report]) -> dict[int, Seen]:
        """Take at most one report per probe. Approaches on which nothing was seen are left out."""
        seen: dict[int, Seen] = defaultdict(Seen)
        fates = self.fates = {}
        tracks, match_of, noise_m, parked_s = self._tracks, self._matcher.match, self.noise_m, self._settings.parked_s
        new = []
        for report in reports:
            name, at, _, _, speed, _, _ = report
            track = tracks.get(name)
            match = match_of(report, noise_m, -1 if track is None else track.approach)
            if speed < STANDING and match is not None:
                self._note_blockage(match, seen)
            if track is not None:
                fates[name] = PARKED if at - track.moved > parked_s else USED
                if self._follow(track, report, match, seen[track.approach]):
                    continue
                del tracks[name]
            if match is not None:
                road = match[0]
                fates.setdefault(name, NEIGHBOUR if road.approach is road.exit is None else USED)
                if road.approach is not None:
                    new.append((report, match))
        for report, match in new:  # last, so that the tracks which have fallen silent are known
            self._start(report, match, seen)
        if tracks:
            self.noise_m = math.sqrt(self._jitter)
            self._sight(time, seen)
        return seen

    def _note_blockage(self, match: Match, seen: dict[int, Seen]) -> None:
        road, along_m, _ = match
        if road.crosses is not None:
            seen[road.crosses].held_up += 1
        # Before the start of an exit, or past the stop line of a short one, the probe is inside a junction.
        if road.exit is not None and 0 <= along_m <= min(road.length_m, BLOCKING_M - road.exit_m):
            for i, approach in enumerate(self._approaches):
                if road.exit in approach.exits:
                    seen[i].blocked = sorted({*seen[i].blocked, approach.exits.index(road.exit)})

    def _start(self, report: Report, match: Match, seen: dict[int, Seen]) -> None:
        road, along_m, _ = match
        distance_m = road.end_m + road.length_m - along_m
        if road.approach is None or not min(self.noise_m, 3.0) <= distance_m < self._approaches[road.approach].reach_m:
            return
        if (name := self._same_vehicle(report, road.approach, distance_m)) is not None:
            self.renamed += 1
            self._tracks[report.id] = track = self._tracks.pop(name)
            self._follow(track, report, match, seen[road.approach])
            return
        self._count += 1
        self._tracks[report.id] = _Track(
            self._count, road.approach, distance_m, self._jitter, report.speed, report.length, report.time,
            report.time, distance_m, report.time, report.time,
        )  # fmt: skip
        seen[road.approach].entered += 1

    def _same_vehicle(self, report: Report, approach: int, distance_m: float) -> str | None:
        """A pseudonym changes from time to time. Then a new probe appears just where a silent one should be."""
        misses = []
        for name, track in self._tracks.items():
            silent_s = report.time - track.heard
            if (
                track.approach == approach
                and 0 < silent_s <= self._settings.silence_s
                and track.heard - track.born >= 2
            ):
                expected_m = track.distance_m - (track.speed + report.speed) / 2 * (report.time - track.time)
                change = abs(report.speed - track.speed)
                tolerance_m = 2 + 2 * self.noise_m + change * silent_s / 2
                if abs(distance_m - expected_m) < tolerance_m and change < 1 + HARDEST_BRAKING * silent_s:
                    misses.append((abs(distance_m - expected_m), name))
        return min(misses)[1] if misses else None

    def _follow(self, track: _Track, report: Report, match: Match | None, seen: Seen) -> bool:
        """Returns whether the probe still belongs to its approach."""
        track.heard = report.time
        if report.speed >= STANDING:
            track.moved = report.time
        road, along_m, cosine = match or (None, 0.0, 0.0)
        if road is not None and road.approach == track.approach:
            self._correct(track, report, road.end_m + road.length_m - along_m)
            track.strays = 0
            return True
        self._predict(track, report)
        if track.distance_m < NEAR_STOP_LINE_M:
            exits = self._approaches[track.approach].exits
            if road is None or road.exit not in exits or cosine < EXIT_COSINE:
                return track.distance_m > -10 * NEAR_STOP_LINE_M
            if track.distance_m > 2 * self.noise_m + 5 or (road.id == road.exit and along_m < 0):
                return True
            seen.departures = (*seen.departures, Departure(track.id, exits.index(road.exit)))
            return False
        track.strays += 1
        if track.strays < STRAYS:
            return True
        seen.entered -= 1
        return False

    @staticmethod
    def _predict(track: _Track, report: Report) -> None:
        elapsed_s = report.time - track.time
        if report.speed or track.speed:
            # SUMO moves a vehicle at its new speed and a real one moves at the mean; the variance covers either.
            track.distance_m -= (track.speed + report.speed) / 2 * elapsed_s
            track.variance += DRIFT_M2 * elapsed_s + ((report.speed - track.speed) * elapsed_s / 2) ** 2
        track.speed, track.time = report.speed, report.time

    def _correct(self, track: _Track, report: Report, measured_m: float) -> None:
        if report.speed == 0 == track.speed and not track.strays:
            self._jitter_samples = min(self._jitter_samples + 1, 500)
            self._jitter += ((measured_m - track.measured_m) ** 2 / 2 - self._jitter) / self._jitter_samples
        self._predict(track, report)
        track.measured_m = measured_m
        if self._jitter < 0.01:
            track.distance_m = measured_m
            return
        variance = track.variance or self._jitter
        gain = variance / (variance + self._jitter)
        track.distance_m += gain * (measured_m - track.distance_m)
        track.variance = variance * (1 - gain)

    def _sight(self, time: float, seen: dict[int, Seen]) -> None:
        silence_s, parked_s, noisy = self._settings.silence_s, self._settings.parked_s, self.noise_m > 0.1
        for name, track in list(self._tracks.items()):
            silent_s, speed = time - track.heard, track.speed
            if silent_s > FORGET_S:
                del self._tracks[name]
                seen[track.approach].entered -= track.distance_m > NEAR_STOP_LINE_M + speed * silence_s
            elif time - track.moved > parked_s:
                continue
            elif silent_s <= silence_s * (1 if speed >= STANDING else STANDING_PATIENCE):
                distance_m = track.distance_m - speed * (time - track.time)
                error_m = math.sqrt(track.variance) if noisy else 0.0
                if distance_m > -0.5 - 3 * error_m * (speed < 1):
                    distance_m = round(distance_m * 100) / 100 if distance_m > 0 else 0.0
                    seen[track.approach].probes.append(Sighting(track.id, distance_m, speed, track.length_m, error_m))
        for approach in seen.values():
            if len(approach.probes) > 1:
                approach.probes.sort(key=_NEAREST_FIRST)
