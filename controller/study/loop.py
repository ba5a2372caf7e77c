"""The closed loop: one simulation feeds one or more sets of RSUs, and the truth goes to their scores."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.domain.command import Advice
from controller.domain.junction import JunctionMap
from controller.domain.tuning import Known
from controller.network.reader import Network, read_network
from controller.results.delay import read_delays
from controller.results.recording import Recorder
from controller.results.scores import number
from controller.results.tables import Tables
from controller.rsu import Rsu
from controller.settings.run import RunSettings
from controller.simulation.additions import EDGE_DATA
from controller.simulation.bundle import Bundle, collect
from controller.simulation.inputs import SumoInputs, blaming, lay_out
from controller.simulation.sampling import Sampler
from controller.simulation.world import simulate
from controller.study.plugins import plugged_in
from controller.study.remarks import idle_laws
from controller.study.roadside import Roadside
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
    with (
        tempfile.TemporaryDirectory(prefix="probequeue-") as scratch,
        blaming(bundle, Path(scratch)),
        plugged_in(bundle.plugins),
    ):
        inputs = lay_out(settings, bundle, Path(scratch))
        network = read_network(inputs.net, inputs.additional, reach_m=settings.rsu.reach_m, begin_s=inputs.begin_s)
        yield Site(inputs, network.watching(settings.junctions, settings.sumocfg), bundle)


class Listener:
    """The RSUs of one run, with the radio that they hear through and the tables that score them."""

    def __init__(self, site: Site, settings: RunSettings, folder: Path | None) -> None:
        self.site = site
        self.settings = settings
        self.sampler = Sampler(settings.seed, settings.p, settings.gps_noise, settings.loss)
        known = Known(p=settings.p, rates=site.inputs.rates) if settings.known else None
        rsus = [
            Rsu(junction, settings.rsu, estimators=settings.estimators, control=settings.control, known=known)
            for junction in site.junctions
        ]
        for rsu in rsus:
            for approach in rsu.junction.approaches:
                if approach.id in site.inputs.splits:
                    rsu.assume_advice(Advice(approach.id, site.inputs.splits[approach.id]))
        self.known = known
        self.roadside = Roadside(rsus)
        self.tables = Tables(site.junctions, rsus[0].estimators, site.inputs.begin_s + settings.warmup, folder)

    def summary(self, traffic: dict[str, Any], delays: dict[str, float | None]) -> dict[str, Any]:
        settings, inputs, scores = self.settings, self.site.inputs, self.tables.scores
        learned = self.roadside.learned(with_plans=settings.timing)
        for approach in learned["approaches"]:
            name = approach["approach"]
            approach["true_arrival_rate"] = number(sum(inputs.rates[name].values())) if name in inputs.rates else None
            approach["delay_s"] = delays.get(name)
            approach["lane_gap"] = scores.lane_gap(name)
        flows = {each["approach"]: each["turn_shares"] for each in learned["approaches"]} | inputs.rates
        learned["notes"] += idle_laws(settings.control, self.site.junctions, flows)
        if roadless := self.site.network.roadless:
            learned["notes"].append(f"Not observed, because they govern no motor traffic: {', '.join(roadless)}.")
        return {
            "name": settings.name,
            **settings.model_dump(include={"p", "seed", "control", "known", "gps_noise", "loss"}),
            **traffic,
            **scores.summary(),
            **learned,
        }


def run_loop(
    site: Site, runs: Sequence[RunSettings], folder: Path | None = None, progress: Progress | None = None
) -> list[dict[str, Any]]:
    """Simulate once, and return a summary for each of `runs`.

    They must share their traffic: only one that stands alone may control. `folder` takes the first one's files.
    """
    inputs = site.inputs
    top_p = max(run.p for run in runs)
    with ExitStack() as stack:
        listeners: list[Listener] = []
        for run in runs:
            listeners.append(Listener(site, run, None if listeners else folder))
            stack.enter_context(listeners[-1].tables)
        recorder = None
        if folder and runs[0].record:
            recording = Recorder(
                folder, inputs.net, site.junctions, runs[0], listeners[0].known, inputs.begin_s, inputs.splits
            )
            recorder = stack.enter_context(recording)
        world = stack.enter_context(simulate(inputs, site.junctions, runs[0], top_p))
        for time, reports in world.steps():
            truths = None if time % 1 else world.true_queues()
            for listener in listeners:
                heard = listener.sampler.hear(reports, world.draws)
                updates = listener.roadside.step(time, heard, world.signals)
                if recorder:
                    recorder.add(time, heard, world.signals, [update.commands for update in updates])
                if truths is not None:
                    listener.tables.add(time, [update.beliefs for update in updates], truths)
                    for junction, update in zip(site.junctions, updates):
                        if update.commands:
                            world.apply(junction.id, update.commands)
            if progress and truths is not None:
                progress(time - inputs.begin_s, inputs.end_s - inputs.begin_s)
    edge_data = None if runs[0].scenario else inputs.folder / EDGE_DATA
    traffic, delays = read_delays(inputs.folder / "tripinfo.xml", edge_data, site.junctions)
    traffic |= {"teleports": world.teleports, "duration_s": time - inputs.begin_s}
    return [listener.summary(traffic, delays) for listener in listeners]
