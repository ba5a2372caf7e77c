"""Puts a set of result files in place only once all of them are whole, and never over someone's work."""

import hashlib
import json
import logging
import os
import platform
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path

import psutil

from controller.results import recording
from controller.support.errors import InputError, RunError
from controller.support.reading import was_read

MANIFEST, CONFIG = ".probequeue.json", "config.yaml"
_JOB = ".job"  # in a default folder, the digest of the job that it belongs to
_STAGE = f".partial-{zlib.crc32(platform.node().encode()):08x}-"


def digest_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _manifest(folder: Path) -> tuple[str, dict[str, list[str]]]:
    """The settings behind the results in a folder, and the digests that each file may have if it is unedited."""
    try:
        stored = json.loads((folder / MANIFEST).read_text("utf-8"))
        return str(stored["settings"]), dict(stored["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return "", {}


def is_unedited_result(path: Path) -> bool:
    digests = _manifest(path.parent)[1].get(path.name)
    return bool(digests) and path.is_file() and digest_file(path) in (digests or ())


def _untouched(folder: Path) -> set[str]:
    return {name for name in _manifest(folder)[1] if Path(name).name == name and is_unedited_result(folder / name)}


def other_results(folder: Path, names: Iterable[str]) -> list[str]:
    """Return the results in this folder that `staged` would remove as stale, if it wrote only these files."""
    return sorted(_untouched(folder).difference(names))


def _in_the_way(folder: Path, names: Iterable[str], settings: str) -> list[str]:
    """Files that would be lost. An unedited result of the same settings is not: it is about to be made again."""
    present = [name for name in names if os.path.lexists(folder / name)]
    same = _untouched(folder) if present and _manifest(folder)[0] == digest_text(settings) else set()
    return [name for name in present if name not in same]


def _claims(folder: Path, job: str) -> bool:
    """Whether this job has the folder now. Making a folder is atomic, so of two jobs that try only one gets it."""
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        return (folder / _JOB).is_file() and (folder / _JOB).read_text("utf-8") == job
    (folder / _JOB).write_text(job, "utf-8")
    return True


@contextmanager
def results_folder(
    out: str | Path | None, label: str, names: Iterable[str], settings: str, job: str = ""
) -> Iterator[Path]:
    """Yield `out`, or else a folder under results/ that is new, or that this same job made and nobody has edited.

    Two jobs are the same if both their `settings` and their `job` are. A new folder goes again if it gets no results.
    """
    if out is not None:
        yield Path(out).expanduser()
        return
    stem, digest = re.sub(r"[^\w.-]+", "_", label)[-100:].lstrip(".-"), digest_text(settings + job)
    candidates = (Path("results", stem if n == 1 else f"{stem}-{n}") for n in count(1))
    try:
        Path("results").mkdir(exist_ok=True)
        folder = next(each for each in candidates if _claims(each, digest) and not _in_the_way(each, names, settings))
    except OSError as error:
        raise cannot_write(Path("results"), error) from None
    try:
        yield folder
    finally:
        with suppress(OSError):
            if os.listdir(folder) == [_JOB]:
                shutil.rmtree(folder)


def _clear_abandoned(folder: Path) -> None:
    """Remove the half-written files of this machine's killed runs."""
    for stage in folder.glob(f"{_STAGE}*"):
        pid = stage.name.removeprefix(_STAGE).partition("-")[0]
        if pid.isdigit() and not psutil.pid_exists(int(pid)):
            shutil.rmtree(stage, ignore_errors=True)


def cannot_write(folder: Path, error: OSError) -> InputError:
    return InputError(f"--out: cannot write in {folder} ({error.strerror}). Choose another folder.")


def _refuse_losses(folder: Path, names: Sequence[str], settings: str, overwrite: bool) -> None:
    for name in names:
        if was_read(folder / name):
            raise InputError(
                f"--out: the results would replace {folder / name}, which this command reads. Choose another folder, "
                "or give it a copy of that file."
            )
    if not overwrite and (clashes := _in_the_way(folder, names, settings)):
        raise InputError(
            f"--out: {folder / clashes[0]} exists, and is not an unedited result of these same settings. "
            "Choose another folder, or add --overwrite."
        )


def _is_read_and_the_same(new: Path, old: Path) -> bool:
    """As when a run is repeated from its own config.yaml. Such a file is left as it is."""
    return was_read(old) and old.is_file() and digest_file(old) == digest_file(new)


def _write_config(stage: Path, folder: Path, config: str) -> list[str]:
    """Under another name, if config.yaml is what this command has read. Returns what it would replace in the folder."""
    (stage / CONFIG).write_text(config, "utf-8")
    if not was_read(folder / CONFIG):
        return [CONFIG]
    if not _is_read_and_the_same(stage / CONFIG, folder / CONFIG):
        name = next(each for each in map("config-{}.yaml".format, count(2)) if not os.path.lexists(folder / each))
        (stage / CONFIG).rename(stage / name)
        logging.getLogger("probequeue").warning(
            f"{folder / CONFIG} is an input, and stays as it is. The settings of these results go to {name} beside it."
        )
    return []


def _swap(stage: Path, folder: Path, moves: Sequence[tuple[str | None, str]]) -> None:
    """Put each file of the stage in place under a name, or with None remove that name. Either all is done or nothing.

    Windows refuses both for a file that is open in another program.
    """
    with ExitStack() as undo:
        for number, (new, name) in enumerate(moves):
            path, before = folder / name, stage / f".before-{number}"
            if existed := path.is_file():
                try:
                    os.link(path, before)
                except OSError:  # not every disk has links
                    shutil.copy2(path, before)
            if new is None:
                path.unlink()
            else:
                os.replace(stage / new, path)
            undo.callback(partial(os.replace, before, path) if existed else path.unlink)
        undo.pop_all()


def _commit(stage: Path, folder: Path, settings: str, overwrite: bool) -> None:
    files = {path.name: [digest_file(path)] for path in sorted(stage.iterdir())}
    changed = [name for name in files if not _is_read_and_the_same(stage / name, folder / name)]
    _refuse_losses(folder, changed, settings, overwrite)
    earlier = {name: [digest_file(folder / name)] for name in _untouched(folder)}
    stale = sorted(earlier.keys() - files.keys())
    kept = {name for name in stale if was_read(folder / name)}
    if kept & {*recording.FILES}:  # a recording stays whole, whichever of its files were read
        kept |= {*recording.FILES} & {*stale}
    files, stale = {name: earlier[name] for name in sorted(kept)} | files, [name for name in stale if name not in kept]
    # Both sets are noted first, so that a kill between two renames leaves no file looking like the user's.
    both = {name: earlier.get(name, []) + files.get(name, []) for name in earlier | files}
    for name, listed in ((".both", both), (".new", files)):
        manifest = {"version": 1, "settings": digest_text(settings), "files": listed}
        (stage / name).write_text(json.dumps(manifest, indent=1), "utf-8")
    moves = [*((name, name) for name in changed), *((None, name) for name in stale)]
    _swap(stage, folder, [(".both", MANIFEST), *moves, (".new", MANIFEST)])


def _failure(folder: Path, error: OSError) -> RunError:
    cause = f"{error.strerror or error}."
    if isinstance(error, PermissionError) and (name := error.filename2 or error.filename):
        cause += f" If {Path(name).name} is open in another program, such as Excel, close it."
    return RunError(f"Cannot write the results in {folder}: {cause} Earlier results there are unchanged.")


@contextmanager
def staged(
    folder: Path, names: Iterable[str], settings: str, overwrite: bool, config: str | None = None
) -> Iterator[Path]:
    """Yields a folder that holds only the `config`. Its files then move into `folder`, or are dropped on failure."""
    is_new, stage = not os.path.exists(folder), None
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _clear_abandoned(folder)
            stage = Path(tempfile.mkdtemp(prefix=_STAGE + f"{os.getpid()}-", dir=folder)).resolve()
        except OSError as error:
            raise cannot_write(folder, error) from None
        written = [] if config is None else _write_config(stage, folder, config)
        _refuse_losses(folder, [*written, *(name for name in names if name != CONFIG)], settings, overwrite)
        yield stage
        _commit(stage, folder, settings, overwrite)
    except OSError as error:
        raise _failure(folder, error) from error
    finally:
        if stage is not None:
            shutil.rmtree(stage, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # only if it is still empty
