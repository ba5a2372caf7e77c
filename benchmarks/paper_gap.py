"""Why the paper has Proposition 2 ahead of the last probe at high p, and our runs do not.

It scores both estimators again on the 30 cells with p of 0.5 or more, with the last probe's place l_p as we count it,
and with that place pushed back. The truth is either our count of halted vehicles, or the queue's length in places.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from common import PAPER_SCENARIOS, SEEDS

from controller import queue_posterior, run
from controller.results.published import PUBLISHED, SHARES

HIGH_P = (0.5, 0.7, 0.9)
SPACING_M = 7.5


def red_seconds(job):
    """Return a row for each second of red, with what the two estimators are given and the truths."""
    scenario, p, seed = job
    with tempfile.TemporaryDirectory() as folder:
        options = {"estimators": ["prior", "tracker"], "control": "none", "known": True, "report": False}
        result = run(scenario, p=p, seed=seed, out=folder, **options)
        lanes = result.to_pandas().query("red_s > 0").pivot(index="time", columns="lane")
        seen = result.to_pandas("approaches").set_index("time").loc[lanes.index]
    return pd.concat(
        {"mu": lanes["prior"], "count": lanes["true"], "length": lanes["true_back_m"] / SPACING_M}
        | {"seen": seen[["last_probe", "queued_probes"]]},
        axis=1,
    )


@cache
def proposition_2(mu, p, last_probe, probes):
    return queue_posterior(mu, p, last_probe, probes, "paper").mean


def estimates(rows, p, push):
    """Return Proposition 2 and the last probe's estimate, each by second and lane, with l_p `push` places higher."""
    mu, (places, probes) = rows["mu"].to_numpy(), rows["seen"].to_numpy(int).T
    places = np.where(places > 0, places + push, 0)
    by_posterior = [proposition_2(tuple(each), p, *map(int, seen)) for each, *seen in zip(mu, places, probes)]
    return np.array(by_posterior), places[:, None] * mu / mu.max(axis=1, keepdims=True)


def published(measure):
    """Return the paper's errors by scenario, p and lane."""
    by_lane = [[PUBLISHED[measure, lane][SHARES.index(p)] for p in HIGH_P] for lane in "NM"]
    return np.transpose(by_lane)


def show(label, errors, printed):
    (p2, last_probe), off = errors, abs(errors - printed).mean(axis=(1, 2, 3))
    print(
        f"{label}: Proposition 2 is ahead in {(p2 < last_probe).sum()} of {p2.size} cells. Its error is "
        f"{p2.mean():.2f} and the last probe's {last_probe.mean():.2f}; a cell is off the paper's by "
        f"{off[0]:.2f} and {off[1]:.2f}."
    )


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        cells = {
            case: pd.concat(pool.map(red_seconds, [(*case, seed) for seed in SEEDS]))
            for case in product(PAPER_SCENARIOS, HIGH_P)
        }
    printed = np.array([published("mae_p2"), published("mae_lp")])
    show("The paper", printed, printed)
    for truth, push in product(("count", "length"), (0, 1)):
        errors = [
            [abs(each - rows[truth].to_numpy()).mean(axis=0) for each in estimates(rows, p, push)]
            for (_, p), rows in cells.items()
        ]
        errors = np.reshape(np.swapaxes(errors, 0, 1), printed.shape)
        show(f"Truth as a {truth}, l_p + {push}", errors, printed)
