"""A control against the plan in place, paired by seed. It resumes, like any sweep.

python benchmarks/network_control.py [NETWORK, TOWN or SCENARIO ...] [--seeds 10] [--p ...] [--control ...]
    [--skip-stages no yes] [--detectors both] [--vendor]
"""

import argparse

import numpy as np
import pandas as pd
import yaml
from common import ROOT, place

from controller import sweep
from controller.results.statistics import labelled, paired
from controller.results.sweep_files import QUALITY

THREE = ["cologne1", "ingolstadt1", "cologne8"]
parser = argparse.ArgumentParser()
parser.add_argument("places", nargs="*", default=THREE)
parser.add_argument("--seeds", default=10)
parser.add_argument("--p", nargs="+", default=[0.05, 0.2, 1])
parser.add_argument("--control", nargs="+", default=["adaptive"])
parser.add_argument("--skip-stages", nargs="+", default=["no", "yes"])
parser.add_argument("--detectors")
parser.add_argument("--vendor", action="store_true", help="with the data quality of configs/vendor.yaml")
options = parser.parse_args()
vendor = yaml.safe_load((ROOT / "configs" / "vendor.yaml").read_text()) if options.vendor else {}
data = {key: vendor[key] for key in QUALITY if key in vendor}
data |= {"detectors": options.detectors} if options.detectors else {}


def runs_of(**settings):
    """A control that broke a safety rule in any run is labelled unsafe."""
    result = sweep(**settings)
    if result.failures:
        raise SystemExit("\n".join(result.failures))
    return labelled(result, "runs")


def ratio_text(pair):
    return f"{1 + pair['mean'] / pair['reference']:.3f} ± {pair['half'] / pair['reference']:.3f}"


ratios = {}
for name in options.places:
    out = f"results/control-{name}"
    shared = {"seeds": options.seeds, "estimators": [], "report": False, "out": out, **place(name)}
    # These controls do not hear probes, so one p stands for all.
    deaf = ["none", *(each for each in options.control if each in ("actuated", "delay-based"))]
    plain = runs_of(control=deaf, p=0, **shared)
    tables = [plain]
    if hearing := [each for each in options.control if each not in deaf]:
        runs = runs_of(control=hearing, p=options.p, skip_stages=options.skip_stages, **data, **shared)
        tables += [plain[plain["control"] == "none"].assign(p=p) for p in runs["p"].unique()] + [runs]
    runs = pd.concat(tables).assign(**dict.fromkeys(QUALITY, 0))  # the plan in place is the same with any data
    columns = ("delay_s", "delay_p95_s", "worst_movement_delay_s", "stops", "teleports")
    for delay, p95, movement, stops, teleports in zip(*(paired(runs, each).to_dict("records") for each in columns)):
        ratio = 1 + delay["mean"] / delay["reference"]
        ratios.setdefault((delay["control"], delay["p"]), {})[name] = ratio
        print(
            f"{name} {delay['control']} p {delay['p']:g}: delay {ratio_text(delay)} of {delay['reference']:.1f} s; "
            f"95th percentile {ratio_text(p95)}; worst movement {ratio_text(movement)}; stops {ratio_text(stops)}; "
            f"teleports {teleports['reference'] + teleports['mean']:.1f} against {teleports['reference']:.1f}",
            flush=True,
        )
for (control, p), by_place in ratios.items():
    if set(THREE) <= set(by_place):
        print(f"geometric mean of the three, {control} p {p:g}: {np.prod([by_place[n] for n in THREE]) ** (1 / 3):.3f}")
