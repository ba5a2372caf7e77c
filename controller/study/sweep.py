"""Many runs, each made once and kept, so that a sweep resumes and grows."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from controller.report.results import SweepResult
from controller.results.folder import results_folder, staged
from controller.results.means import write_means
from controller.results.store import RunStore
from controller.results.sweep_files import FILES, write_tables
from controller.settings.sweep import sweep_settings
from controller.study.classes import take_classes
from controller.study.remarks import remarks_of_runs
from controller.study.sweep_plan import SweepPlan
from controller.support.compiled import warn_if_uncompiled
from controller.support.progress import Progress
from controller.support.reading import remembering_reads
from controller.support.workers import on_dask, on_this_machine, worker_count


@remembering_reads()
def sweep(
    scenario: Any = None,
    *,
    config: str | Path | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    plugins_unchanged: bool = False,
    **options: Any,
) -> SweepResult:
    """Run what `out` does not hold yet, then write the tables. `options` are the keys of a sweep's YAML file.

    The runs that use a plugin are made again, unless `plugins_unchanged` says that its code and data are as they were.
    A run that fails does not raise: it is listed in the result's `failures`.
    """
    options, classes = take_classes(options)
    settings = sweep_settings(config, scenario=scenario, **options)
    plan, workers, text = SweepPlan(settings, classes), worker_count(jobs), settings.to_yaml()
    names = [*FILES, "config.yaml", *(["report.html"] if settings.report else [])]
    # Under `out`, any sweep may replace another's unedited tables, because the runs behind them are kept.
    with (
        results_folder(out, Path(config).stem if config else "sweep", names, "sweep", job=text) as folder,
        staged(folder, names, "sweep", overwrite, config=text) as stage,
    ):
        store = RunStore(folder / "runs", sorted(folder.parent.glob("*/runs")) if out is None else ())
        plan.use_store(store, plugins_unchanged)
        reused = sum(1 for _ in plan.finished())
        tried, todo = 0, plan.runs_to_make()
        failures = []
        if todo:
            if not scheduler:
                warn_if_uncompiled("rsu/estimation")
            outcomes = on_dask(plan.missing(), scheduler) if scheduler else on_this_machine(plan.missing(), workers)
            with closing(outcomes):
                for task, outcome in outcomes:
                    if isinstance(outcome, str):
                        failures.append(f"{task.label}: {outcome}")
                    else:
                        for key, run, summary in zip(task.keys, task.runs, outcome):
                            store.save(key, run.model_dump(mode="json"), summary)
                    tried += len(task.runs)
                    if progress:
                        progress(tried, todo)
        done = write_tables(
            stage, plan.finished(), list(settings.axes), settings.emissions or "emissions" in settings.axes
        )
        result = SweepResult(stage, done, reused, sorted(failures), *remarks_of_runs(plan.finished()))
        write_means(result)
        if settings.report:
            from controller.report.sweep_page import write_sweep_report

            write_sweep_report(result)
    return replace(result, folder=folder)
