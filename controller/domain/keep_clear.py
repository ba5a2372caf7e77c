"""A queue leaves the junctions on its way clear. These turn distances on the road into those of an unbroken queue."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from controller.domain.events import Sighting
from controller.support.compiled import formula
from controller.support.records import Record


class KeepClearZone(Record):
    """A KeepClear of the map, as the kernels take it."""

    near_m: float
    far_m: float


class Zone(Protocol):
    """A keep-clear zone, by the distances from the stop line to its two sides. It may be padding, at infinity."""

    @property
    def near_m(self) -> float: ...
    @property
    def far_m(self) -> float: ...


class Spacing(Protocol):
    """How vehicles stand in a queue, as in traffic.Spacing."""

    @property
    def spacing_m(self) -> float: ...
    @property
    def length_m(self) -> float: ...
    @property
    def first_gap_m(self) -> float: ...


@formula
def _filled_m(road_m: float, spacing: Spacing) -> float:
    """What the vehicles that fit on this much road add to an unbroken queue."""
    return max((road_m - spacing.first_gap_m - spacing.length_m) // spacing.spacing_m + 1, 0.0) * spacing.spacing_m


@formula
def along_queue(distance_m: float, zones: Iterable[Zone], spacing: Spacing) -> float:
    """How far from the stop line a vehicle at this distance would stand if there were no zones."""
    start_m = queue_m = 0.0
    for zone in zones:
        if distance_m < (zone.near_m + zone.far_m) / 2:
            break
        queue_m += _filled_m(zone.near_m - start_m, spacing)
        start_m = zone.far_m
    return queue_m + max(distance_m - start_m, 0.0)


@formula
def along_road(queue_m: float, zones: Iterable[Zone], spacing: Spacing) -> float:
    """Where an unbroken queue of this length ends on the road."""
    start_m = 0.0
    for zone in zones:
        if start_m + queue_m + spacing.spacing_m < zone.near_m:
            break
        filled_m = _filled_m(zone.near_m - start_m, spacing)
        if queue_m <= filled_m:
            break
        queue_m -= filled_m
        start_m = zone.far_m
    return start_m + queue_m


def closed_up(probes: Sequence[Sighting], zones: Sequence[Zone], spacing: Spacing) -> Sequence[Sighting]:
    """Standing probes, nearest first, as they would stand without the zones."""
    if not probes or not zones or probes[-1].distance_m < zones[0].near_m:
        return probes
    return [probe._replace(distance_m=along_queue(probe.distance_m, zones, spacing)) for probe in probes]
