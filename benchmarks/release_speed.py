"""Speed beside release 0.1: the README's run on first use and afterwards, and the loops on S3 and cologne8.

python benchmarks/release_speed.py [readme] [loops] [--against COMMIT]
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from release import COMMIT, ROOT, unpack_release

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


def fresh_trees(folder, commit):
    """The release and this tree, each with nothing compiled."""
    for part in ("controller", "scenarios", "configs"):
        shutil.copytree(ROOT / part, folder / "now" / part, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "run_sim.py", folder / "now")
    return unpack_release(folder / "release", commit), folder / "now"


def readme_runs_s(trees):
    """Processor time, with both at once on one core, so that both meet the same load on the machine."""
    command = [sys.executable, "run_sim.py", "--scenario", "S3", "--p", "0.5"]
    processes = [subprocess.Popen(command, cwd=tree, stdout=subprocess.DEVNULL) for tree in trees]
    for process in processes:
        os.sched_setaffinity(process.pid, [max(os.sched_getaffinity(0))])
    ends = [os.wait4(process.pid, 0) for process in processes]
    assert not any(status for _, status, _ in ends)
    return tuple(usage.ru_utime + usage.ru_stime for _, _, usage in ends)


def loops_s(trees, options):
    """Processor time, with the two taking turns on one core."""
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


def main(parts, commit):
    with tempfile.TemporaryDirectory() as scratch:
        trees, first_uses = fresh_trees(Path(scratch, "loops"), commit), []
        if "readme" in parts:
            for n in range(3):
                trees = fresh_trees(Path(scratch, str(n)), commit)
                first_uses.append(readme_runs_s(trees))
            show("the README's run, on first use", first_uses)
            show("the README's run, afterwards", [readme_runs_s(trees) for _ in range(5)])
        for label, options in LOOPS.items() if "loops" in parts else ():
            show(f"the loop on {label}", [loops_s(trees, options) for _ in range(3)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["readme", "loops"])
    parser.add_argument("--against", default=COMMIT)
    arguments = parser.parse_args()
    main(arguments.parts, arguments.against)
