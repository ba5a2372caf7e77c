"""Many runs, each made once and kept, so that a sweep resumes and grows."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from controller.control import can_skip, check_control, reads_queues, uses_probes
from controller.domain.compiled import warn_if_uncompiled
from controller.domain.errors import InputError
from controller.domain.names import DEFAULT_ESTIMATOR
from controller.domain.reading import remembering_reads
from controller.estimation import estimator_names
from controller.results.digest import control_label
from controller.results.folder import staged
from controller.results.store import RunStore
from controller.results.sweep_files import FILES, SweepResult, write_tables
from controller.rsu import check_control_from
from controller.settings.run import RunSettings, read_plugins
from controller.settings.sweep import SweepSettings, sweep_settings
from controller.simulation.bundle import collect
from controller.study.loop import traffic_settings
from controller.study.plugins import plugged_in
from controller.study.remarks import remarks_of_runs
from controller.study.tasks import Progress, Task, code_digest, run_key
from controller.study.workers import cores, on_dask, on_this_machine


class _Plan:
    """The runs of a sweep, always in the same order, and never all in memory."""

    def __init__(self, settings: SweepSettings, store: RunStore) -> None:
        with plugged_in(read_plugins(settings.plugins)):
            for control in settings.control:
                check_control(control)
            for name in settings.control_from:
                check_control_from(name)
            estimator_names(settings.estimators)
            self._listening = set(filter(uses_probes, settings.control))
            self._controls = [
                {"control": control, "control_from": name, "skip_stages": skips}
                for control in settings.control
                for name in (settings.control_from if reads_queues(control) else [DEFAULT_ESTIMATOR])
                for skips in (settings.skip_stages if can_skip(control) else [False])
            ]
        self._settings = settings
        self._store = store
        self._places = {name: (run, collect(run)) for name, run in settings.places().items()}
        self.size = len(self._places) * len(self._controls) * len(settings.seed_list) * len(list(settings.radios()))

    def _groups(self) -> Iterator[tuple[str, list[RunSettings]]]:
        """The runs of one place, control and seed."""
        for name, control, seed in product(self._places, self._controls, self._settings.seed_list):
            place = self._places[name][0]
            radios = self._settings.radios()
            yield name, [place.model_copy(update={**control, "seed": seed, **radio}) for radio in radios]

    def _stored(self, name: str, run: RunSettings) -> dict[str, Any] | None:
        return self._store.load(run_key(run, self._places[name][1]))

    def missing(self) -> Iterator[Task]:
        """One task for all the runs that have the same traffic."""
        for name, group in self._groups():
            by_traffic = defaultdict(list)
            for run in (run for run in group if self._stored(name, run) is None):
                by_traffic[traffic_settings(run, run.control in self._listening).model_dump_json()].append(run)
            for runs in by_traffic.values():
                shares = " ".join(f"{p:g}" for p in dict.fromkeys(run.p for run in runs))
                control = control_label(runs[0].control, runs[0].control_from, runs[0].skip_stages, violations=0)
                label = f"{name}, control {control}, seed {runs[0].seed}, p {shares}"
                yield Task(label, runs, self._places[name][1], code_digest())

    def finished(self) -> Iterator[tuple[str, dict[str, Any]]]:
        for name, group in self._groups():
            for run in group:
                if (summary := self._stored(name, run)) is not None:
                    yield name, summary


def _jobs(jobs: int | str | None) -> int:
    if jobs is not None and not (str(jobs).isdecimal() and 1 <= int(jobs) <= 1024):
        raise InputError(f"--jobs: should be a whole number from 1 to 1024, not '{jobs}'.")
    return int(jobs or cores())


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
    **options: Any,
) -> SweepResult:
    """Run what `out` does not hold yet, then write the tables. `options` are the keys of a sweep's YAML file.

    A run that fails does not raise: it is listed in the result's `failures`.
    """
    settings = sweep_settings(config, scenario=scenario, **options)
    folder = Path("results", Path(config).stem if config else "sweep") if out is None else Path(out).expanduser()
    store = RunStore(folder / "runs")
    plan = _Plan(settings, store)
    workers = _jobs(jobs)
    names = [*FILES, "config.yaml", *(["report.html"] if settings.report else [])]
    # Any sweep may replace another's unedited tables, because the runs behind them are kept.
    with staged(folder, names, "sweep", overwrite, config=settings.to_yaml()) as stage:
        reused = sum(1 for _ in plan.finished())
        tried = made = 0
        failures = []
        if reused < plan.size:
            if not scheduler:
                warn_if_uncompiled("estimation")
            outcomes = on_dask(plan.missing(), scheduler) if scheduler else on_this_machine(plan.missing(), workers)
            with closing(outcomes):
                for task, outcome in outcomes:
                    if isinstance(outcome, str):
                        failures.append(f"{task.label}: {outcome}")
                    else:
                        for run, summary in zip(task.runs, outcome):
                            store.save(run_key(run, task.bundle), run.model_dump(mode="json"), summary)
                        made += len(outcome)
                    tried += len(task.runs)
                    if progress:
                        progress(tried, plan.size - reused)
        write_tables(stage, plan.finished())
        result = SweepResult(stage, reused + made, reused, sorted(failures), *remarks_of_runs(plan.finished()))
        if settings.report:
            from controller.report.sweep_page import write_sweep_report

            write_sweep_report(result)
    return replace(result, folder=folder)
