"""What each probe met with at each stop line.

All trips are laid end to end on one axis, so that a place on any of them is a single number of metres.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.network_map import spans_of
from controller.domain.road_graph import RoadGraph
from controller.domain.trips import Trips
from controller.parameters.rsu import RsuSettings
from controller.trips.halts import Halts, settle_halts, with_silent_halts
from controller.trips.movements import movements_of
from controller.trips.stops import AHEAD, ROAD_M, is_at_stop, stops_among

HEAD_M = 5.0  # a vehicle that stands this near the line heads its queue
CUT_OFF_S, CUT_OFF_REPORTS = 15.0, 3  # a probe has fallen silent once both so long and so many reports are missing
MISPLACED_M = 40.0  # so much of a trip, at a turn that the map lacks, may lie on the wrong road
APART_M = 10_000.0  # between two trips on the axis; more than any approach's reach


class Passages(NamedTuple):
    """A value for each crossing of a stop line. Those of a halt are NaN for a probe that did not halt."""

    movement: np.ndarray
    entered_s: np.ndarray  # when it came onto the approach
    due_s: np.ndarray  # when it would have reached the line at its own cruising speed
    crossed_s: np.ndarray
    delay_s: np.ndarray  # control delay: the time lost from the approach until it is back at speed
    stops: np.ndarray
    joined_s: np.ndarray  # its first halt, at the back of the queue
    joined_until_s: np.ndarray
    joined_m: np.ndarray
    stood_from_s: np.ndarray  # its last halt before the line
    stood_until_s: np.ndarray
    stood_m: np.ndarray
    is_blocked: np.ndarray  # it halted just beyond the junction
    came_from: np.ndarray  # the movement that it made at the signal before, or −1
    travel_s: np.ndarray  # from that signal's line until it was due at this one
    travel_m: np.ndarray

    def rows(self, chosen: np.ndarray) -> "Passages":
        return Passages._make(values[chosen] for values in self)

    @property
    def size(self) -> int:
        return len(self.movement)


class Visits(NamedTuple):
    """A value for each unbroken stay of a probe on an approach, whether or not it is seen to cross the line."""

    approach: np.ndarray  # counted through the junctions
    from_s: np.ndarray  # its first report there, and its last
    until_s: np.ndarray
    is_cut_off: np.ndarray  # it then fell silent


class Breaks(NamedTuple):
    """A value for each time that a vehicle left an approach by some way that the map does not have."""

    approach: np.ndarray  # counted through the junctions
    road: np.ndarray  # on which it came again, as a place in the road graph
    time_s: np.ndarray


class Journeys(NamedTuple):
    """A value for each trip, from which a simulation can repeat it."""

    depart_s: np.ndarray
    lasts_s: np.ndarray
    route: np.ndarray  # places in the road graph, with spaces between
    depart_m: np.ndarray  # along the first road
    is_moving: np.ndarray  # it came from beyond the area, at speed
    arrive_m: np.ndarray  # along the last
    pace: np.ndarray  # its cruising speed over the speed limit, or NaN if it never cruised


class Site(NamedTuple):
    """A value for each road of the graph."""

    length_m: np.ndarray
    speed_limit: np.ndarray
    movement: np.ndarray  # that a connector carries past a signal, or −1
    setback_m: np.ndarray  # from that movement's stop line to the connector
    approach: np.ndarray  # that it is a part of, or −1
    watched_from_m: np.ndarray  # along it, where that approach's ρ* begins


def site_of(graph: RoadGraph, junctions: Sequence[JunctionMap]) -> Site:
    numbers = {(each.approach.id, each.exit): n for n, each in enumerate(movements_of(junctions))}
    setbacks_m = {road.id: -road.end_m for junction in junctions for road in junction.roads if road.at_stop_line}
    watched = {
        road.id: (span.start + road.approach, road.end_m + road.length_m - junction.approaches[road.approach].reach_m)
        for junction, span in zip(junctions, spans_of(len(each.approaches) for each in junctions))
        for road in junction.roads
        if road.approach is not None
    }
    rows = []
    for each in graph:
        joins = each.joins or ("", "")
        line = numbers.get(joins, -1), setbacks_m.get(joins[0], 0.0)
        rows.append((each.road.length_m, each.speed_limit, *line, *watched.get(each.road.id, (-1, 0.0))))
    return Site._make(map(np.array, zip(*rows)))


class Axis:
    """The trips' roads, stop lines, reports and halts, by their metres along the axis.

    `interval_s` is the usual time between a vehicle's reports, and `stops` are as `find_stops` gives them.
    """

    def __init__(self, trips: Trips, site: Site, settings: RsuSettings, interval_s: float, stops: np.ndarray) -> None:
        self._site, self._settings, self._params = site, settings, settings.retiming.measures
        self._interval_s, self.reports = interval_s, len(trips.time)
        first_places = trips.place[np.diff(trips.trip, prepend=-1) != 0]
        self._trip_of_road = np.searchsorted(first_places, np.arange(len(trips.roads)), "right") - 1
        lengths_m, limits = site.length_m[trips.roads], site.speed_limit[trips.roads]
        self._starts_m = np.cumsum(lengths_m) - lengths_m + APART_M * self._trip_of_road
        self._free_s = np.cumsum(lengths_m / limits) - lengths_m / limits  # to each road's start, at the limits
        self._crossings = np.flatnonzero(site.movement[trips.roads] >= 0)
        self._lines_m = self._starts_m[self._crossings] - site.setback_m[trips.roads[self._crossings]]
        at_m = self._starts_m[trips.place] + trips.along_m
        self._trips = trips = with_silent_halts(trips, at_m, self._lines_m, interval_s, settings)
        self._first = np.flatnonzero(np.diff(trips.trip, prepend=-1))  # each trip's first and last report
        self._last = np.append(self._first[1:], len(trips.trip)) - 1
        at_m = self._starts_m[trips.place] + trips.along_m
        self._halts, self._at_m, self._time = settle_halts(trips, at_m, self._lines_m, settings)
        self._paces, self._cruised = self._find_paces(trips.speed / limits[trips.place])
        self._dwells = is_at_stop(stops, self._place(self._halts.at_m), self._params)

    def _road_at(self, at_m: np.ndarray) -> np.ndarray:
        """Return places in the trips' roads."""
        return (np.searchsorted(self._starts_m, at_m, "right") - 1).clip(0)

    def _place(self, at_m: np.ndarray) -> np.ndarray:
        """Return places on the map, as stops.py counts them."""
        road = self._road_at(at_m)
        return ROAD_M * self._trips.roads[road] + at_m - self._starts_m[road]

    def find_stops(self) -> np.ndarray:
        """Return the places where these probes halt for some other reason than a signal."""
        at_m, lines_m = self._halts.at_m, np.append(self._lines_m, np.inf)
        road, ahead_m = self._road_at(at_m), at_m[:, None] + self._params.stop_m * AHEAD
        end_m = np.minimum(lines_m[np.searchsorted(lines_m, at_m)], self._at_m[self._last[self._trip_of_road[road]]])
        is_on_the_way = (ahead_m < end_m[:, None]) & (self._site.movement[self._trips.roads[road]] < 0)[:, None]
        return stops_among(self._place(at_m), np.where(is_on_the_way, self._place(ahead_m), np.nan), self._params)

    def _dwelt_s(self, at_m: np.ndarray) -> np.ndarray:
        """Return the time lost at stops before these places, with that of braking for them and of gathering speed."""
        every_m, from_s, until_s = self._halts
        trip = self._trip_of_road[self._road_at(every_m)]
        around_m = np.minimum(np.diff(every_m, prepend=-APART_M, append=np.inf) / 2, self._params.recovery_m)
        from_m = np.maximum(every_m - around_m[:-1], self._at_m[self._first[trip]])
        to_m = np.minimum(every_m + around_m[1:], self._at_m[self._last[trip]])
        taken_s = np.maximum(self._time_at(to_m), until_s) - np.minimum(self._time_at(from_m), from_s)
        lost_s = taken_s - (self._free_time(to_m, trip) - self._free_time(from_m, trip))
        return np.append(0, np.cumsum(lost_s * self._dwells))[np.searchsorted(every_m, at_m)]

    def _find_paces(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each trip's mean share of the limit while it cruised, drawn toward 1; and whether it ever did."""
        trips = self._trips
        is_steady = abs(np.diff(trips.speed, append=np.nan)) < self._params.steady * np.diff(trips.time, append=0)
        cruises = is_steady & (shares > self._params.cruising) & (np.diff(trips.trip, append=-1) == 0)
        counts = np.bincount(trips.trip, cruises)
        return (np.bincount(trips.trip, shares * cruises) + 1) / (counts + 1), counts > 0

    def _free_time(self, at_m: np.ndarray, trip: np.ndarray) -> np.ndarray:
        first, last = self._trips.place[self._first[trip]], self._trips.place[self._last[trip]]
        road = np.clip(self._road_at(at_m), first, last)
        limit = self._site.speed_limit[self._trips.roads[road]]
        return (self._free_s[road] + (at_m - self._starts_m[road]) / limit) / self._paces[trip]

    def _time_at(self, at_m: np.ndarray) -> np.ndarray:
        return np.interp(at_m, self._at_m, self._time)

    def passages(self) -> Passages:
        """A probe's time is measured from ρ* before the line to `recovery_m` after it, and never counts twice."""
        params, trip = self._params, self._trip_of_road[self._crossings]
        beyond_all = np.inf, np.nan, np.nan
        halts = Halts._make(map(np.append, self._halts.rows(~self._dwells), beyond_all))
        first_m, last_m = self._at_m[self._first[trip]], self._at_m[self._last[trip]]
        is_seen = (first_m < self._lines_m) & (self._lines_m < last_m)
        roads, line_m, trip, first_m, last_m = (
            values[is_seen] for values in (self._crossings, self._lines_m, trip, first_m, last_m)
        )
        end_m = np.minimum(line_m + np.minimum(np.diff(line_m, append=np.inf) / 2, params.recovery_m), last_m)
        begin_m = np.maximum.reduce([line_m - self._settings.reach_m, np.append(-np.inf, end_m)[:-1], first_m])
        joined, beyond = np.searchsorted(halts.at_m, [begin_m, line_m])
        stood, joined = np.where(beyond > joined, [beyond - 1, joined], -1)
        joined_m, stood_m = np.where(stood >= 0, line_m - halts.at_m[[joined, stood]], np.nan)
        soonest_s = halts.until_s[stood] + np.sqrt(2 * stood_m / self._settings.driving.acceleration)
        crossed_s = np.fmax(self._time_at(line_m), soonest_s)
        entered_s = np.fmin(self._time_at(begin_m), halts.from_s[joined])
        places_m = np.array([begin_m, line_m, end_m])
        free_s = np.array([self._free_time(at_m, trip) for at_m in places_m]) + self._dwelt_s(places_m)
        due_s = entered_s + free_s[1] - free_s[0]
        # A probe that creeps up by less than a vehicle's length makes no new stop.
        stops = np.cumsum(np.diff(halts.at_m, prepend=-np.inf) > self._settings.vehicle_length_m)
        exit_m = self._starts_m[roads] + self._site.length_m[self._trips.roads[roads]]
        on_exit = halts.at_m[np.searchsorted(halts.at_m, exit_m)] < np.minimum(exit_m + params.blocked_m, end_m)
        movement, follows = self._site.movement[self._trips.roads[roads]], np.diff(trip, prepend=-1) == 0
        return Passages(
            movement,
            entered_s,
            due_s,
            crossed_s,
            self._time_at(end_m) - entered_s - (free_s[2] - free_s[0]),
            np.where(stood >= 0, stops[stood] - stops[joined] + 1, 0),
            halts.from_s[joined],
            halts.until_s[joined],
            joined_m,
            halts.from_s[stood],
            halts.until_s[stood],
            stood_m,
            on_exit,
            np.where(follows, np.roll(movement, 1), -1),
            np.where(follows, due_s - np.roll(crossed_s, 1), np.nan),
            np.where(follows, line_m - np.roll(line_m, 1), np.nan),
        )

    def visits(self) -> Visits:
        """Return the stays on the approaches."""
        trips, road = self._trips, self._trips.roads[self._trips.place]
        falls_silent = np.diff(trips.trip, append=-1) != 0
        falls_silent |= np.diff(trips.time, append=0) > max(CUT_OFF_S, CUT_OFF_REPORTS * self._interval_s)
        reports = np.flatnonzero((self._site.approach[road] >= 0) & (trips.along_m >= self._site.watched_from_m[road]))
        approach, spell = self._site.approach[road[reports]], (np.cumsum(falls_silent) - falls_silent)[reports]
        begins = (np.diff(approach, prepend=-1) != 0) | (np.diff(spell, prepend=-1) != 0)
        first, last = reports[begins], reports[np.roll(begins, -1)]
        return Visits(approach[begins], trips.time[first], trips.time[last], falls_silent[last])

    def breaks(self) -> Breaks:
        """Return where one trip of a vehicle ends and the next begins at once. Its very ends are often misplaced."""
        trips, last, first = self._trips, self._last[:-1], self._first[1:]
        before = trips.roads[self._road_at(np.maximum(self._at_m[last] - MISPLACED_M, self._at_m[self._first[:-1]]))]
        after = trips.roads[self._road_at(np.minimum(self._at_m[first] + MISPLACED_M, self._at_m[self._last[1:]]))]
        at_once = (np.diff(trips.vehicles) == 0) & (trips.time[first] - trips.time[last] < 2 * CUT_OFF_S)
        broke = at_once & (self._site.approach[before] >= 0)
        return Breaks(self._site.approach[before[broke]], after[broke], trips.time[last[broke]])

    def journeys(self) -> Journeys:
        """Of the trips that cover some distance. Each reaches half an interval beyond its first and last reports."""
        trips, site = self._trips, self._site
        is_long = self._at_m[self._last] - self._at_m[self._first] > self._params.shortest_trip_m
        first, last = self._first[is_long], self._last[is_long]
        half_s = (trips.time[last] - trips.time[first]) / (last - first) / 2
        ends = zip(trips.place[first], trips.place[last] + 1)
        routes = [" ".join(map(str, trips.roads[begin:end].tolist())) for begin, end in ends]
        return Journeys(
            trips.time[first],
            trips.time[last] - trips.time[first],
            np.array(routes, object),
            trips.along_m[first] - trips.speed[first] * half_s,
            trips.speed[first] > self._params.cruising * site.speed_limit[trips.roads[trips.place[first]]],
            trips.along_m[last] + trips.speed[last] * half_s,
            np.where(self._cruised, self._paces, np.nan)[is_long],
        )
