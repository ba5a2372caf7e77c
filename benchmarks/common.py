"""What the benchmarks share. Each prints its figures; speed is always a ratio measured in one run."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from cities import CITIES, city
from towns import TOWNS, town

from controller.settings.run import run_settings as run_settings
from controller.study.loop import prepared as prepared
from controller.study.loop import run_loop as run_loop

ROOT = Path(__file__).resolve().parents[1]
PAPER_SCENARIOS = ("S1", "S2", "S3", "S4", "S5")
PAPER_ESTIMATORS = ("prior", "paper", "last_probe", "exact")
SEEDS = range(1, 11)  # for reporting; tuning uses seeds from 101


def summaries(job: dict[str, Any]) -> list[dict[str, Any]]:
    """One simulation; `ps` lists the shares of probes that listen to it."""
    options = dict(job)
    ps = options.pop("ps")
    runs = [run_settings(p=p, **options) for p in ps]
    with prepared(runs[0]) as site:
        return run_loop(site, runs)


def in_parallel(jobs: Iterable[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(summaries, jobs))


def over_seeds(**options: Any) -> list[list[dict[str, Any]]]:
    return in_parallel({"seed": seed, **options} for seed in SEEDS)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def bare_loop(site: Any, seed: int) -> None:
    """libsumo, only stepped."""
    import libsumo

    inputs = site.inputs
    libsumo.start(["sumo", "-c", str(inputs.write_config()), "--seed", str(seed), "--no-step-log", "--no-warnings"])
    for _ in range(round((inputs.end_s - inputs.begin_s) / inputs.step_s)):
        libsumo.simulationStep()
    libsumo.close()


def loop_ratio(repeats: int = 5, **options: Any) -> tuple[float, float, float]:
    """Medians of the loop's time, of a bare libsumo loop's on the same files and seed, and of their ratio.

    The loop's time includes starting SUMO, scoring and writing the CSV files. It leaves out imports, building
    the network and the report.
    """
    settings = run_settings(**options)
    with tempfile.TemporaryDirectory() as scratch, prepared(settings) as site:
        folder = Path(scratch)
        bare = partial(bare_loop, site, settings.seed)
        run_loop(site, [settings], folder)  # loads the compiled kernels
        pairs = [(seconds(lambda: run_loop(site, [settings], folder)), seconds(bare)) for _ in range(repeats)]
    ours, theirs = zip(*pairs)
    return statistics.median(ours), statistics.median(theirs), statistics.median(a / b for a, b in pairs)


def place(name: str) -> dict[str, Any]:
    """Return the settings for a generated town, a real city, the corridor, or an hour of a built-in scenario."""
    if name in TOWNS:
        return {"sumocfg": town(name, ROOT / "results" / "towns")}
    if name in CITIES:
        return {"sumocfg": city(name)}
    corridor = ROOT / "scenarios" / "corridor" / f"{name}.sumocfg"
    return {"sumocfg": corridor} if corridor.exists() else {"scenario": name, "duration": 3600}


_PEAK = """
import sys
from controller.cli.main import main
assert main(sys.argv[1:]) == 0
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def peak_mib(*words: object) -> float:
    """The peak memory of a command, without its children's. Linux only."""
    printed = subprocess.check_output([sys.executable, "-c", _PEAK, *map(str, words)], cwd=ROOT, text=True)
    return int(printed.split()[-1]) / 1024
