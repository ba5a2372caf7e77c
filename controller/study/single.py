"""One run, from settings to files."""

import math
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from controller.domain.names import DEFAULT_ESTIMATOR, EMISSIONS, EVEN_SPLIT
from controller.report.results import RunResult, load_run
from controller.results import history, recording, tables, timing
from controller.results.folder import results_folder, staged
from controller.results.result import VERSION, write_summary
from controller.rsu.control import can_skip, check_control, reads_queues, uses_probes
from controller.rsu.estimation.paper.posterior import queue_posterior
from controller.rsu.network import check_control_from
from controller.settings.run import RunSettings, run_settings
from controller.simulation.outputs import deliver_outputs, refuse_outputs_over_inputs
from controller.study.classes import take_classes
from controller.study.detectors import loops_of_run
from controller.study.loop import Site, Stepping, loop_steps, prepared, run_loop, to_the_end, traffic_settings
from controller.study.remarks import unsafe_warnings
from controller.support.progress import Progress, part_of
from controller.support.reading import remembering_reads

FILES = (*tables.FILES, "summary.json", "tripinfo.xml", history.FILE, "config.yaml")
_COMPARED = (
    "control", "control_from", "skip_stages", "delay_s", "delay_p95_s", "stops", "worst_movement",
    "worst_movement_delay_s", "lane_gap", "teleports", "safety", "left_alone",
)  # fmt: skip


def _other_controls(settings: RunSettings, site: Site) -> list[str]:
    """A run is compared with the plan in place, and one that advises lanes with an even split too."""
    has_choice = any(approach.takes_advice for junction in site.junctions for approach in junction.approaches)
    advises = has_choice and settings.control in ("alpha", "balance")
    names = [*["none"] * settings.compare, *settings.against, *[EVEN_SPLIT] * (settings.compare and advises)]
    return [name for name in dict.fromkeys(names) if name != settings.control]


def _traffic_under(control: str, site: Site, settings: RunSettings, progress: Progress | None) -> dict[str, Any]:
    """Delay and lane gaps of the same traffic under another control."""
    other = settings.model_copy(update={"control": control, "estimators": (), "gui": False, "timing": False})
    summary = run_loop(site, [traffic_settings(other, uses_probes(control))], None, progress)[0]
    approaches = [{key: each[key] for key in ("approach", "delay_s", "lane_gap")} for each in summary["approaches"]]
    return {**{key: summary[key] for key in (*_COMPARED, *EMISSIONS * settings.emissions)}, "approaches": approaches}


def _notes_on_options(settings: RunSettings, controls: Sequence[str]) -> Iterator[str]:
    if settings.control_from != DEFAULT_ESTIMATOR and not any(map(reads_queues, controls)):
        yield f"--control-from has no effect, because `{settings.control}` reads no queues."
    if settings.skip_stages and not any(map(can_skip, controls)):
        yield "--skip-stages has no effect, because it is an option of `adaptive` alone."


def check_names(settings: RunSettings) -> None:
    """Before anything is simulated."""
    check_control_from(settings.control_from)
    for control in settings.against:
        check_control(control, "--against")


def summary_steps(
    site: Site, settings: RunSettings, folder: Path | None = None, progress: Progress | None = None
) -> Stepping[dict[str, Any]]:
    """The run, which alone is stepped and leaves its files in `folder`, and then those that it is compared with."""
    others = _other_controls(settings, site)
    (summary,) = yield from loop_steps(site, [settings], folder, part_of(progress, 0, 1 + len(others)))
    if folder:
        shutil.move(site.inputs.folder / "tripinfo.xml", folder)
        deliver_outputs(site.inputs, site.bundle, folder, _file_names(site, settings))
    compared = summary["compared"] = [
        _traffic_under(control, site, settings, part_of(progress, i, 1 + len(others)))
        for i, control in enumerate(others, 1)
    ]
    summary["warnings"] += [warning for other in compared for warning in unsafe_warnings(other)]
    summary["notes"] += [f"Under `{other['control']}`: {note}" for other in compared for note in other["left_alone"]]
    summary["notes"] += _notes_on_options(settings, [settings.control, *others])
    return {"version": VERSION, **summary}


def _file_names(site: Site, settings: RunSettings) -> list[str]:
    return [
        *FILES,
        *["report.html"] * settings.report,
        *[timing.FILE] * settings.timing,
        *recording.FILES * settings.record,
        *[recording.DETECTIONS]
        * bool(settings.record and loops_of_run(settings, site.junctions, site.inputs.additional)),
        *[history.EARLIER] * bool(settings.record and (settings.history or settings.history_days)),
    ]


def written_steps(
    site: Site, settings: RunSettings, out: str | Path | None, overwrite: bool, progress: Progress | None = None
) -> Stepping[RunResult]:
    """The same, with all the files of a run put in place at its end."""
    inputs, names = site.inputs, _file_names(site, settings)
    refuse_outputs_over_inputs(site.bundle)
    duration = inputs.end_s - inputs.begin_s if math.isfinite(inputs.end_s) else None
    settings = settings.model_copy(update={"duration": duration, "step_length": inputs.step_s})
    text = settings.to_yaml()
    label = f"{settings.name}-p{settings.p:g}-{settings.control}-seed{settings.seed}"
    with (
        results_folder(out, label, names, text, site.bundle.digest) as folder,
        staged(folder, names, text, overwrite, config=text) as stage,
    ):
        summary = yield from summary_steps(site, settings, stage, progress)
        write_summary(stage, summary)
        if settings.timing:
            timing.write_timing(stage, summary)
        if settings.report:
            from controller.report.run_page import write_run_report

            streets = site.network.streets if settings.sumocfg else ()
            write_run_report(load_run(stage), site.junctions, streets, queue_posterior)
    return load_run(folder)


@remembering_reads()
def run(
    scenario: str | Path | None = None,
    *,
    config: str | Path | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> RunResult:
    """Simulate once and write the files of a run. `options` are the keys of a settings file, as in `p=0.2`."""
    options, classes = take_classes(options)
    settings = run_settings(config, scenario=scenario, **options)
    with prepared(settings, classes=classes) as site:
        check_names(settings)
        return to_the_end(written_steps(site, settings, out, overwrite, progress))
