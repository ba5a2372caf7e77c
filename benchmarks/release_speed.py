"""Speed beside release 0.1: the README's run on first use and afterwards, and the loops on S3 and cologne8.

python benchmarks/release_speed.py [readme] [loops]
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from release import ROOT, python_in, unpack_release

COLOGNE8 = ROOT.parent / "shared" / "networks" / "cologne8" / "cologne8.sumocfg"
LOOPS = {
    "S3 without control": {"scenario": "S3", "p": 0.5, "control": "none", "duration": 3600},
    "S3 under balance": {"scenario": "S3", "p": 0.5, "control": "balance", "duration": 3600},
    "cologne8 under adaptive": {"sumocfg": str(COLOGNE8), "p": 0.2, "control": "adaptive"},
}
# Runs the loop twice, the first time briefly, to load the kernels. Then it waits for its turn every 20 simulated
# seconds, and at the end prints the processor time that it took.
_LOOP = """
import sys, tempfile, time
from pathlib import Path
from controller.settings.run import run_settings
from controller.study.loop import prepared, run_loop

def take_turns(done, _):
    if done % 20 == 0:
        print(flush=True)
        input()

options = eval(sys.argv[1])
for settings, progress in ((run_settings(**options | {"duration": 400}), None), (run_settings(**options), take_turns)):
    with prepared(settings) as site, tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        run_loop(site, [settings], Path(folder), progress)
print(time.process_time() - start, flush=True)
"""


def fresh_trees(folder):
    """The release and this tree, each with nothing compiled."""
    for part in ("controller", "scenarios", "configs"):
        shutil.copytree(ROOT / part, folder / "now" / part, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "run_sim.py", folder / "now")
    return unpack_release(folder / "release"), folder / "now"


def readme_run_s(tree):
    start = time.perf_counter()
    python_in(tree, "run_sim.py", "--scenario", "S3", "--p", "0.5")
    return time.perf_counter() - start


def loops_s(trees, options):
    """The two take turns on one core, so that both meet the same load on the machine."""
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", _LOOP, repr(options)],
            cwd=tree,
            text=True,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        for tree in trees
    ]
    said = [process.stdout.readline() for process in processes]
    for process in processes:
        os.sched_setaffinity(process.pid, [min(os.sched_getaffinity(0))])
    while "\n" in said:
        for i, process in enumerate(processes):
            print(file=process.stdin, flush=True)
            said[i] = process.stdout.readline()
    for process in processes:
        process.communicate()
    return tuple(map(float, said))


def show(label, pairs):
    release, now = (statistics.median(side) for side in zip(*pairs))
    ratios = sorted(now / release for release, now in pairs)
    spread = f"{ratios[0]:.2f} to {ratios[-1]:.2f}"
    print(f"{label}: {release:.1f} s, now {now:.1f} s, ratio {statistics.median(ratios):.2f} ({spread})", flush=True)


def main(parts):
    with tempfile.TemporaryDirectory() as scratch:
        first_uses = []
        for n in range(3 if "readme" in parts else 1):
            trees = fresh_trees(Path(scratch, str(n)))
            first_uses.append(tuple(map(readme_run_s, trees)))
        if "readme" in parts:
            show("the README's run, on first use", first_uses)
            show("the README's run, afterwards", [tuple(map(readme_run_s, trees)) for _ in range(7)])
        for label, options in LOOPS.items() if "loops" in parts else ():
            show(f"the loop on {label}", [loops_s(trees, options) for _ in range(3)])


if __name__ == "__main__":
    main(sys.argv[1:] or ["readme", "loops"])
