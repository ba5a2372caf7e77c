"""The paper's tables and figures, from our own runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from controller.results.comparison import compare
from controller.results.folder import results_folder, staged
from controller.results.published import SCENARIOS, SHARES
from controller.rsu.estimation.paper.posterior import queue_posterior
from controller.settings.scenario import load_scenario
from controller.settings.sweep import sweep_settings
from controller.study.single import run
from controller.study.sweep import sweep
from controller.support.progress import Progress, part_of

ESTIMATORS = ("prior", "paper", "last_probe", "exact")
PARAMETER_RUN_S = 2400  # the paper's 40 minutes
# The paper's legends are not in its text, so these demands are ours. Two lanes at 2 to 1 give its κ = 0.5.
_DEMANDS = {1: (0.05, 0.1, 0.15), 2: (0.1, 0.2, 0.3)}


@dataclass(frozen=True)
class Reproduction:
    folder: Path
    comparison: pd.DataFrame
    failures: list[str]


def _parameter_scenarios() -> Iterator[dict[str, Any]]:
    for lanes, rates in _DEMANDS.items():
        for rate in rates:
            scenario = load_scenario("single-lane" if lanes == 1 else "S3").model_dump(exclude={"description"})
            scenario |= {"name": f"{lanes}: {rate:g} vehicles/s", "count_period_s": 3}
            counts = {"straight": 3 * rate} if lanes == 1 else {"right": 2 * rate, "left": rate}
            scenario["arms"]["west"]["counts"] = counts
            yield scenario


def reproduce(
    out: str | Path | None = None,
    *,
    seeds: int | None = None,
    report: bool | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **workers: Any,
) -> Reproduction:
    count = len(sweep_settings(scenario="S1", seeds=seeds).seed_list)
    shared: dict[str, Any] = {"known": True, "report": False, "overwrite": overwrite}
    swept = {"p": SHARES, "seeds": count, **shared, **workers}
    names = ["comparison.csv", "report.html"]
    with (
        results_folder(out, "reproduce", names, "reproduce", job=f"{count} {report is not False}") as folder,
        staged(folder, names, "reproduce", overwrite) as stage,
    ):
        tables = sweep(
            SCENARIOS, estimators=ESTIMATORS, out=folder / "tables", progress=part_of(progress, 0, 2), **swept
        )
        failures = list(tables.failures)
        comparison = compare(tables.to_pandas())
        comparison.to_csv(stage / "comparison.csv", index=False, lineterminator="\n")
        if report is not False:
            from controller.report.paper_page import write_paper_report

            parameters = sweep(
                list(_parameter_scenarios()),
                duration=PARAMETER_RUN_S,
                estimators=(),
                out=folder / "parameters",
                progress=part_of(progress, 1, 2),
                **swept,
            )
            failures += parameters.failures
            single = {"estimators": ESTIMATORS, "compare": False, **shared}
            over_time = {p: run("S4", p=p, control="none", out=folder / f"S4-p{p}", **single) for p in (0.2, 0.7)}
            lead = run("lead", control="alpha", duration=270, out=folder / "lead", **single)
            write_paper_report(stage, comparison, count, parameters, over_time, lead, queue_posterior, failures)
    return Reproduction(folder, comparison, failures)
