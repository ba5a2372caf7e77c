"""The roads of an area and the ways from one to the next, for following a probe through all of it."""

from typing import NamedTuple

from controller.domain.junction import Road


class GraphRoad(NamedTuple):
    """An edge of the network, or a connector: the way across a junction from one edge to another."""

    road: Road
    speed_limit: float
    onward: tuple[int, ...]  # the places in the graph of the roads that it leads to
    edges: tuple[str, ...]  # SUMO's. Those of a connector lie inside the junction
    classes: tuple[str, ...]  # of motor vehicle that may use it
    joins: tuple[str, str] | None = None  # for a connector, the edges before and after it


RoadGraph = tuple[GraphRoad, ...]
Box = tuple[float, float, float, float]  # least x and y, greatest x and y
