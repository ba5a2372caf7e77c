"""What each rule of the filter is worth: its CRPS with that rule switched off, over that with all of them.

python calibration/rules.py [--first 2000] [--worlds 50] [--cache results/worlds]
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from calibrate import in_parallel
from correction import score
from runs import runs_of

from controller.parameters.rsu import RsuSettings

OFF, ANY = 1e-6, 1 - 1e-6
WITHOUT = {
    "stalls": {"discharge": {"yield_stall": OFF, "priority_stall": OFF}},
    "the factor on stalls": {"discharge": {"stalling_sd": OFF}},
    "merges": {"discharge": {"side_fill": 0}},
    "demand fluctuation": {"arrivals": {"fluctuation_sd": OFF}},
    "the cyclic profile": {"arrivals": {"profile_variance": OFF, "profile_weight": 1000}},
    "stray halts": {"evidence": {"stray": 1e-12}},
    "standing or moving as the lane does": {"evidence": {"stopped_in_flow": ANY, "moving_in_stand": ANY}},
    "weighing a probe every few seconds": {"evidence": {"follow_s": 200}},
    "exits": {"evidence": {"wrong_exit": ANY}},
    "learning the wave and the headway": {"learning": {"wave_sd_s": OFF, "headway_sd_s": OFF}},
    "learning the halted share": {"learning": {"halting_s": 3000}},
    "the loops' occupancy": {"loops": {"contradicted": ANY}},
}


def scores(seed: int, folder: Path) -> list[float]:
    runs = list(runs_of(seed, folder))
    return [
        np.mean([score(run, RsuSettings(tracker=each)) for run in (runs[0], runs[-1])])
        for each in ({}, *WITHOUT.values())
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--first", type=int, default=2000)
    parser.add_argument("--worlds", type=int, default=50)
    parser.add_argument("--cache", type=Path, default=Path("results", "worlds"))
    options = parser.parse_args()
    found = np.array(
        in_parallel(partial(scores, folder=options.cache), range(options.first, options.first + options.worlds))
    )
    changes = np.log(found[:, 1:] / found[:, :1])  # so that each world counts alike, however long its queues
    for name, change in zip(WITHOUT, changes.T):
        print(f"without {name}: {change.mean():+.1%} ± {2 * change.std() / len(change) ** 0.5:.1%}")
