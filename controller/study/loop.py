"""The closed loop: the engine on SUMO, where one simulation feeds one or more sets of RSUs."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from controller.control import reads_queues, uses_probes
from controller.domain.errors import some
from controller.domain.junction import JunctionMap
from controller.domain.names import DEFAULT_ESTIMATOR
from controller.domain.request import Advice
from controller.domain.scratch import scratch_folder
from controller.network.reader import Network, read_network
from controller.parameters.rsu import Known
from controller.results.delay import read_delays
from controller.results.recording import Recorder
from controller.results.scores import number
from controller.rsu import Rsu
from controller.settings.run import RunSettings
from controller.signals.monitor import Monitor
from controller.simulation.additions import EDGE_DATA, is_run_by_sumo
from controller.simulation.bundle import Bundle, collect
from controller.simulation.inputs import SumoInputs, blaming, lay_out, scratch_parent
from controller.simulation.options import is_on
from controller.simulation.sampling import Sampler
from controller.simulation.world import World, simulate
from controller.study.engine import Engine
from controller.study.listener import Listener
from controller.study.plugins import plugged_in
from controller.study.remarks import idle_laws, unsafe_warnings
from controller.study.tasks import Progress


@dataclass(frozen=True)
class Site:
    """SUMO's files, and the maps of the junctions to watch."""

    inputs: SumoInputs
    network: Network
    bundle: Bundle

    @property
    def junctions(self) -> Sequence[JunctionMap]:
        return self.network.junctions


@contextmanager
def prepared(settings: RunSettings, bundle: Bundle | None = None) -> Iterator[Site]:
    """The site of a run, in a scratch folder that lasts as long as the context."""
    bundle = bundle or collect(settings)
    with scratch_folder(scratch_parent()) as scratch, blaming(bundle, scratch), plugged_in(bundle.plugins):
        inputs = lay_out(settings, bundle, scratch)
        all_off = is_on(inputs.options, "tls.all-off")
        network = read_network(
            inputs.net, inputs.additional, reach_m=settings.rsu.reach_m, begin_s=inputs.begin_s, all_off=all_off
        )
        yield Site(inputs, network.watching(settings.junctions, settings.sumocfg), bundle)


def traffic_settings(run: RunSettings, control_hears_probes: bool) -> RunSettings:
    """The run's settings, with those that cannot shape its traffic set to a constant.

    A simulation is given only these. So runs may share one exactly if theirs are equal.
    """
    if control_hears_probes:
        return run
    arms = run.scenario.arms.values() if run.scenario else ()
    probes_follow_a_split = run.drivers.probes_only and any(arm.straight_split is not None for arm in arms)
    p = run.p if probes_follow_a_split else 0.0
    return run.model_copy(update={"p": p, "gps_noise": 0.0, "loss": 0.0, "control_from": DEFAULT_ESTIMATOR})


def _known(site: Site, run: RunSettings) -> Known | None:
    return Known(p=run.p, rates=site.inputs.rates) if run.known else None


def _listener(site: Site, run: RunSettings, world: World, folder: Path | None) -> Listener:
    known, inputs = _known(site, run), site.inputs
    rsus = [
        Rsu(each, run.rsu, estimators=run.estimators, control=run.control, known=known, control_from=run.control_from)
        for each in site.junctions
    ]
    hear = partial(Sampler(run.seed, run.p, run.gps_noise, run.loss).hear, draws=world.draws)
    splits = [(inputs.begin_s, Advice(*split)) for split in inputs.splits.items()]
    return Listener(rsus, hear, inputs.begin_s + run.warmup, folder, splits)


@contextmanager
def simulated(site: Site, runs: Sequence[RunSettings], folder: Path | None = None) -> Iterator[tuple[Engine, World]]:
    """An engine on a running SUMO, with a listener for each of `runs`. `folder` takes the first one's files."""
    inputs, first = site.inputs, runs[0]
    traffic, *others = (traffic_settings(run, uses_probes(run.control)) for run in runs)
    if any(other != traffic for other in others):
        raise ValueError("Runs that differ in their traffic cannot share a simulation.")
    with ExitStack() as stack:
        world = stack.enter_context(simulate(inputs, site.junctions, traffic, max(run.p for run in runs)))
        listeners = [_listener(site, run, world, folder if run is first else None) for run in runs]
        recorder = None
        if folder and first.record:
            known = _known(site, first)
            recorder = Recorder(folder, inputs.net, site.junctions, first, known, inputs.begin_s, inputs.splits)
            stack.enter_context(recorder)
        monitors = [Monitor(junction, first.rsu, inputs.step_s) for junction in site.junctions]
        for junction, monitor in zip(site.junctions, monitors):
            if is_run_by_sumo(junction, first):
                monitor.start_judging(inputs.begin_s)
        yield stack.enter_context(Engine(world, listeners, monitors, recorder)), world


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
        found["notes"].append(f"Never red, and so not in the errors over red time: {some(never_red)}.")
    if roadless := site.network.roadless:
        found["notes"].append(f"Not observed, because they govern no motor traffic: {', '.join(roadless)}.")
    summary = {
        "name": run.name,
        **run.model_dump(include={"p", "seed", "control", "known", "gps_noise", "loss"}),
        "control_from": run.control_from if reads_queues(run.control) else None,
        **traffic,
        **found,
    }
    summary["warnings"][:0] = unsafe_warnings(summary)
    return summary


def run_loop(
    site: Site, runs: Sequence[RunSettings], folder: Path | None = None, progress: Progress | None = None
) -> list[dict[str, Any]]:
    """Simulate once, and return a summary for each of `runs`, which must share their traffic."""
    inputs = site.inputs
    with simulated(site, runs, folder) as (engine, world):
        while engine.step():
            if progress:
                progress(engine.time - inputs.begin_s, inputs.end_s - inputs.begin_s)
        ended = {"teleports": world.teleports, "duration_s": world.time - inputs.begin_s}
    edge_data = None if runs[0].scenario else inputs.folder / EDGE_DATA
    traffic, delays = read_delays(inputs.folder / "tripinfo.xml", edge_data, site.junctions)
    summaries = [
        _summary(site, run, engine.summary(listener, with_plans=run.timing), traffic | ended, delays)
        for run, listener in zip(runs, engine.listeners)
    ]
    for summary in summaries if traffic["vehicles"] < world.vehicles else ():
        summary["warnings"].append(
            f"The delay is that of {traffic['vehicles']} trips, although {world.vehicles} vehicles drove. SUMO records "
            "none for a vehicle without its tripinfo device, as where a vehicle type takes that away."
        )
    return summaries
