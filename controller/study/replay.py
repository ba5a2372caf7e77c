"""Recorded reports and signal states through the very RSU that the loop uses."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from controller.domain.command import Advice
from controller.domain.errors import InputError, suggest
from controller.domain.report import Report
from controller.domain.tuning import Known
from controller.estimation.posterior import queue_posterior
from controller.estimation.probes import NEIGHBOUR, PARKED, USED
from controller.results import sweep_files, tables, timing
from controller.results.folder import default_folder, staged
from controller.results.result import RunResult, load_run, write_summary
from controller.results.sweep_files import SweepResult
from controller.rsu import Rsu
from controller.settings.replay import ReplaySettings, parse_advice, replay_settings
from controller.settings.run import read_plugins
from controller.simulation.sampling import probe_draw
from controller.study.field_truth import FieldTruth
from controller.study.plugins import plugged_in
from controller.study.recorded import Recorded, open_recorded
from controller.study.roadside import Roadside
from controller.study.tasks import Progress, part_of

AT_ONCE = 20  # samplings that share one pass over the file
_FATES = {None: "on no road", NEIGHBOUR: "on a neighbouring road", PARKED: "parked"}


class _Sampling:
    """One set of RSUs, hearing a share of the file's vehicles or all of them."""

    def __init__(
        self, recorded: Recorded, settings: ReplaySettings, p: float | None, seed: int, folder: Path | None
    ) -> None:
        self.p, self.seed = p, seed
        self._draw = lru_cache(maxsize=20_000)(partial(probe_draw, seed))
        known = settings.given or (Known(p=p) if settings.known and p is not None else None)
        self.known = known is not None
        junctions = recorded.network.junctions
        self.roadside = Roadside(
            [Rsu(each, settings.rsu, estimators=settings.estimators, known=known) for each in junctions]
        )
        self.tables = tables.Tables(
            junctions, self.roadside.rsus[0].estimators, recorded.begin_s + settings.warmup, folder
        )
        self._rsu_of = {approach.id: rsu for rsu in self.roadside.rsus for approach in rsu.junction.approaches}
        for name in settings.advice.keys() - self._rsu_of.keys():
            raise InputError(f"advice: '{name}' is no watched approach. {suggest(name, self._rsu_of)}")
        given = [
            (time, Advice(name, share)) for name, text in settings.advice.items() for time, share in parse_advice(text)
        ]
        self._advice = deque(sorted(given, key=lambda pair: pair[0]))
        self.fates: Counter[int | None] = Counter()

    def step(self, time: float, reports: list[Report], shown: Sequence[Sequence[Any]], truths: tables.Truths) -> None:
        while self._advice and self._advice[0][0] < time:
            advice = self._advice.popleft()[1]
            self._rsu_of[advice.approach].assume_advice(advice)
        if self.p is not None:
            reports = [report for report in reports if self._draw(report.id) < self.p]
        rsus = self.roadside.rsus
        for rsu, signals in zip(rsus, shown):
            for signal in signals[:-1]:  # states that ended within this second
                rsu.step(time - 0.5, (), signal)
        updates = self.roadside.step(time, reports, [signals[-1] for signals in shown])
        self.tables.add(time, [update.beliefs for update in updates], truths)
        fates = rsus[0].tracks.fates
        if len(rsus) > 1:
            fates = dict(sorted((each for rsu in rsus for each in rsu.tracks.fates.items()), key=lambda each: each[1]))
        self.fates.update(fates.values())
        self.fates[None] += len(reports) - len(fates)

    def summary(self, recorded: Recorded, settings: ReplaySettings, with_plans: bool) -> dict[str, Any]:
        feed, scores = recorded.feed, self.tables.scores
        learned = self.roadside.learned(with_plans)
        for approach in learned["approaches"]:
            approach |= {"true_arrival_rate": None, "delay_s": None, "lane_gap": scores.lane_gap(approach["approach"])}
        learned["notes"] += recorded.notes
        renamed = Counter({"changed ids joined up": sum(rsu.tracks.renamed for rsu in self.roadside.rsus)})
        return {
            "name": settings.name or settings.reports.name,
            **{"p": self.p, "seed": self.seed, "control": "none", "known": self.known, "gps_noise": 0.0, "loss": 0.0},
            **dict.fromkeys(("vehicles", "delay_s", "delay_p95_s", "teleports")),
            "duration_s": recorded.end_s - recorded.begin_s,
            "reports": {
                "rows": feed.rows,
                "dropped": dict(+feed.dropped),
                "ignored": {why: self.fates[fate] for fate, why in _FATES.items() if self.fates[fate]},
                "repaired": dict(feed.repaired + renamed),
            },
            **scores.summary(),
            **learned,
            "compared": [],
        }


def _play(
    recorded: Recorded,
    settings: ReplaySettings,
    chosen: Sequence[tuple[float | None, int]],
    folder: Path | None,
    progress: Progress | None,
) -> list[dict[str, Any]]:
    junctions = recorded.network.junctions
    truth = FieldTruth(junctions, settings.rsu) if settings.p else None
    unknown = tables.unknown_truths(junctions)
    with ExitStack() as stack:
        samplings = [_Sampling(recorded, settings, p, seed, folder) for p, seed in chosen]
        for sampling in samplings:
            stack.enter_context(sampling.tables)
        for time, reports in recorded.feed.seconds(recorded.begin_s, recorded.end_s):
            shown = [log.between(time - 1, time) for log in recorded.logs]
            truths = truth.queues(time, reports) if truth else unknown
            for sampling in samplings:
                sampling.step(time, reports, shown, truths)
            if progress:
                progress(time - recorded.begin_s, recorded.end_s - recorded.begin_s)
    fates = sum((sampling.fates for sampling in samplings), Counter())
    if fates.total() and not fates[USED]:
        raise InputError(
            f"{settings.reports}: every report misses the roads of the watched signals. Check the network and --crs, "
            "and that headings are compass degrees (units.heading in a --config file)."
        )
    return [sampling.summary(recorded, settings, with_plans=folder is not None) for sampling in samplings]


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


def replay_with(
    settings: ReplaySettings,
    out: str | Path | None,
    overwrite: bool,
    progress: Progress | None,
    notes: Sequence[str] = (),
) -> RunResult | SweepResult:
    single = len(settings.samplings) == 1
    names = [*((*tables.FILES, "summary.json", timing.FILE) if single else sweep_files.FILES), "config.yaml"]
    names += ["report.html"] * settings.report
    with plugged_in(read_plugins(settings.plugins)), open_recorded(settings) as recorded:
        recorded.notes.extend(notes)
        text = settings.to_yaml()
        # Logs grow and get replaced under one name, so the same settings alone do not mean the same results.
        identity = text + repr(
            [
                (stat := path.stat(), stat.st_size, stat.st_mtime_ns)[1:]
                for path in (settings.net, settings.reports, settings.signals)
                if path
            ]
        )
        label = f"replay-{settings.name or settings.reports.name.partition('.')[0]}"
        folder = default_folder(label, names, identity) if out is None else Path(out).expanduser()
        with staged(folder, names, identity, overwrite) as stage:
            (stage / "config.yaml").write_text(text, "utf-8")
            if single:
                (summary,) = _play(recorded, settings, settings.samplings, stage, progress)
                write_summary(stage, summary)
                timing.write_timing(stage, summary)
            else:
                sweep_files.write_tables(stage, _all_samplings(recorded, settings, progress))
            if settings.report and single:
                from controller.report.run_page import write_run_report

                write_run_report(load_run(stage), recorded.network.junctions, recorded.network.streets, queue_posterior)
            elif settings.report:
                from controller.report.sweep_page import write_sweep_report

                write_sweep_report(SweepResult(stage, len(settings.samplings), 0, [], recorded.notes))
    return load_run(folder) if single else SweepResult(folder, len(settings.samplings), 0, [], recorded.notes)


def replay(
    *,
    config: str | Path | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> RunResult | SweepResult:
    """Replay files, and write those of a run; or of a sweep, for several p or seeds. `options` are a config's keys."""
    return replay_with(replay_settings(config, **options), out, overwrite, progress)
