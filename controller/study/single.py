"""One run, from settings to files."""

import math
import shutil
from pathlib import Path
from typing import Any

from controller.control import can_skip, check_control, reads_queues, uses_probes
from controller.domain.names import DEFAULT_ESTIMATOR, EVEN_SPLIT
from controller.domain.reading import remembering_reads
from controller.estimation.paper.posterior import queue_posterior
from controller.results import recording, tables, timing
from controller.results.folder import default_folder, staged
from controller.results.result import RunResult, load_run, write_summary
from controller.rsu import check_control_from
from controller.settings.run import RunSettings, run_settings
from controller.simulation.outputs import deliver_outputs, refuse_outputs_over_inputs
from controller.study.loop import Site, prepared, run_loop, traffic_settings
from controller.study.remarks import unsafe_warnings
from controller.study.tasks import Progress, part_of

FILES = (*tables.FILES, "summary.json", "tripinfo.xml", "config.yaml")
_COMPARED = (
    "control", "control_from", "skip_stages", "delay_s", "delay_p95_s", "stops", "worst_movement",
    "worst_movement_delay_s", "lane_gap", "teleports", "safety", "left_alone",
)  # fmt: skip


def _other_controls(settings: RunSettings, site: Site) -> list[str]:
    """A run is compared with the plan in place, and one that advises lanes with an even split too."""
    has_choice = any(approach.has_lane_choice for junction in site.junctions for approach in junction.approaches)
    advises = has_choice and settings.control in ("alpha", "balance")
    names = [*["none"] * settings.compare, *settings.against, *[EVEN_SPLIT] * (settings.compare and advises)]
    return [name for name in dict.fromkeys(names) if name != settings.control]


def _traffic_under(control: str, site: Site, settings: RunSettings, progress: Progress | None) -> dict[str, Any]:
    """Delay and lane gaps of the same traffic under another control."""
    other = settings.model_copy(update={"control": control, "estimators": (), "gui": False, "timing": False})
    summary = run_loop(site, [traffic_settings(other, uses_probes(control))], None, progress)[0]
    approaches = [{key: each[key] for key in ("approach", "delay_s", "lane_gap")} for each in summary["approaches"]]
    return {**{key: summary[key] for key in _COMPARED}, "approaches": approaches}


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
    settings = run_settings(config, scenario=scenario, **options)
    with prepared(settings) as site:
        others = _other_controls(settings, site)
        check_control_from(settings.control_from)
        for control in others:
            check_control(control, "--against")
        inputs = site.inputs
        refuse_outputs_over_inputs(site.bundle)
        duration = inputs.end_s - inputs.begin_s if math.isfinite(inputs.end_s) else None
        settings = settings.model_copy(update={"duration": duration, "step_length": inputs.step_s})
        text = settings.to_yaml()
        names = [
            *FILES,
            *["report.html"] * settings.report,
            *[timing.FILE] * settings.timing,
            *recording.FILES * settings.record,
            *[recording.DETECTIONS] * (settings.record and settings.detectors != "none"),
        ]
        label = f"{settings.name}-p{settings.p:g}-{settings.control}-seed{settings.seed}"
        folder = default_folder(label, names, text) if out is None else Path(out).expanduser()
        with staged(folder, names, text, overwrite, config=text) as stage:
            summary = run_loop(site, [settings], stage, part_of(progress, 0, 1 + len(others)))[0]
            shutil.move(inputs.folder / "tripinfo.xml", stage)
            deliver_outputs(inputs, site.bundle, stage, names)
            summary["compared"] = [
                _traffic_under(control, site, settings, part_of(progress, i, 1 + len(others)))
                for i, control in enumerate(others, 1)
            ]
            summary["warnings"] += [warning for other in summary["compared"] for warning in unsafe_warnings(other)]
            summary["notes"] += [
                f"Under `{other['control']}`: {note}" for other in summary["compared"] for note in other["left_alone"]
            ]
            if settings.control_from != DEFAULT_ESTIMATOR and not any(map(reads_queues, (settings.control, *others))):
                summary["notes"].append(f"--control-from has no effect, because `{settings.control}` reads no queues.")
            if settings.skip_stages and not any(map(can_skip, (settings.control, *others))):
                summary["notes"].append("--skip-stages has no effect, because it is an option of `adaptive` alone.")
            write_summary(stage, summary)
            if settings.timing:
                timing.write_timing(stage, summary)
            if settings.report:
                from controller.report.run_page import write_run_report

                write_run_report(
                    load_run(stage), site.junctions, site.network.streets if settings.sumocfg else (), queue_posterior
                )
    return load_run(folder)
