"""Delay from SUMO's own record of trips."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from controller.domain.xml import read_tags, seconds
from controller.results.scores import number


def trip_delays(tripinfo: Path) -> tuple[dict[str, Any], dict[str, float | None]]:
    """Time lost plus the wait to enter, over all trips; and its mean by the arm that starts each vehicle's id."""
    by_arm = defaultdict(list)
    for name, trip, _ in read_tags(tripinfo):
        if name == "tripinfo" and trip is not None:
            by_arm[trip["id"].partition(".")[0]].append(seconds(trip["timeLoss"]) + seconds(trip["departDelay"]))
    delays = [delay for arm in by_arm.values() for delay in arm]
    overall = {
        "vehicles": len(delays),
        "delay_s": number(float(np.mean(delays))) if delays else 0.0,
        "delay_p95_s": number(float(np.percentile(delays, 95))) if delays else 0.0,
    }
    return overall, {arm: number(sum(values) / len(values)) for arm, values in by_arm.items()}
