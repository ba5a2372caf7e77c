"""The tracker, with nothing known, on generated worlds that took no part in its calibration.

python benchmarks/unseen_worlds.py [--worlds 100] [--p 0.1 0.3 0.7] [--detectors advance] [--cache results/worlds]
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT

sys.path.insert(0, str(ROOT / "calibration"))

from traces import trace
from worlds import DEMANDS, MODELS, UNSEEN

# Not `paper`, which skips three lanes or more. The last runs only where there are loops.
RIVALS = ["prior", "last_probe", "exact", "probe_count", "shockwave", "kalman", "input_output"]
OURS = ["tracker", "hindsight"]
FAMILIES = ("all", *MODELS, *DEMANDS, "fixed-time", "actuated", "pockets", "merge", "right_on_red", "town")


def rows_of(seed, folder, shares, detectors):
    recorded, rows = trace(seed, folder), []
    for p in shares:
        true = []
        for second, listener in recorded.listen(p=p, detectors=detectors, estimators=OURS + RIVALS):
            true += compress(second.truth.halted, listener.beliefs.events.red_s)
        scores, learned = listener.tables.scores.summary(), listener.rsus.traffic.network_p()
        row = {"p": p, **scores["mae"], **{key: scores[key] for key in ("mae_zero", "mae_median", "coverage")}}
        row |= {"seed": seed, "bias": scores["bias"]["tracker"], "learned": learned.p}
        row |= {f"{name}²": scores["rmse"][name] ** 2 for name in ("tracker", "probe_count")}
        row |= {"zero²": np.mean(np.square(true)), "p holds": learned.low <= p <= learned.high}
        rows += [row | {"family": name} for name in ("all", *recorded.world.families)]
    return rows


def table(runs):
    """Each figure is a mean over a family's worlds, or a ratio of two such means."""
    runs = runs.assign(p_error=(runs["learned"] - runs["p"]).abs())
    groups = runs.groupby([pd.Categorical(runs["family"], FAMILIES), "p"], observed=True)
    means = groups.mean(numeric_only=True)
    rivals = means.filter(RIVALS)
    best = rivals.min(axis=1)
    return pd.DataFrame(
        {
            "worlds": groups.size(),
            "queue": means["mae_zero"],
            "error": means["tracker"],
            "best other": rivals.idxmin(axis=1),
            "÷ it": means["tracker"] / best,
            "median ÷ it": means["mae_median"] / best,
            "loops alone": means.get("input_output"),
            "bias": means["bias"] / means["mae_zero"],
            "squared ÷ zero's": means["tracker²"] / means["zero²"],
            "÷ the count's": means["tracker²"] / means["probe_count²"],
            "hindsight ÷ tracker": means["hindsight"] / means["tracker"],
            "holds": means["coverage"],
            "learned p": means["learned"],
            "its error": means["p_error"],
            "its interval holds": means["p holds"],
        }
    ).dropna(axis=1, how="all")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--worlds", type=int, default=100)
    parser.add_argument("--p", type=float, nargs="+", default=[0.1, 0.3, 0.7])
    parser.add_argument("--detectors", choices=["none", "stop-line", "advance", "both"], default="none")
    parser.add_argument("--cache", type=Path, default=Path("results", "worlds"))
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        work = partial(rows_of, folder=options.cache, shares=options.p, detectors=options.detectors)
        found = pool.map(work, UNSEEN[: options.worlds])
        runs = pd.DataFrame([row for each in found for row in each])
    runs.to_csv(options.cache / "unseen.csv", index=False)
    print(table(runs).round(3).to_string())
