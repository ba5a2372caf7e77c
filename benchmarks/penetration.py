"""The learned p and its interval, on real networks, with each model of the drivers.

    python benchmarks/penetration.py [--seed 1] [--also more.sumocfg ...]

An hour of a city is simulated on five seeds, and an RSU listens to the five hours one after another.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd
from cities import city
from common import ROOT

sys.path.insert(0, str(ROOT / "calibration"))

from traces import record
from worlds import World

from controller.domain.frame import Frame
from controller.parameters.rsu import Hearing, RsuSettings
from controller.rsu.network import RsuNetwork

MODELS = ("Krauss", "IDM", "EIDM", "Wiedemann", "W99")
CITIES = ("cologne1", "cologne8", "ingolstadt1")
CASES = {0.05: 5, 0.2: 1}  # the hours at each p


def rows_of(case, first_seed):
    config, model = case
    options = {"sumocfg": config, "control": "none", "duration": 3600, "sumo_args": f"--default.carfollowmodel {model}"}
    hours = [record(World(seed, options | {"seed": seed}, ())) for seed in range(first_seed, first_seed + 5)]
    rows = []
    for p, count in CASES.items():
        for first in range(0, len(hours), count):
            learned = heard(hours[first : first + count], p).traffic.network_p()
            row = {"network": config.parent.name, "drivers": model, "p": p, "error": learned.p / p - 1}
            rows.append(row | {"holds": learned.low <= p <= learned.high, "width": learned.high / learned.low})
    return rows


def heard(hours, p):
    """Return RSUs that have heard these hours, with a gap after each."""
    rsus = RsuNetwork(hours[0].junctions, RsuSettings(), hearing=Hearing(), estimators=())
    for n, hour in enumerate(hours):
        late_s = 2 * 3600 * n
        for second in hour.played(p):
            reports = [each._replace(id=f"{n} {each.id}", time=each.time + late_s) for each in second.reports]
            changes = [(j, signal._replace(since=signal.since + late_s)) for j, signal in second.changes]
            rsus.act(rsus.observe(Frame(second.time + late_s, reports, changes, (), ())))
    return rsus


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--also", type=Path, nargs="+", default=[])
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        cases = product([*map(city, CITIES), *options.also], MODELS)
        runs = pd.DataFrame(
            [row for rows in pool.map(partial(rows_of, first_seed=options.seed), cases) for row in rows]
        )
    runs = runs.assign(miss=runs["error"].abs(), within=runs["error"].abs() <= runs["p"].map({0.05: 0.15, 0.2: 0.1}))
    for by in (["p", "network"], ["p", "drivers"], ["p"]):
        print(runs.groupby(by).mean(numeric_only=True).round(3).to_string(), end="\n\n")
