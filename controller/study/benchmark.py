"""Every control on the same networks and seeds, as one sweep and one table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from controller.feeds.readers.resco import CITIES, fetch_city
from controller.report.results import SweepResult
from controller.results.benchmark import FILE, benchmark_rows
from controller.results.cells import write_table
from controller.results.folder import results_folder, staged
from controller.settings.scenario import listed
from controller.study.sweep import sweep
from controller.support.errors import check_known
from controller.support.progress import Progress
from controller.support.scratch import personal_cache

CONTROLS = ("none", "actuated", "delay-based", "webster", "max-pressure", "adaptive")
DEFAULTS: dict[str, Any] = {
    "p": (0.05, 0.2),
    "skip_stages": (False, True),
    "estimators": (),
    "emissions": True,
    "report": False,
}


@dataclass(frozen=True)
class Benchmark:
    folder: Path
    table: pd.DataFrame  # benchmark.csv
    sweep: SweepResult  # which has every run


def benchmark(
    *,
    cities: Any = None,
    sumocfg: Any = None,
    control: Any = None,
    cache: str | Path | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Benchmark:
    """Run the usual controls and those of `control` on the `cities` and the networks of `sumocfg`.

    Without `cities`, it takes all four. `options` are those of a sweep.
    """
    names = CITIES if cities is None else [str(name).lower() for name in listed(cities)]
    for name in names:
        check_known("--cities", name, CITIES)
    networks = [*(fetch_city(name, Path(cache or personal_cache()).expanduser()) for name in names), *listed(sumocfg)]
    options = DEFAULTS | {key: value for key, value in options.items() if value is not None}
    with (
        results_folder(out, "benchmark", [FILE], "benchmark", job="benchmark") as folder,
        staged(folder, [FILE], "benchmark", overwrite) as stage,
    ):
        chosen: dict[str, Any] = {"sumocfg": networks, "control": [*CONTROLS, *listed(control)], "overwrite": overwrite}
        result = sweep(out=folder / "sweep", progress=progress, **chosen, **options)
        write_table(stage / FILE, table := benchmark_rows(result))
    return Benchmark(folder, table, result)
