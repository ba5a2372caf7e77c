"""200 generated signal programs: our reading of each against SUMO's states, and each driven by three controls."""

import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from helpers import run
from random_programs import RandomAgent, generated
from test_programs import check_against_sumo

SEEDS = range(1001, 1201)  # the tests use the first few from 0
CONTROLS = {"adaptive": "adaptive", "max-pressure": "max-pressure", "at random": RandomAgent}


def counts(seed):
    found = Counter()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            check_against_sumo(seed)
        except AssertionError:
            print(f"Seed {seed}: our reading differs from SUMO's states.", flush=True)
            found["misread programs"] += 1
        config, junction = generated(seed, names_last_phases=seed % 3 > 0)
        found[f"{junction.program.kind} programs"] += 1
        for name, control in CONTROLS.items():
            summary = run(sumocfg=config, p=0.5, control=control, skip_stages=True, estimators=[]).summary
            found["runs"] += 1
            found["runs that left the signal alone"] += bool(summary["left_alone"])
            found["violations"] += summary["safety"]["violations"]
            for example in summary["safety"]["examples"][:1]:
                print(f"Seed {seed}, {name}: {example}", flush=True)
        os.chdir(tempfile.gettempdir())
    return found


if __name__ == "__main__":
    total = Counter({"misread programs": 0})
    with ProcessPoolExecutor() as pool:
        for each in pool.map(counts, SEEDS):
            total.update(each)
    print(*(f"{name}: {count}" for name, count in total.items()), sep="\n")
