"""Recorded reports and signal states through the very RSU that the loop uses."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from controller.domain.clock import DATED_FROM_S, zone_of
from controller.domain.frame import Second
from controller.domain.history import Usual
from controller.domain.names import HINDSIGHT
from controller.domain.request import Advice
from controller.domain.spans import length
from controller.parameters.rsu import Hearing, Known
from controller.report.results import RunResult, SweepResult, load_run
from controller.results import history, sweep_files, tables, timing
from controller.results.folder import results_folder, staged
from controller.results.means import write_means
from controller.results.result import write_summary
from controller.rsu.estimation import estimator_names, live
from controller.rsu.estimation.paper.posterior import queue_posterior
from controller.rsu.estimation.usual import usual_traffic
from controller.rsu.network import RsuNetwork
from controller.rsu.sensing.following import NEIGHBOUR, OFF_ROAD, PARKED, USED
from controller.rsu.signals.monitor import Monitor
from controller.settings.replay import ReplaySettings, parse_advice, replay_settings
from controller.settings.run import DataQuality, read_plugins
from controller.simulation.radio import Radio
from controller.simulation.sampling import probe_draw
from controller.study.classes import take_classes
from controller.study.engine import Engine
from controller.study.listener import Heard, Listener, Skips, meter_of
from controller.study.playback import Playback
from controller.study.plugins import Plugins, load_plugins, plugged_in
from controller.study.quality import data_quality
from controller.study.recorded import Recorded, open_recorded
from controller.study.remarks import too_few_probes
from controller.support.errors import InputError, suggest
from controller.support.progress import Progress, part_of
from controller.support.reading import remembering_reads
from controller.trips.day import when

AT_ONCE = 20  # samplings that share one pass over the file
_FATES = {OFF_ROAD: "on no road", NEIGHBOUR: "on a neighbouring road", PARKED: "parked"}


def _known(settings: ReplaySettings, p: float | None) -> Known | None:
    if settings.penetration:
        return Known(p=settings.penetration)
    return settings.given or (Known(p=p) if settings.known and p is not None else None)


def _cues(recorded: Recorded, settings: ReplaySettings) -> list[tuple[float, Advice | Skips]]:
    """What the control of a recorded run did that its RSUs knew of."""
    junctions = [junction.id for junction in recorded.network.junctions]
    approaches = [approach.id for junction in recorded.network.junctions for approach in junction.approaches]
    for key, by_approach in (("advice", settings.advice), ("signs", settings.signs)):
        for name in by_approach.keys() - approaches:
            raise InputError(f"{key}: '{name}' is no watched approach. {suggest(name, approaches)}")
    return [
        *((time, Advice(name, share)) for name, text in settings.advice.items() for time, share in parse_advice(text)),
        *((time, Skips(junctions.index(name))) for name, time in settings.skips_from.items() if name in junctions),
    ]


def _usual(recorded: Recorded, settings: ReplaySettings) -> Usual | None:
    """Return what the history expects of the day on which the files begin."""
    begin_s = recorded.spans[0][0]
    start = when(np.array([begin_s]), zone_of(recorded.feed.settings.timezone))
    kind = "weekend" if start.on_weekend[0] else "weekday" if begin_s > DATED_FROM_S else settings.day
    days = history.read_history(settings.history) if settings.history else []
    return usual_traffic(days, recorded.network.junctions, kind, begin_s - start.of_day_s[0], settings.rsu.history)


def _listener(
    recorded: Recorded, settings: ReplaySettings, p: float | None, seed: int, folder: Path | None, usual: Usual | None
) -> Listener:
    """It hears a share p of the file's vehicles, or all of them."""
    draw = lru_cache(maxsize=20_000)(partial(probe_draw, seed))
    radio = Radio(DataQuality(gps_drift=settings.gps_drift), seed, ())

    def hear(second: Second) -> Heard:
        reports = second.reports if p is None else [report for report in second.reports if draw(report.id) < p]
        return radio.hear(second.time, reports), second.detections

    estimators = estimator_names(settings.estimators, with_loops=bool(settings.detectors))
    options: dict[str, Any] = {
        "estimators": live(estimators),
        "known": _known(settings, p),
        "hearing": Hearing(radio_range=settings.radio_range, lane_accuracy=settings.lane_accuracy),
    }
    rsus = RsuNetwork(recorded.network.junctions, settings.rsu, usual=usual, **options)
    meter = meter_of(settings.net, recorded.network, settings.rsu) if folder else None
    scored_from_s, cues = recorded.spans[0][0] + settings.warmup, _cues(recorded, settings)
    return Listener(rsus, hear, scored_from_s, folder, cues, meter, HINDSIGHT in estimators)


def _count_fates(listener: Listener, counts: Counter[int]) -> None:
    """Count what became of the reports that a listener heard in this second."""
    fates = listener.rsus.sensors.tracks.fates.tolist()
    counts.update(fates)
    counts[OFF_ROAD] += len(listener.heard) - len(fates)


def _account_of_reports(recorded: Recorded, listener: Listener, fates: Counter[int]) -> dict[str, Any]:
    renamed = Counter({"changed ids joined up": int(listener.rsus.sensors.tracks.receivers["renamed"].sum())})
    return {
        "rows": recorded.feed.rows,
        "used": recorded.feed.rows - recorded.findings.dropped.total(),
        "dropped": dict(+recorded.findings.dropped),
        "ignored": {why: fates[fate] for fate, why in _FATES.items() if fates[fate]},
        "repaired": dict(recorded.findings.repaired + renamed),
    }


def _heard(settings: ReplaySettings) -> dict[str, Any]:
    """What the summary of a run says of its data, as far as a replay has such settings."""
    own = settings.model_dump(include={"lane_accuracy", "gps_drift", "latency", "radio_range", "penetration"})
    return DataQuality(detectors="own" if settings.detectors else "none").model_dump() | own


def _play(
    recorded: Recorded,
    settings: ReplaySettings,
    chosen: Sequence[tuple[float | None, int]],
    folder: Path | None,
    progress: Progress | None,
) -> list[dict[str, Any]]:
    """One pass over the files, with a summary for each chosen p and seed."""
    usual = _usual(recorded, settings)
    listeners = [_listener(recorded, settings, p, seed, folder, usual) for p, seed in chosen]
    fates: list[Counter[int]] = [Counter() for _ in listeners]
    monitors = [Monitor(junction, settings.rsu) for junction in recorded.network.junctions]
    playback, spans = Playback(recorded, settings), recorded.spans
    observed_s = length(spans)
    with Engine(playback, listeners, monitors) as engine:
        for _ in engine.seconds():
            for listener, counts in zip(listeners, fates):
                _count_fates(listener, counts)
            if progress:
                progress(playback.played_s, observed_s)
    if (all_fates := sum(fates, Counter())).total() and not all_fates[USED]:
        raise recorded.feed.missed_roads()
    if folder:
        days = listeners[0].counted_days(zone_of(recorded.feed.settings.timezone))
        history.write_history(folder / history.FILE, history.latest(days, settings.rsu.history.days))
    summaries, (quality, warnings) = [], data_quality(recorded)
    for (p, seed), listener, counts in zip(chosen, listeners, fates):
        found = engine.summary(listener, folder and settings.net, recorded.distrusted)
        trusted = [each for each in found["junctions"] if each["junction"] not in recorded.distrusted]
        found["warnings"][:0] = [*warnings, *too_few_probes(trusted) * (p is None)]
        found["notes"] += recorded.findings.notes
        summaries.append(
            {
                "data_quality": quality,
                "name": settings.name or settings.reports[0].name,
                **{"p": p, "seed": seed, "control": "none", "known": _known(settings, p) is not None},
                **_heard(settings),
                "skip_stages": False,
                "timezone": recorded.feed.settings.timezone,
                "inferred_timing": recorded.inferred_timing,
                **dict.fromkeys(("control_from", "vehicles", "delay_s", "delay_p95_s", "teleports")),
                **dict.fromkeys(("stops", "worst_movement", "worst_movement_delay_s")),
                "duration_s": round(spans[-1][1] - spans[0][0]),
                "reports": _account_of_reports(recorded, listener, counts),
                **found,
                "compared": [],
            }
        )
    return summaries


def _all_samplings(
    recorded: Recorded, settings: ReplaySettings, progress: Progress | None
) -> Iterator[tuple[str, dict[str, Any]]]:
    samplings = settings.samplings
    passes = math.ceil(len(samplings) / AT_ONCE)
    for i in range(passes):
        for summary in _play(
            recorded, settings, samplings[i * AT_ONCE : (i + 1) * AT_ONCE], None, part_of(progress, i, passes)
        ):
            yield summary["name"], summary


def _write_one(recorded: Recorded, settings: ReplaySettings, stage: Path, progress: Progress | None) -> None:
    (summary,) = _play(recorded, settings, settings.samplings, stage, progress)
    timing.write_timing(stage, summary)
    write_summary(stage, summary)
    if settings.report:
        from controller.report.run_page import write_run_report

        write_run_report(load_run(stage), recorded.network.junctions, recorded.network.streets, queue_posterior)


def _write_many(recorded: Recorded, settings: ReplaySettings, stage: Path, progress: Progress | None) -> SweepResult:
    sweep_files.write_tables(stage, _all_samplings(recorded, settings, progress))
    quality, warnings = data_quality(recorded)
    result = SweepResult(stage, len(settings.samplings), 0, [], recorded.findings.notes, warnings, quality["account"])
    write_means(result)
    if settings.report:
        from controller.report.sweep_page import write_sweep_report

        write_sweep_report(result)
    return result


def replay_with(
    settings: ReplaySettings,
    out: str | Path | None,
    overwrite: bool,
    progress: Progress | None,
    notes: Sequence[str] = (),
    classes: Plugins | None = None,
) -> RunResult | SweepResult:
    single = len(settings.samplings) == 1
    names = [
        *((*tables.FILES, "summary.json", timing.FILE, history.FILE) if single else sweep_files.FILES),
        "config.yaml",
    ]
    names += ["report.html"] * settings.report
    plugins = load_plugins(read_plugins(settings.plugins), classes or {}, settings.plugin_parameters)
    with plugged_in(plugins), open_recorded(settings) as recorded:
        recorded.findings.notes.extend(notes)
        text = settings.to_yaml()
        # Logs grow and get replaced under one name, so the same settings alone do not mean the same results.
        identity = text + repr([(path.stat().st_size, path.stat().st_mtime_ns) for path in recorded.files])
        label = f"replay-{settings.name or settings.reports[0].name.partition('.')[0]}"
        with (
            results_folder(out, label, names, identity) as folder,
            staged(folder, names, identity, overwrite, config=text) as stage,
        ):
            if single:
                _write_one(recorded, settings, stage, progress)
            else:
                result = _write_many(recorded, settings, stage, progress)
    return load_run(folder) if single else replace(result, folder=folder)


@remembering_reads()
def replay(
    *,
    config: str | Path | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> RunResult | SweepResult:
    """Replay files, and write those of a run; or of a sweep, for several p or seeds. `options` are a config's keys."""
    options, classes = take_classes(options)
    return replay_with(replay_settings(config, **options), out, overwrite, progress, classes=classes)
