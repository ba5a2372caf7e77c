"""The closed loop: the engine on SUMO, where one simulation feeds one or more sets of RSUs."""

from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

from controller.domain.clock import Clock
from controller.domain.frame import Second
from controller.domain.history import BIN_S, Day, Usual
from controller.domain.junction import JunctionMap, Sign
from controller.domain.loops import SumoLoop, with_loops
from controller.domain.names import DEFAULT_ESTIMATOR, HINDSIGHT
from controller.domain.request import Advice
from controller.domain.signal import OFF, Phase
from controller.network.reader import Network, read_network
from controller.parameters.rsu import Hearing, Known
from controller.results import history
from controller.results.delay import read_delays
from controller.results.movements import worst_movement
from controller.results.recording import Recorder
from controller.results.scores import number
from controller.rsu.control import can_skip, own_source, reads_queues, uses_probes
from controller.rsu.estimation import estimator_names, live
from controller.rsu.estimation.usual import usual_traffic
from controller.rsu.network import RsuNetwork
from controller.rsu.signals.monitor import Monitor
from controller.settings.run import DataQuality, RunSettings
from controller.simulation.additions import EDGE_DATA, is_run_by_sumo
from controller.simulation.bundle import Bundle
from controller.simulation.inputs import SumoInputs, blaming, lay_out, scratch_parent
from controller.simulation.loops import FaultyLoops
from controller.simulation.options import is_on
from controller.simulation.radio import Radio
from controller.simulation.rehearsal import net_alone, own_states, with_lagging_phases
from controller.simulation.sampling import uniforms
from controller.simulation.world import EXIT_TIMES, World, simulate
from controller.study.detectors import loops_of_run
from controller.study.engine import Engine
from controller.study.given_history import collected
from controller.study.listener import Heard, Listener, meter_of
from controller.study.plugins import Plugins, load_plugins, plugged_in
from controller.study.remarks import idle_laws, unsafe_warnings
from controller.support.errors import InputError, some
from controller.support.progress import Progress
from controller.support.scratch import scratch_folder
from controller.trips.meter import MovementMeter

T = TypeVar("T")
# A simulation that its caller steps. It yields each second as Engine.seconds does, and returns a result.
Stepping = Generator[tuple[Listener, Second], None, T]


@dataclass(frozen=True)
class Site:
    """SUMO's files, and the maps of the junctions to watch."""

    inputs: SumoInputs
    network: Network
    bundle: Bundle

    @property
    def junctions(self) -> Sequence[JunctionMap]:
        return self.network.junctions

    @cached_property
    def _own_states(self) -> list[dict[str, list[Phase]]]:
        programs = {each.id: each.program for each in self.junctions if each.program and each.program.kind != OFF}
        lagging = {signal: whole for signal, each in programs.items() if (whole := with_lagging_phases(each))}
        net = net_alone(self.inputs.net)
        return [own_states(net, programs), own_states(net, lagging)]

    def own_series(self, signal: str) -> list[list[Phase]]:
        """Return the states that SUMO shows under this signal's own program, by which its monitor judges."""
        return [states[signal] for states in self._own_states if signal in states]


def site_in(scratch: Path, settings: RunSettings, bundle: Bundle) -> Site:
    inputs = lay_out(settings, bundle, scratch)
    all_off = is_on(inputs.options, "tls.all-off")
    network = read_network(
        inputs.net,
        inputs.additional,
        reach_m=settings.rsu.reach_m,
        begin_s=inputs.begin_s,
        all_off=all_off,
        may_be_guessed=settings.scenario is None,
    ).without_crosswalks(settings.no_crosswalks)
    sign = Sign(settings.drivers.sign_m, settings.drivers.free_m)
    fixed_splits = dict.fromkeys(inputs.splits, sign._replace(free_m=0.0))  # they hold drivers to the line
    return Site(inputs, network.watching(settings.junctions, settings.sumocfg).with_signs(sign, fixed_splits), bundle)


@contextmanager
def prepared(settings: RunSettings, bundle: Bundle | None = None, classes: Plugins | None = None) -> Iterator[Site]:
    """The site of a run, in a scratch folder that lasts as long as the context. So long, its plugins are offered."""
    bundle = bundle or collected(settings)
    plugins = load_plugins(bundle.plugins, classes or {}, settings.plugin_parameters)
    with scratch_folder(scratch_parent()) as scratch, blaming(bundle, scratch), plugged_in(plugins):
        yield site_in(scratch, settings, bundle)


def traffic_settings(run: RunSettings, control_hears_probes: bool) -> RunSettings:
    """The run's settings, with those that cannot shape its traffic set to a constant.

    A simulation is given only these. So runs may share one exactly if theirs are equal.
    """
    if control_hears_probes:
        return run
    arms = run.scenario.arms.values() if run.scenario else ()
    probes_follow_a_split = run.drivers.probes_only and any(arm.straight_split is not None for arm in arms)
    p = run.p if probes_follow_a_split else 0.0
    unread = {"control_from": DEFAULT_ESTIMATOR, "skip_stages": False, **DataQuality().model_dump()}
    return run.model_copy(update={"p": p, **unread})


def _known(inputs: SumoInputs, run: RunSettings) -> Known | None:
    return Known(p=run.p, rates=inputs.rates) if run.known else None


def listener_of(
    inputs: SumoInputs,
    junctions: Sequence[JunctionMap],
    run: RunSettings,
    draws: Mapping[str, float],
    loops: Sequence[SumoLoop],
    folder: Path | None,
    usual: Usual | None = None,
    meter: MovementMeter | None = None,
) -> Listener:
    """`draws` has the probe draw of each pseudonym, and `loops` are those that this run has."""
    hearing = Hearing(radio_range=run.radio_range, lane_accuracy=run.lane_accuracy)
    options: dict[str, Any] = {"control": run.control, "control_from": run.control_from, "known": _known(inputs, run)}
    estimators = estimator_names(run.estimators, with_loops=run.detectors != "none")
    options |= {"estimators": live(estimators), "hearing": hearing, "usual": usual}
    maps = [with_loops(each, loops) for each in junctions]
    rsus = RsuNetwork(maps, run.rsu, skip_stages=run.skip_stages, latency_s=run.latency, **options)
    radio = Radio(run, run.seed, [each.position for each in junctions], inputs.step_s, run.pseudonym_s)
    faults = FaultyLoops((loop.id for loop in loops), run.seed, run.miscounts, run.stuck_loops, inputs.begin_s)

    def hear(second: Second) -> Heard:
        reports = [report for report in second.reports if draws[report[0]] < run.p]
        return radio.hear(second.time, reports), faults.hear(second.time, second.detections)

    splits = [(inputs.begin_s, Advice(*split)) for split in inputs.splits.items()]
    return Listener(rsus, hear, inputs.begin_s + run.warmup, folder, splits, meter, HINDSIGHT in estimators)


@contextmanager
def simulated(
    site: Site, runs: Sequence[RunSettings], folder: Path | None = None, histories: Sequence[Sequence[Day]] = ()
) -> Iterator[tuple[Engine, World]]:
    """An engine on a running SUMO, with a listener for each of `runs`. `folder` takes the first one's files.

    `histories` has the earlier days that each run's RSUs remember.
    """
    inputs, first = site.inputs, runs[0]
    traffic, *others = (traffic_settings(run, uses_probes(run.control)) for run in runs)
    if any(other != traffic for other in others):
        raise ValueError("Runs that differ in their traffic cannot share a simulation.")
    histories = histories or [()] * len(runs)
    choices = {run.detectors: run for run in runs}
    loops = {which: loops_of_run(run, site.junctions, inputs.additional) for which, run in choices.items()}
    every_loop = list(dict.fromkeys(loop for each in loops.values() for loop in each))
    with ExitStack() as stack:
        world = stack.enter_context(simulate(inputs, site.junctions, traffic, max(run.p for run in runs), every_loop))
        # Over a radio that passes every report at once, only a probe's newest of each second is ever used.
        world.every_step = any(
            run.record
            or run.loss
            or run.latency
            or run.radio_range
            or run.pseudonym_s
            or run.report_interval > inputs.step_s
            for run in runs
        )
        meter = meter_of(inputs.net, site.network, first.rsu) if folder or first.timing else None
        listeners = [
            listener_of(
                inputs,
                site.junctions,
                run,
                world.draws,
                loops[run.detectors],
                folder if run is first else None,
                usual_traffic(days, site.junctions, run.day, 0.0, run.rsu.history),
                meter if run is first else None,
            )
            for run, days in zip(runs, histories)
        ]
        recorder = None
        if folder and first.record:
            known, maps = _known(inputs, first), listeners[0].rsus.map.junctions
            recorder = Recorder(folder, inputs.net, maps, first, known, inputs.begin_s, inputs.splits, histories[0])
            stack.enter_context(recorder)
        monitors = [
            Monitor(each, first.rsu, partial(site.own_series, each.id), inputs.step_s) for each in site.junctions
        ]
        for junction, monitor in zip(site.junctions, monitors):
            if is_run_by_sumo(junction, first):
                monitor.start_judging(inputs.begin_s)
        yield stack.enter_context(Engine(world, listeners, monitors, recorder)), world


def _watched_day(site: Site, runs: Sequence[RunSettings], number: int) -> list[list[Day]]:
    """Simulate an earlier day under the plan in place, on another seed. Return what each run's RSUs counted on it."""
    seed = (runs[0].seed + 1 + int(uniforms(runs[0].seed, "day", str(number))[0] * (2**31 - 1))) % 2**31
    watching = {"seed": seed, "control": "none", "estimators": (), "gui": False, "timing": False, "emissions": False}
    with simulated(site, [run.model_copy(update=watching) for run in runs]) as (engine, _):
        deque(engine.seconds(), 0)
    return [_days_of(listener, run) for listener, run in zip(engine.listeners, runs)]


def _days_of(listener: Listener, run: RunSettings) -> list[Day]:
    return [day.model_copy(update={"kind": run.day}) for day in listener.counted_days()]


def _histories(site: Site, runs: Sequence[RunSettings]) -> list[list[Day]]:
    """Return the days of --history and then those of --history-days, for each run."""
    given, first = history.days_in(site.bundle.history), runs[0]
    watched = {approach.id for junction in site.junctions for approach in junction.approaches}
    if given and not any(watched & day.approaches.keys() for day in given):
        raise InputError(
            f"--history: {first.history} has none of this network's approaches. Check that it is of this street."
        )
    is_read = uses_probes(first.control) or first.estimators != ()
    days = [_watched_day(site, runs, number) for number in range(first.history_days * is_read)]
    return [[*given, *(day for each in days for day in each[n])] for n in range(len(runs))]


def _history_notes(site: Site, run: RunSettings, listener: Listener) -> Iterator[str]:
    begin_s, end_s = site.inputs.begin_s, listener.beliefs.events.time
    times, usual = range(int(begin_s), int(end_s), BIN_S), list(filter(None, listener.rsus.traffic.usual))
    if run.history and not any(flows.knows(time) for flows in usual for time in times):
        yield (
            f"The history tells nothing of the flows, because it has no {run.day} with probes from "
            f"{Clock().time(begin_s)} to {Clock().time(end_s)}. A simulation's time 0 is midnight."
        )


def _summary(
    site: Site, run: RunSettings, found: dict[str, Any], traffic: dict[str, Any], delays: dict[str, float | None]
) -> dict[str, Any]:
    """`found` is what the engine knows of the run, and `traffic` and `delays` what SUMO wrote."""
    rates = site.inputs.rates
    for approach in found["approaches"]:
        name = approach["approach"]
        approach["true_arrival_rate"] = number(sum(rates[name].values())) if name in rates else None
        approach["delay_s"] = delays.get(name)
    flows = {each["approach"]: each["turn_shares"] for each in found["approaches"]} | rates
    found["notes"] += idle_laws(run.control, site.junctions, flows)
    if never_red := [each["lane"] for each in found["lanes"] if not each["red_seconds"]]:
        found["notes"].append(
            f"These lanes were never red, so the errors during red leave them out: {some(never_red)}."
        )
    if roadless := site.network.roadless:
        found["notes"].append(
            f"These signals were not watched, because they govern no motor traffic: {', '.join(roadless)}."
        )
    if run.detectors == "none" and (run.miscounts or run.stuck_loops):
        found["notes"].append("The settings `miscounts` and `stuck_loops` have no effect without --detectors.")
    summary = {
        "name": run.name,
        **run.model_dump(include={"p", "seed", "control", "known", *DataQuality.model_fields}),
        "control_from": run.control_from if reads_queues(run.control) else None,
        "skip_stages": run.skip_stages and can_skip(run.control),
        **traffic,
        **found,
    }
    summary["warnings"][:0] = unsafe_warnings(summary)
    return summary


def loop_steps(
    site: Site, runs: Sequence[RunSettings], folder: Path | None = None, progress: Progress | None = None
) -> Stepping[list[dict[str, Any]]]:
    """Simulate once, and return a summary for each of `runs`, which must share their traffic."""
    inputs = site.inputs
    runs = [run.model_copy(update={"control_from": own_source(run.control) or run.control_from}) for run in runs]
    histories = _histories(site, runs)
    with simulated(site, runs, folder, histories) as (engine, world):
        for second in engine.seconds():
            yield engine.listeners[0], second
            if progress:
                progress(engine.time - inputs.begin_s, inputs.end_s - inputs.begin_s)
        ended = {"teleports": world.teleports, "duration_s": world.time - inputs.begin_s}
    edge_data = None if runs[0].scenario else inputs.folder / EDGE_DATA
    traffic, delays = read_delays(inputs.folder / "tripinfo.xml", edge_data, site.junctions, runs[0].emissions)
    traffic |= worst_movement(inputs.folder / EXIT_TIMES, site.junctions, inputs.begin_s)
    summaries = [
        _summary(site, run, engine.summary(listener, inputs.net if run.timing else None), traffic | ended, delays)
        for run, listener in zip(runs, engine.listeners)
    ]
    for summary, run, listener in zip(summaries, runs, engine.listeners):
        summary["notes"] += _history_notes(site, run, listener)
    if folder:
        days = [*histories[0], *_days_of(engine.listeners[0], runs[0])]
        history.write_history(folder / history.FILE, history.latest(days, runs[0].rsu.history.days))
    for summary in summaries if traffic["vehicles"] < world.vehicles else ():
        summary["warnings"].append(
            f"The delay is that of {traffic['vehicles']} trips, although {world.vehicles} vehicles drove. SUMO records "
            "none for a vehicle without its tripinfo device, as where a vehicle type takes that away."
        )
    return summaries


def to_the_end(steps: Stepping[T]) -> T:
    with closing(steps):
        try:
            while True:
                next(steps)
        except StopIteration as end:
            return end.value


def run_loop(
    site: Site, runs: Sequence[RunSettings], folder: Path | None = None, progress: Progress | None = None
) -> list[dict[str, Any]]:
    return to_the_end(loop_steps(site, runs, folder, progress))
