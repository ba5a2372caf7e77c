"""What each command does and prints. Heavy imports wait until the options have been read."""

import io
import sys
from collections.abc import Sequence
from pathlib import Path

from controller.cli.options import (
    benchmark_parser,
    braunschweig_parser,
    import_parser,
    parameters_parser,
    replay_parser,
    reproduce_parser,
    retime_demo_parser,
    retime_parser,
    run_parser,
    sweep_parser,
)
from controller.cli.terminal import print_paragraphs, print_remarks, print_tables, progress_bar
from controller.report.results import RunResult, SweepResult
from controller.results import retime_digest
from controller.results.brief import brief_tables
from controller.results.digest import headline, quality_account
from controller.results.naming import Names
from controller.results.outcome import run_outcome
from controller.support.errors import InputError, suggest

MOST_FAILURES_SHOWN = 20
REPORT = "report.html"


def _print_files(folder: Path) -> None:
    names = sorted(path.name for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    report = [f"For the figures and every other table, open {folder / REPORT}."] * (REPORT in names)
    print_paragraphs([*report, f"Files in {folder}: {', '.join(names)}"])


def _status(failures: Sequence[str]) -> int:
    for failure in failures[:MOST_FAILURES_SHOWN]:
        print(f"failed: {failure}", file=sys.stderr)
    if failures:
        print(f"error: {len(failures)} simulations failed. The same command tries them again.", file=sys.stderr)
    return 1 if failures else 0


def _print_quality(account: Sequence[str]) -> None:
    print_remarks("Data quality", [" ".join(account)] if account else [])


def _print_run(result: RunResult) -> int:
    shorten_ids = Names(result.summary).shorten_ids
    print(headline(result.summary))
    print_paragraphs(run_outcome(result.summary))
    _print_quality(quality_account(result.summary))
    print_remarks("Warning", map(shorten_ids, result.summary["warnings"]))
    print_tables(brief_tables(result.summary))
    print_remarks("Note", map(shorten_ids, result.summary["notes"]))
    _print_files(result.folder)
    return 0


def _print_sweep(result: SweepResult) -> int:
    from controller.results.statistics import sweep_warnings
    from controller.results.sweep_outcome import sweep_outcome
    from controller.results.sweep_tables import sweep_tables

    print(f"A sweep of {result.done} runs: {result.done - result.reused} new, {result.reused} reused")
    print_paragraphs(sweep_outcome(result))
    _print_quality(result.data_quality)
    print_remarks("Warning", sweep_warnings(result))
    print_tables(sweep_tables(result, brief=True))
    print_remarks("Note", result.notes)
    _print_files(result.folder)
    return _status(result.failures)


def _run(words: Sequence[str]) -> int:
    options = run_parser().read(words)
    from controller.study.single import run

    with progress_bar("s simulated") as progress:
        result = run(progress=progress, **options)
    return _print_run(result)


def _sweep(words: Sequence[str]) -> int:
    options = sweep_parser().read(words)
    wants_publication = options.pop("publish")
    from controller.study.sweep import sweep

    with progress_bar("runs") as progress:
        result = sweep(progress=progress, **options)
    status = _print_sweep(result)
    if wants_publication:
        figure, tables = result.publish(overwrite=options["overwrite"])
        print_paragraphs([f"The figure for a journal is {figure}, and its LaTeX tables are in {tables}."])
    return status


def _benchmark(words: Sequence[str]) -> int:
    options = benchmark_parser().read(words)
    from controller.results.benchmark import benchmark_table
    from controller.results.statistics import sweep_warnings
    from controller.study.benchmark import benchmark

    with progress_bar("runs") as progress:
        result = benchmark(progress=progress, **options)
    print_remarks("Warning", sweep_warnings(result.sweep))
    print_remarks("Note", result.sweep.notes)
    print_tables([benchmark_table(result.table)] if len(result.table) else [])
    _print_files(result.folder)
    return _status(result.sweep.failures)


def _replay(words: Sequence[str]) -> int:
    options = replay_parser().read(words)
    from controller.study.replay import replay

    with progress_bar("s replayed") as progress:
        result = replay(progress=progress, **options)
    return _print_run(result) if isinstance(result, RunResult) else _print_sweep(result)


def _braunschweig(words: Sequence[str]) -> int:
    options = braunschweig_parser().read(words)
    from controller.study.braunschweig import braunschweig

    with progress_bar("s replayed") as progress:
        result = braunschweig(progress=progress, **options)
    return _print_run(result) if isinstance(result, RunResult) else _print_sweep(result)


def _print_retiming(result: RunResult) -> int:
    summary = result.summary
    print(f"Retiming from {summary['name']}")
    print_paragraphs([retime_digest.outcome(summary)])
    _print_quality([*summary["data_quality"]["account"], retime_digest.penetration(summary)])
    print_remarks("Warning", summary["warnings"])
    print_tables(retime_digest.main_tables(summary))
    print_remarks("Note", [*retime_digest.unchanged(summary), *summary["notes"]])
    _print_files(result.folder)
    return 0


def _retime(words: Sequence[str]) -> int:
    options = retime_parser().read(words)
    from controller.study.retime.command import retime

    with progress_bar("of the work") as progress:
        result = retime(progress=progress, **options)
    return _print_retiming(result)


def _retime_demo(words: Sequence[str]) -> int:
    options = retime_demo_parser().read(words)
    from controller.study.retime.demo import retime_demo

    with progress_bar("of the work") as progress:
        result = retime_demo(progress=progress, **options)
    return _print_retiming(result)


def _import(words: Sequence[str]) -> int:
    options = import_parser().read(words)
    from controller.importing.command import import_network

    folder, notes = import_network(**options)
    print_paragraphs(notes)
    _print_files(folder)
    return 0


def _reproduce(words: Sequence[str]) -> int:
    options = reproduce_parser().read(words)
    from controller.results.comparison import findings, overview
    from controller.study.reproduce import reproduce

    with progress_bar("runs") as progress:
        result = reproduce(progress=progress, **options)
    print_paragraphs(findings(result.comparison))
    print_tables([overview(result.comparison)])
    _print_files(result.folder)
    return _status(result.failures)


def _parameters(words: Sequence[str]) -> int:
    parameters_parser().read(words)
    from controller.settings.listing import parameter_listing

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # it is meant for a file
    print(parameter_listing(), end="")
    return 0


_COMMANDS = {
    "parameters": _parameters,
    "sweep": _sweep,
    "benchmark": _benchmark,
    "reproduce": _reproduce,
    "replay": _replay,
    "import": _import,
    "retime": _retime,
    "retime-demo": _retime_demo,
    "braunschweig": _braunschweig,
}


def dispatch(words: Sequence[str]) -> int:
    if not words or words[0].startswith("-"):
        return _run(words)
    if words[0] not in _COMMANDS:
        raise InputError(f"'{words[0]}' is not a command. {suggest(words[0], _COMMANDS)} A single run needs none.")
    return _COMMANDS[words[0]](words[1:])
