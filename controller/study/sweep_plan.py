"""The runs of a sweep, always in the same order, and never all in memory."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from controller.domain.names import DEFAULT_ESTIMATOR
from controller.results.digest import control_label
from controller.results.store import RunStore
from controller.rsu.control import can_skip, check_control, needs_of, own_source, reads_queues, uses_probes
from controller.rsu.estimation import estimator_names
from controller.rsu.network import check_control_from
from controller.settings.run import RunSettings, read_plugins
from controller.settings.sweep import SweepSettings
from controller.simulation.bundle import Bundle
from controller.study.given_history import collected
from controller.study.loop import traffic_settings
from controller.study.plugins import Plugins, load_plugins, plugged_in
from controller.study.tasks import Task, run_key
from controller.support.by_value import packed
from controller.support.compiled import code_digest


class _Case(NamedTuple):
    """One place under one control, with one value of each axis. Its runs differ by seed and by what the RSUs hear."""

    name: str
    axes: dict[str, Any]
    settings: RunSettings
    bundle: Bundle
    plugins: tuple[str, ...]  # the names of those that it uses
    hears_probes: bool


def _controls(settings: SweepSettings) -> Iterator[dict[str, Any]]:
    """A control runs only once for a setting that it does not read."""
    for name in settings.control_from:
        check_control_from(name)
    for control in settings.control:
        check_control(control)
        chosen = settings.control_from if reads_queues(control) else [DEFAULT_ESTIMATOR]
        for name in [own] if (own := own_source(control)) else chosen:
            check_control_from(name)
            for skips in settings.skip_stages if can_skip(control) else [False]:
                yield {"control": control, "control_from": name, "skip_stages": skips}


def _case(name: str, axes: dict[str, Any], run: RunSettings, bundle: Bundle, plugins: Plugins) -> _Case:
    """Without the plugins that it does not use, so that a baseline is simulated once however those change."""
    used = {run.control, run.control_from, *needs_of(run.control), *estimator_names(run.estimators, with_loops=True)}
    parameters = {plugin: values for plugin, values in run.plugin_parameters.items() if plugin in used}
    own = tuple(sorted({plugin for _, plugin in plugins} & used))
    run = run.model_copy(update={"plugin_parameters": parameters})
    return _Case(name, axes, run, bundle, own, uses_probes(run.control))


class SweepPlan:
    def __init__(self, settings: SweepSettings, classes: Plugins) -> None:
        self._settings = settings
        self._classes = packed(classes) if classes else b""
        sources = read_plugins(settings.plugins)
        bundles: dict[tuple[object, ...], Bundle] = {}
        self._cases: list[_Case] = []
        for axes, variant in settings.variants():
            with plugged_in(plugins := load_plugins(sources, classes, variant.plugin_parameters)):
                for (name, place), control in product(settings.places(variant).items(), _controls(settings)):
                    if (files := (name, place.sumo_args, place.history)) not in bundles:
                        bundles[files] = collected(place)
                    self._cases.append(_case(name, axes, place.model_copy(update=control), bundles[files], plugins))

    def use_store(self, store: RunStore, plugins_unchanged: bool) -> None:
        """Call it before asking for any run. Those that use a plugin count as missing, unless it is unchanged."""
        names = {name for case in self._cases for name in case.plugins}
        self._store, self._editions = store, {name: store.edition(name, plugins_unchanged) for name in names}

    def _groups(self) -> Iterator[tuple[_Case, dict[str, RunSettings]]]:
        """The runs of one case and seed, by their keys."""
        for case, seed in product(self._cases, self._settings.seed_list):
            runs = (case.settings.model_copy(update={"seed": seed, **radio}) for radio in self._settings.radios())
            editions = " ".join(self._editions[name] for name in case.plugins)
            yield case, {run_key(run, case.bundle, editions): run for run in runs}

    def missing(self) -> Iterator[Task]:
        """One task for all the runs that have the same traffic."""
        asked: set[str] = set()
        for case, group in self._groups():
            by_traffic: dict[str, dict[str, RunSettings]] = defaultdict(dict)
            for key, run in group.items():
                if key not in asked and self._store.load(key) is None:
                    asked.add(key)
                    by_traffic[traffic_settings(run, case.hears_probes).model_dump_json()][key] = run
            for runs in by_traffic.values():
                label = _label(case, list(runs.values()))
                yield Task(label, list(runs.values()), case.bundle, code_digest(), self._classes, list(runs))

    def runs_to_make(self) -> int:
        return sum(len(task.runs) for task in self.missing())

    def finished(self) -> Iterator[tuple[str, dict[str, Any]]]:
        for case, group in self._groups():
            for key in group:
                if (summary := self._store.load(key)) is not None:
                    yield case.name, summary | {"axes": case.axes}


def _label(case: _Case, runs: list[RunSettings]) -> str:
    first, shares = runs[0], " ".join(f"{p:g}" for p in dict.fromkeys(run.p for run in runs))
    control = control_label(first.control, first.control_from, first.skip_stages, violations=0)
    swept = "".join(f", {key} {value}" for key, value in case.axes.items())
    return f"{case.name}, control {control}, seed {first.seed}, p {shares}{swept}"
