"""Calibrates the tracker on generated worlds, and writes the results into the package.

    pip install -e ".[calibrate]"
    python calibration/calibrate.py [filter | correction | hindsight] [--worlds 700]

Without a stage it runs them all, in that order. What it simulates and senses is
kept under --cache; after a change to sensing, delete the .runs files there.
"""

import argparse
import gc
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import correction
from search import search
from worlds import calibration_seeds

from controller.parameters.rsu import RsuSettings

STAGES = ("filter", "correction", "hindsight")


def in_parallel(work, items):
    # The runs are millions of small objects, through which the garbage collector would go again and again.
    with ProcessPoolExecutor(initializer=gc.set_threshold, initargs=(1_000_000,)) as pool:
        return list(pool.map(work, items))


def run_stage(stage: str, seeds: list[int], folder: Path) -> None:
    if stage == "filter":
        search(seeds, folder, rounds=3, worlds=60, in_parallel=in_parallel)
    else:
        rows_of = partial(correction.rows_of, folder=folder, settings=RsuSettings(), name=stage)
        correction.fit(stage, in_parallel(rows_of, seeds))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("stage", nargs="?", choices=STAGES)
    parser.add_argument("--worlds", type=int, default=700)
    parser.add_argument("--cache", type=Path, default=Path("results", "worlds"))
    options = parser.parse_args()
    if options.stage:
        run_stage(options.stage, calibration_seeds(options.worlds), options.cache)
    else:
        for name in STAGES:  # each in a process of its own, which reads what the last one wrote
            subprocess.run([sys.executable, __file__, name, *sys.argv[1:]], check=True)
