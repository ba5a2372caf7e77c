"""Calibrates the tracker and the estimate of p on generated worlds, and writes the results into the package.

    pip install -e ".[calibrate]"
    python calibration/calibrate.py [penetration | filter | correction] [--worlds 700]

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
import penetration
from search import search
from worlds import calibration_seeds

from controller.parameters.rsu import RsuSettings

STAGES = ("penetration", "filter", "correction")
PENETRATION_WORLDS = 420  # its networks take only the first so many


def in_parallel(work, items):
    # The runs are millions of small objects, through which the garbage collector would go again and again.
    with ProcessPoolExecutor(initializer=gc.set_threshold, initargs=(1_000_000,)) as pool:
        return list(pool.map(work, items))


def run_stage(stage: str, seeds: list[int], folder: Path) -> None:
    if stage == "penetration":
        samples = in_parallel(partial(penetration.samples_of, folder=folder), seeds[:PENETRATION_WORLDS])
        penetration.fit([sample for each in samples for sample in each])
        for path in folder.glob("*.runs"):  # they hold the p that was learned before
            path.unlink()
    elif stage == "correction":
        correction.fit(in_parallel(partial(correction.rows_of, folder=folder, settings=RsuSettings()), seeds))
    else:
        search(seeds, folder, rounds=3, worlds=60, in_parallel=in_parallel)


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
