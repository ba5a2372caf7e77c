"""Follows probes along their whole trips, from their reports to what they met with at each stop line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.road_graph import RoadGraph
from controller.domain.trips import Waypoints
from controller.parameters.rsu import RsuSettings
from controller.trips.passages import Axis, Site, site_of
from controller.trips.routes import RouteFinder, route_finder
from controller.trips.waypoints import without_parking


class Follower(NamedTuple):
    """It treats a street's probes and a simulation's vehicles alike."""

    graph: RoadGraph
    junctions: Sequence[JunctionMap]
    finder: RouteFinder
    site: Site
    settings: RsuSettings
    interval_s: float  # the usual time between a vehicle's reports
    stops: np.ndarray  # where a halt is no control delay

    def axis(self, reports: Waypoints) -> Axis | None:
        """Return the trips that these reports make, or None if none of them lies on a road."""
        trips = self.finder.trips(without_parking(reports, self.settings))
        return trips and Axis(trips, self.site, self.settings, self.interval_s, self.stops)

    def knowing_stops(self, sample: Waypoints) -> "Follower":
        """Return a follower that knows the stops which these reports show."""
        axis = self.axis(sample)
        return self._replace(stops=axis.find_stops()) if axis else self


def follower_of(
    graph: RoadGraph, junctions: Sequence[JunctionMap], settings: RsuSettings, interval_s: float
) -> Follower:
    finder = route_finder(graph, settings.matching, settings.routes, interval_s)
    return Follower(graph, junctions, finder, site_of(graph, junctions), settings, interval_s, np.empty(0))
