"""`adaptive` at p = 0.05 on days that are unlike their history, and late in a long run.

python benchmarks/unusual_days.py [CITY ...]
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from common import SEEDS, city

from controller import run

HOURS, LATE_HOURS = 5, 2
QUIET = {"p": 0.05, "estimators": [], "compare": False, "report": False}
MODES = {"none": {"control": "none"}, "in order": {"control": "adaptive"}}
MODES["skipping"] = MODES["in order"] | {"skip_stages": True}


def closed(trips):
    """The busiest road into the network is closed."""
    ((busiest, _),) = Counter(trip.get("from") for trip in trips).most_common(1)
    return [trip for trip in trips if trip.get("from") != busiest]


def repeated(trips):
    copies = [(hour, deepcopy(trip)) for hour in range(HOURS) for trip in trips]
    for hour, trip in copies:
        trip.attrib |= {"id": f"{hour}-{trip.get('id')}", "depart": str(float(trip.get("depart")) + 3600 * hour)}
    return [trip for _, trip in copies]


def with_trips(config, edit, folder):
    """Return the option that gives SUMO the city's trips after this edit."""
    routes = ElementTree.parse(config.with_suffix(".rou.xml")).getroot()
    routes[:] = [*(each for each in routes if each.tag != "trip"), *edit(routes.findall("trip"))]
    ElementTree.ElementTree(routes).write(path := Path(folder, f"{edit.__name__}.rou.xml"))
    return f"-r {path}"


def late_delays(folder):
    trips = ElementTree.parse(folder / "tripinfo.xml").findall("tripinfo")
    late = (trip for trip in trips if int(trip.get("id").split("-")[0]) >= HOURS - LATE_HOURS)
    return [float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in late]


def figures(config, seed):
    """Return the mean delay and its 95th percentile, by case and mode."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        day = partial(run, sumocfg=config, out=Path(folder, "out"), overwrite=True, **QUIET)
        history = day(seed=1000 + seed, history_days=4, **MODES["none"], estimators=["prior"], out=Path(folder, "five"))
        days = {"a third more traffic": "--scale 1.33", "a closed road": with_trips(config, closed, folder)}
        for mode, options in MODES.items():
            for case, args in days.items():
                summary = day(seed=seed, sumo_args=args, history=history.folder, **options).summary
                found[case, mode] = summary["delay_s"], summary["delay_p95_s"]
            long = day(seed=seed, sumo_args=with_trips(config, repeated, folder), duration=3600 * HOURS, **options)
            delays = late_delays(long.folder)
            found[f"the last {LATE_HOURS} of {HOURS} hours", mode] = np.mean(delays), np.percentile(delays, 95)
    return found


if __name__ == "__main__":
    for name in sys.argv[1:] or ("cologne1", "ingolstadt1"):
        with ProcessPoolExecutor() as pool:
            seeds = list(pool.map(partial(figures, city(name)), SEEDS))
        for case, mode in sorted(seeds[0]):
            delay, p95 = np.sum([each[case, mode] for each in seeds], 0) / np.sum([e[case, "none"] for e in seeds], 0)
            if mode != "none":
                print(f"{name}, {case}, {mode}: delay {delay:.3f}, 95th percentile {p95:.3f}", flush=True)
