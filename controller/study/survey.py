"""Follows a feed's probes with no look at the signals: when they came, stood and crossed, and when none was heard."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from controller.domain.events import NO_EXIT, Sighting
from controller.domain.junction import JunctionMap
from controller.domain.network_map import NetworkMap
from controller.domain.report import Report
from controller.field.feed import Feed
from controller.field.gaps import SHORTEST_SILENCE_S
from controller.field.passages import Halt, Passage, Silence, Survey
from controller.parameters.rsu import RsuSettings
from controller.sensing.tracks import ProbeTracks

HEAD_M = 5.0  # a vehicle that stands this near the line heads its queue


@dataclass(slots=True)
class _Reckoning:
    """When a probe moves off and when it crosses the line. Both lie between its reports."""

    reported_s: float = math.nan
    stands: bool = False
    crossed_s: float = math.nan
    halt: Halt = field(default_factory=Halt)

    def hear(self, time: float, probe: Sighting, settings: RsuSettings) -> None:
        """From a speed v at d metres, with the acceleration a: it moved off v / a ago, and is at the line in

        (√(v² + 2 a d) − v) / a if it has halted, and in d / v if not.
        """
        if (reported_s := round(time - probe.age_s, 3)) <= self.reported_s:
            return
        speed, gain = probe.speed, settings.driving.acceleration
        distance_m = probe.distance_m and probe.distance_m + speed * probe.age_s
        before_s, stood, halt = self.reported_s, self.stands, self.halt
        self.reported_s, self.stands, start_s = reported_s, speed < settings.inference.moving_speed, reported_s
        if self.stands:  # unless it is heard again, it moves off halfway to its next report
            start_s += 0.0 if math.isnan(before_s) else (reported_s - before_s) / 2
            self.halt = Halt(halt.from_s if stood else reported_s, start_s, distance_m)
        elif stood:
            self.halt = halt._replace(until_s=max(reported_s - speed / gain, before_s))
        if not self.stands and not distance_m:  # it is past the line
            self.crossed_s = self.crossed_s if self.crossed_s < reported_s else reported_s
        elif math.isnan(self.halt.from_s):
            self.crossed_s = reported_s + distance_m / speed
        else:
            self.crossed_s = start_s + (math.sqrt(speed**2 + 2 * gain * distance_m) - speed) / gain


@dataclass(slots=True)
class _Probe:
    seen_s: float
    reckoning: _Reckoning = field(default_factory=_Reckoning)
    stood_from_s: float = math.nan
    stood_until_s: float = math.nan
    stop_m: float = math.nan


class _Surveyor:
    def __init__(self, junction: JunctionMap, settings: RsuSettings, head_m: float) -> None:
        self.survey, self._tracks = Survey(), ProbeTracks(NetworkMap([junction]), settings)
        self._tracks.receivers["is_live"] = True
        self._settings, self._head_m = settings, head_m
        self._probes: dict[int, _Probe] = {}
        self._heard_s = self._sighted_s = -math.inf  # the last time with any report, and with a probe on an approach
        self._sighted = 0  # the probes then

    def hear(self, time: float, reports: list[Report]) -> None:
        if time - self._heard_s > self._settings.tracks.forget_s:
            self._tracks.restart(0)
            self._probes.clear()
        self._heard_s, (_, probes, gone) = time, self._tracks.update(time, reports)
        self._note(time, probes.tolist(), gone.tolist())
        if sighted := len(probes):
            if time - 1 - self._sighted_s >= SHORTEST_SILENCE_S:
                self.end_silence(time - 1)
            self._sighted_s, self._sighted = time, sighted

    def end_silence(self, time: float) -> None:
        self.survey.silences.append(Silence(self._sighted_s, time, self._sighted))

    def _note(self, time: float, probes: list, ended: list) -> None:
        for row in probes:
            sighting = Sighting._make(row[:6])
            if row[7]:
                self.survey.arrivals_s.setdefault(row[6], []).append(time)
                self._probes[row[0]] = _Probe(time)
            name, distance_m, speed, *_ = sighting
            probe = self._probes[name]
            probe.reckoning.hear(time, sighting, self._settings)
            if speed < self._settings.queue_speed and distance_m < self._head_m:
                probe.stood_from_s = probe.stood_from_s if probe.stood_until_s == probe.seen_s else time
                probe.stood_until_s, probe.stop_m = time, distance_m
            probe.seen_s = time
        for name, way, i, *_ in ended:
            if (gone := self._probes.pop(name, None)) and way != NO_EXIT:
                stood, reckoned = (gone.stood_from_s, gone.stood_until_s), gone.reckoning
                passage = Passage(i, way, gone.seen_s, time, *stood, min(reckoned.crossed_s, time), reckoned.halt)
                self.survey.passages.append(passage)
                if not math.isnan(gone.stop_m):
                    self.survey.stops_m.setdefault(i, []).append(gone.stop_m)


def survey(junctions: Sequence[JunctionMap], feed: Feed, settings: RsuSettings, head_m: float = HEAD_M) -> list[Survey]:
    surveyors = [_Surveyor(junction, settings, head_m) for junction in junctions]
    for time, reports in feed.seconds():
        for surveyor in surveyors:
            surveyor.hear(time, reports)
    for surveyor in surveyors:
        surveyor.end_silence(math.inf)
    return [surveyor.survey for surveyor in surveyors]
