"""Feeds as a vendor sells them: 5% of the vehicles, a waypoint every 3 s with 1.5 m of error, and no signal file."""

import xml.etree.ElementTree as ET
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from controller.simulation.programs import run_program

MONDAY = 1_741_564_800  # 2025-03-10, midnight UTC
SHARE, INTERVAL_S, ERROR_M = 0.05, 3, 1.5


def _day(config, folder, day, seed, options):
    fcd = Path(folder, f"{day}.xml").absolute()
    sampled = ["--device.fcd.probability", SHARE, "--device.fcd.period", INTERVAL_S, "--fcd-output", fcd]
    run_program("sumo", list(map(str, ["-c", config, "--seed", seed, *sampled, *options])), folder)
    rows = pd.DataFrame(
        (f"{day}/{car.get('id')}", step.get("time"), *map(car.get, ("x", "y", "speed", "angle")))
        for step in ET.parse(fcd).getroot()
        for car in step.iter("vehicle")
    ).set_axis(["id", "time", "x", "y", "speed", "heading"], axis="columns")
    rows = rows.astype(dict.fromkeys(rows.columns[1:], float))
    rows["time"] += MONDAY + 86_400 * day + 1  # SUMO stamps a state with the start of its step
    rows[["x", "y"]] += np.random.default_rng(seed).normal(0, ERROR_M, (len(rows), 2))
    fcd.unlink()
    return rows.round(2)


def bought_feed(config, folder, days=5, first_seed=1, options=()):
    """One simulation a day from a Monday on, in which time 0 is midnight."""
    with ThreadPoolExecutor(2) as pool:
        each = pool.map(lambda day: _day(config, folder, day, first_seed + day, options), range(days))
        pd.concat(each).to_csv(path := Path(folder, "waypoints.csv"), index=False)
    return path
