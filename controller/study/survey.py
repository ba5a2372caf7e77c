"""What a file of every vehicle shows of a junction: which signal governs a movement, and where drivers stop."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping

from controller.domain.junction import JunctionMap
from controller.field.feed import Feed
from controller.parameters.rsu import RsuSettings
from controller.sensing.tracks import ProbeTracks

RUNS_RED = 0.03  # the share of crossings allowed against a movement's own signal: errors of position and clock
FIRST_WITHIN_M = 9.0  # from the survey's line: a vehicle that stands here heads its queue


def survey(
    junction: JunctionMap, feed: Feed, settings: RsuSettings
) -> tuple[dict[tuple[int, int], list[float]], dict[str, float]]:
    """When vehicles crossed, by approach and exit; and how far before the map's stop line each real one seems to be."""
    tracks = ProbeTracks(junction, settings)
    last_seen: dict[int, float] = {}
    stops_m: list[dict[int, float]] = [{} for _ in junction.approaches]
    crossings = defaultdict(list)
    for time, reports in feed.seconds(math.floor(feed.first_s), math.floor(feed.last_s)):
        for i, seen in tracks.update(time, reports).items():
            for probe in seen.probes:
                last_seen[probe.id] = time
                if probe.speed < settings.queue_speed and probe.distance_m < FIRST_WITHIN_M:
                    stops_m[i][probe.id] = probe.distance_m
            for name, way in seen.departures:
                if name in last_seen:
                    crossings[i, way].append(last_seen[name])
    offsets_m = {
        a.id: statistics.median(stops.values()) - settings.driving.first_gap_m
        for a, stops in zip(junction.approaches, stops_m)
        if stops
    }
    return crossings, offsets_m


def infer_groups(
    junction: JunctionMap,
    crossings: Mapping[tuple[int, int], list[float]],
    open_s: Mapping[str, set[int]],
    seconds: int,
) -> dict[str, list[int]]:
    """The links of each signal group. `open_s` has the seconds in which each lets traffic go, out of `seconds`.

    A movement gets the group under which its crossings are likeliest: nearly all in green, and that green short.
    One that nobody took gets the group of the busiest movement in its lane.
    """

    def fit(group: str, times: list[float]) -> float:
        share, inside = len(open_s[group]) / seconds, sum(int(time) in open_s[group] for time in times)
        return inside * math.log((1 - RUNS_RED) / share) + (len(times) - inside) * math.log(RUNS_RED / (1 - share))

    groups = defaultdict(list)
    for i, approach in enumerate(junction.approaches):
        for lane in approach.lanes:
            times = {link: crossings.get((i, approach.exits.index(link.exit)), []) for link in lane.links}
            for link in lane.links:
                evidence = times[link] if len(times[link]) >= 3 else max(times.values(), key=len)
                if evidence:
                    groups[max(open_s, key=lambda group: fit(group, evidence))].append(link.index)
    return dict(groups)
