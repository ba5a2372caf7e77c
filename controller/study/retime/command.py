"""From bought trajectories to plans by time of day.

feed ──> trips ──> each signal's timing and measures ──> periods ──> a twin in SUMO ──> plans ──> their check
"""

import gzip
import math
from pathlib import Path
from typing import Any

from controller.domain.clock import DATED_FROM_S
from controller.domain.signal import OFF
from controller.report.results import RunResult, load_run
from controller.results import history, timing
from controller.results.cells import write_table
from controller.results.folder import results_folder, staged
from controller.results.result import RETIME, write_summary
from controller.results.timing_table import SHEET_FILE, timing_table
from controller.retiming import tables
from controller.retiming.demand import Drivers
from controller.rsu.estimation.penetration.posterior import PenetrationEstimate
from controller.settings.retime import RetimeSettings, retime_settings
from controller.simulation.rehearsal import net_alone
from controller.study.learned import penetration_summary
from controller.study.opened import Opened
from controller.study.retime.advice import Day, settled
from controller.study.retime.check import Checked, as_it_is, worth_trying
from controller.study.retime.choice import choose, proposed_for
from controller.study.retime.effects import time_space
from controller.study.retime.effort import REFINING_SHARE, effort_for
from controller.study.retime.evidence import Evidence, open_inputs
from controller.study.retime.remarks import about_the_street, about_the_twin, owed_notes, signals_summary
from controller.study.retime.simulated import Scene
from controller.study.retime.stages import Begin, stages
from controller.study.retime.summary import logged_timing, periods_in_place, plans_summary, records
from controller.study.retime.twin import Twin
from controller.support.errors import InputError
from controller.support.progress import Progress
from controller.support.reading import remembering_reads
from controller.support.resumable import Work, resumable_work
from controller.support.workers import worker_count

TIMING_FILES = (timing.FILE, "timing-weekend.add.xml")
MEASURING = {"trips": 4.0, "junctions": 2.0}  # the stages, with their rough parts of the time
PLANNING = {"calibration": 12.0, "in place": 12.0, "proposals": 4.0, "choice": 56.0, "check": 10.0}
WORST = 20  # movements, in the summary


def _twin(inputs: Opened, evidence: Evidence, work: Work) -> Twin:
    settings = evidence.settings
    # The signals that are not watched run the programs that --additional may have given them.
    others = (each for each in inputs.city.junctions if each.id not in {own.id for own in evidence.junctions})
    unwatched = {
        each.id: each.program for each in others if each.program and each.program.kind != OFF and settings.additional
    }
    packed = gzip.compress(net_alone(settings.net), 1, mtime=0)
    interval_s = max(round(inputs.feed.interval_s or 1), 1)
    weights = evidence.constraints.weights(evidence.movements, settings.rsu.retiming.plans)
    follower = evidence.follower._replace(settings=evidence.constraints.widened(settings.rsu))
    scene = Scene(packed, follower.graph, evidence.junctions, unwatched, follower, interval_s, weights)
    learned = evidence.penetration
    scale_sd = learned.log_sd and math.hypot(learned.log_sd, settings.rsu.retiming.queues.penetration_error)
    return Twin(scene, work, Drivers(evidence.spacing_m), learned.p, scale_sd)


def _advise(twin: Twin, evidence: Evidence, inputs: Opened, work: Work, begin: Begin) -> list[Day]:
    if not (periods := list(evidence.periods())):
        raise InputError("--reports: too few trips are in the files to build a demand. Give more, or --no-plans.")
    vehicle_hours = max(period.demand.vehicle_hours(twin.penetration) for period in periods)
    effort = effort_for(vehicle_hours, evidence.settings.seeds, twin.settings.retiming)
    if effort.share < REFINING_SHARE:
        inputs.findings.notes.append(
            f"This network is large, so it got {effort.share:.0%} of the usual simulations. For all of them, set "
            f"rsu.retiming.check.largest_run to {math.ceil(vehicle_hours)}."
        )
    twin.calibrate(periods, evidence.pairs, effort.calibrating_seeds, begin)
    checks = as_it_is(twin, periods, effort.checking_seeds, begin)
    proposed = [worth_trying(twin, *each) for each in zip(checks, proposed_for(twin, periods, work, begin))]
    return settled(twin, checks, choose(twin, periods, proposed, effort, begin), begin)


def _write_measures(
    stage: Path, evidence: Evidence, settings: RetimeSettings, learned: PenetrationEstimate
) -> dict[str, Any]:
    """Gives what the summary has of them."""
    p, p_sd = learned.p, learned.log_sd
    hours = tables.by_movement_and_hour(evidence.junctions, [each.hours for each in evidence.studied], p, p_sd)
    ranking, comparison = tables.ranked(hours, p, p_sd, settings.rsu.retiming.measures.least_probes), None
    write_table(stage / "movements.csv", tables.as_written(hours))
    write_table(stage / "ranking.csv", ranking)
    if settings.before:
        changes = tables.before_and_after(evidence.junctions, [each.comparison for each in evidence.studied])
        write_table(stage / "comparison.csv", changes)
        overall = records(changes[changes["junction"] == ""].drop(columns=list(tables.WHERE)))
        comparison = settings.model_dump(mode="json", include={"before", "after"}) | {"all": overall}
    return {
        **penetration_summary(learned),
        "known": settings.penetration is not None,
        "worst_movements": records(ranking[ranking["rank"] <= WORST]),
        "comparison": comparison,
        "inferred_timing": [period for each in evidence.studied for period in each.inferred_timing],
        "logged_timing": list(logged_timing(evidence, settings.rsu)),
    }


def _write(stage: Path, inputs: Opened, settings: RetimeSettings, work: Work, begin: Begin) -> None:
    evidence, notes = Evidence(inputs, settings, work, begin), inputs.findings.notes
    (quality, warnings), no_plans, diagrams = evidence.quality(), evidence.why_no_plans(), {}
    warnings += [*filter(None, [no_plans]), *about_the_street(evidence)]
    plans: dict[str, Any] = {"gain": None, "weekend_gain": None, "periods": []}
    checks: list[Checked] = []
    if settings.plans and not no_plans:
        twin = _twin(inputs, evidence, work)
        days = _advise(twin, evidence, inputs, work, begin)
        for name, day in zip(TIMING_FILES, days):
            timing.write_plans(day.schedule.file, stage / name)
        plans, diagrams = plans_summary(twin, days), time_space(twin, days[0].periods)
        checks = [each for day in days for each in day.periods]
        warnings += about_the_twin(twin, checks)
    if inputs.settings.timezone is None and inputs.feed.first_s > DATED_FROM_S:
        notes.append(
            "Times of day are in UTC, or as written where the file names no zone. For local time, give --timezone."
        )
    notes += owed_notes(evidence, checks)
    rows = {"rows": inputs.feed.rows, "used": evidence.probes.reports, "dropped": dict(+inputs.findings.dropped)}
    summary: dict[str, Any] = {
        "kind": RETIME,
        "name": settings.name or settings.reports[0].name,
        "timezone": inputs.settings.timezone,
        **signals_summary(evidence, checks),
        **{"reports": rows, "data_quality": quality, "warnings": warnings, "notes": notes},
        **plans,
        **_write_measures(stage, evidence, settings, evidence.penetration),
    }
    write_summary(stage, summary)
    history.write_history(stage / history.FILE, history.latest(evidence.counted_days(), settings.rsu.history.days))
    if periods := plans["periods"] or list(periods_in_place(evidence)):
        write_table(stage / SHEET_FILE, timing_table(summary["junctions"], periods))
    if settings.report:
        from controller.report.retime_page import write_retime_report

        write_retime_report(load_run(stage), evidence.junctions, inputs.network.streets, diagrams)


@remembering_reads()
def retime(
    *,
    config: str | Path | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> RunResult:
    """Measure the signals of a network from a feed, and advise plans. `options` are a config's keys."""
    settings, workers = retime_settings(config, **options), worker_count(jobs)
    names = ["summary.json", "movements.csv", "ranking.csv", "config.yaml", *["report.html"] * settings.report]
    names += [SHEET_FILE, history.FILE] + [*TIMING_FILES] * settings.plans + ["comparison.csv"] * bool(settings.before)
    with open_inputs(settings) as inputs:
        text = settings.to_yaml()
        # Feeds grow and get replaced under one name, so the same settings alone do not mean the same results.
        files = [
            settings.net,
            *settings.additional,
            *inputs.reports,
            *inputs.signals,
            *filter(None, [settings.timing_sheet]),
        ]
        identity = text + repr([(path.stat().st_size, path.stat().st_mtime_ns) for path in files])
        label = f"retime-{settings.name or settings.reports[0].name.partition('.')[0]}"
        with (
            results_folder(out, label, names, identity) as folder,
            staged(folder, names, identity, overwrite, config=text) as stage,
            resumable_work(folder, workers, scheduler) as work,
        ):
            _write(
                stage, inputs, settings, work, stages(work, MEASURING | (PLANNING if settings.plans else {}), progress)
            )
    return load_run(folder)
