"""Delay from SUMO's own record of trips."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.names import EMISSIONS
from controller.results.scores import number
from controller.support.xml import read_tags, seconds


def _by_approach(
    edge_data: Path, junctions: Sequence[JunctionMap], waits_s: Mapping[str, float]
) -> dict[str, float | None]:
    """Time lost on an approach's edges and in waiting to enter them, per vehicle that reached its stop line."""
    edges = {edge["id"]: edge for name, edge, _ in read_tags(edge_data) if name == "edge" and edge is not None}
    delays = {}
    for junction in junctions:
        for i, approach in enumerate(junction.approaches):
            own = [road.id for road in junction.roads if road.approach == i]
            lost_s = sum(float(edges.get(name, {}).get("timeLoss", 0)) + waits_s.get(name, 0.0) for name in own)
            vehicles = sum(float(edges.get(approach.id, {}).get(key, 0)) for key in ("left", "arrived"))
            delays[approach.id] = number(lost_s / vehicles) if vehicles else None
    return delays


def read_delays(
    tripinfo: Path, edge_data: Path | None, junctions: Sequence[JunctionMap], emissions: bool = False
) -> tuple[dict[str, Any], dict[str, float | None]]:
    """Time lost plus the wait to enter, over all trips; and the delay of each approach.

    A scenario has no `edge_data`: there each trip uses one approach, which starts the vehicle's id.
    """
    by_arm, stops = defaultdict(list), 0
    waits_s: dict[str, float] = defaultdict(float)
    emitted_mg: list[tuple[float, float]] = []
    for name, trip, _ in read_tags(tripinfo):
        if name == "emissions" and trip is not None:
            emitted_mg.append((float(trip["fuel_abs"]), float(trip["CO2_abs"])))
        if name == "tripinfo" and trip is not None:
            wait_s = seconds(trip["departDelay"])
            by_arm[None if edge_data else trip["id"].partition(".")[0]].append(seconds(trip["timeLoss"]) + wait_s)
            waits_s[trip["departLane"].rpartition("_")[0]] += wait_s
            stops += int(trip["waitingCount"])
    delays = [delay for arm in by_arm.values() for delay in arm]
    overall = {
        "vehicles": len(delays),
        "delay_s": number(float(np.mean(delays))) if delays else 0.0,
        "delay_p95_s": number(float(np.percentile(delays, 95))) if delays else 0.0,
        "stops": number(stops / len(delays)) if delays else 0.0,
    }
    if emissions:
        overall |= dict(zip(EMISSIONS, map(number, (np.mean(emitted_mg or [(0, 0)], axis=0) / 1000).tolist())))
    if edge_data:
        return overall, _by_approach(edge_data, junctions, waits_s)
    return overall, {str(arm): number(sum(values) / len(values)) for arm, values in by_arm.items()}
