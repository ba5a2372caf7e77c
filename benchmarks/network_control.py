"""A control against the plan in place, paired by seed. It resumes, like any sweep.

python benchmarks/network_control.py [--seeds 10] [--p ...] [--control ...] [NETWORK or SCENARIO ...]
"""

import argparse

import numpy as np
import pandas as pd
from common import place

from controller import sweep
from controller.results.statistics import paired

THREE = ["cologne1", "ingolstadt1", "cologne8"]
parser = argparse.ArgumentParser()
parser.add_argument("places", nargs="*", default=[*THREE, "S3", "crossing", "acosta"])
parser.add_argument("--seeds", default=10)
parser.add_argument("--p", nargs="+", default=[0.05, 0.2, 0.5, 1])
parser.add_argument("--control", nargs="+", default=["adaptive"])
options = parser.parse_args()

ratios = {}
for name in options.places:
    out = f"results/control-{name}"
    shared = {"seeds": options.seeds, "estimators": [], "report": False, "out": out, **place(name)}
    # These controls do not hear probes, so one p stands for all.
    deaf = ["none", *(each for each in options.control if each in ("actuated", "delay-based"))]
    plain = sweep(control=deaf, p=0, **shared).to_pandas("runs")
    tables = [plain]
    if hearing := [each for each in options.control if each not in deaf]:
        runs = sweep(control=hearing, p=options.p, **shared).to_pandas("runs")
        tables += [plain[plain["control"] == "none"].assign(p=p) for p in runs["p"].unique()] + [runs]
    runs = pd.concat(tables)
    measures = [paired(runs, column).to_dict("records") for column in ("delay_s", "delay_p95_s", "teleports")]
    for delay, worst, teleports in zip(*measures):
        ratio = 1 + delay["mean"] / delay["reference"]
        ratios.setdefault((delay["control"], delay["p"]), {})[name] = ratio
        print(
            f"{name} {delay['control']} p {delay['p']:g}: delay {ratio:.3f} ± {delay['half'] / delay['reference']:.3f} "
            f"of {delay['reference']:.1f} s; 95th percentile {1 + worst['mean'] / worst['reference']:.2f} "
            f"± {worst['half'] / worst['reference']:.2f}; teleports {teleports['reference'] + teleports['mean']:.1f} "
            f"against {teleports['reference']:.1f}",
            flush=True,
        )
for (control, p), by_place in ratios.items():
    if set(THREE) <= set(by_place):
        print(f"geometric mean of the three, {control} p {p:g}: {np.prod([by_place[n] for n in THREE]) ** (1 / 3):.3f}")
