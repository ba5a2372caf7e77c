"""The tracker, with nothing known, on generated worlds that took no part in its calibration.

python benchmarks/unseen_worlds.py [--worlds 120] [--cache results/worlds]
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
from common import ROOT

sys.path.insert(0, str(ROOT / "calibration"))

from traces import trace
from worlds import DEMANDS, MODELS, UNSEEN

SHARES = (0.1, 0.3, 0.7)
RIVALS = ["prior", "last_probe", "exact", "probe_count", "shockwave", "kalman"]  # `paper` skips three lanes or more
FAMILIES = ("all", *MODELS, *DEMANDS, "fixed-time", "actuated", "pockets", "merge", "right_on_red", "town")


def rows_of(seed, folder):
    recorded, rows = trace(seed, folder), []
    for p in SHARES:
        for _, listener in recorded.listen(p=p, estimators=["tracker", *RIVALS]):  # noqa: B007 (its last value is used)
            pass
        scores, learned = listener.tables.scores.summary(), [rsu.p_estimate for rsu in listener.rsus]
        row = {"p": p, **scores["mae"], **{key: scores[key] for key in ("mae_zero", "mae_median", "coverage")}}
        row |= {"seed": seed, "bias": scores["bias"]["tracker"], "learned": sum(learned) / len(learned)}
        rows += [row | {"family": name} for name in ("all", *recorded.world.families)]
    return rows


def table(runs):
    """Each figure is a mean over a family's worlds, or a ratio of two such means."""
    runs = runs.assign(p_error=(runs["learned"] - runs["p"]).abs())
    groups = runs.groupby([pd.Categorical(runs["family"], FAMILIES), "p"], observed=True)
    means = groups.mean(numeric_only=True)
    best = means[RIVALS].min(axis=1)
    return pd.DataFrame(
        {
            "worlds": groups.size(),
            "queue": means["mae_zero"],
            "error": means["tracker"],
            "best other": means[RIVALS].idxmin(axis=1),
            "÷ it": means["tracker"] / best,
            "median ÷ it": means["mae_median"] / best,
            "bias": means["bias"] / means["mae_zero"],
            "holds": means["coverage"],
            "learned p": means["learned"],
            "its error": means["p_error"],
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--worlds", type=int, default=120)
    parser.add_argument("--cache", type=Path, default=Path("results", "worlds"))
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        found = pool.map(partial(rows_of, folder=options.cache), UNSEEN[: options.worlds])
        runs = pd.DataFrame([row for each in found for row in each])
    runs.to_csv(options.cache / "unseen.csv", index=False)
    print(table(runs).round(3).to_string())
