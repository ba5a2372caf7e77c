"""Errors and delays beside those of release 0.1, paired by seed. It resumes, like any sweep.

python benchmarks/release_results.py [--seed 1 ... 10] [--jobs N] [PLACE ...]
"""

import argparse

import pandas as pd
from release import ROOT, python_in, unpack_release
from scipy.stats import t

CITIES = ["cologne1", "ingolstadt1", "cologne8"]
# The control, the shares of probes, and the places. Without control the errors are compared, and with it the delay.
CASES = [
    ("none", [0.2, 0.5], ["S1", "S3", "overflow", "three-lanes", "platoons", "rush-hour", *CITIES]),
    ("adaptive", [0.2, 1], ["S3", "crossing", "cologne1", "ingolstadt1"]),
    ("adaptive", [0.2], ["cologne8"]),
    ("balance", [0.5], ["S3", "lopsided", "crossing"]),
    ("max-pressure", [0.2], ["S3", "crossing", *CITIES]),
]

parser = argparse.ArgumentParser()
parser.add_argument("places", nargs="*")
parser.add_argument("--seed", nargs="+", default=range(1, 11))
parser.add_argument("--control", nargs="+")
parser.add_argument("--jobs", default=2)
options = parser.parse_args()
trees = {"release": unpack_release(ROOT / "results" / "release"), "now": ROOT}


def figures(side, control, shares, place):
    """By measure, p and seed."""
    network = ROOT.parent / "shared" / "networks" / place / f"{place}.sumocfg"
    where = ["--sumocfg", network] if network.exists() else ["--scenario", place, "--duration", 3600]
    folder = ROOT / "results" / f"beside-{side}" / f"{place}-{control}"
    words = ["sweep", *where, "--control", control, "--p", *shares, "--seed", *options.seed, "--jobs", options.jobs]
    python_in(trees[side], "run_sim.py", *words, "--no-report", "--out", folder)
    if control != "none":
        return pd.read_csv(folder / "runs.csv").assign(measure="delay").set_index(["measure", "p", "seed"])["delay_s"]
    lanes = pd.read_csv(folder / "results.csv").query("estimator in ('exact', 'tracker')").dropna(subset="mae")
    lanes = lanes.assign(measure=lanes["estimator"], error=lanes["mae"] * lanes["red_seconds"])
    sums = lanes.groupby(["measure", "p", "seed"])[["error", "red_seconds"]].sum()
    return sums["error"] / sums["red_seconds"]


print("place, control, measure, p: release, now, ratio ± paired 95% interval (± that of the release's own mean)")
for control, shares, places in CASES:
    for place in places:
        if place not in (options.places or places) or control not in (options.control or [control]):
            continue
        both = pd.DataFrame({side: figures(side, control, shares, place) for side in trees})
        for (measure, p), seeds in both.groupby(level=["measure", "p"]):
            old, new = seeds.mean()
            scale = t.ppf(0.975, len(seeds) - 1) / old
            paired, own = (scale * each.sem() for each in (seeds["now"] - seeds["release"], seeds["release"]))
            print(
                f"{place}, {control}, {measure}, {p:g}: {old:.3f}, {new:.3f}, {new / old:.3f} ± {paired:.3f} "
                f"(± {own:.3f})",
                flush=True,
            )
