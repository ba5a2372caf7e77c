"""Puts a set of result files in place only once all of them are whole, and never over someone's work."""

import hashlib
import json
import os
import platform
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil

from controller.domain.errors import InputError, RunError

MANIFEST = ".probequeue.json"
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


def _untouched(folder: Path) -> set[str]:
    return {
        name
        for name, digests in _manifest(folder)[1].items()
        if Path(name).name == name and (folder / name).is_file() and digest_file(folder / name) in digests
    }


def _in_the_way(folder: Path, names: Iterable[str], settings: str) -> list[str]:
    """Files that would be lost. An unedited result of the same settings is not: it is about to be made again."""
    present = [name for name in names if os.path.lexists(folder / name)]
    same = _untouched(folder) if present and _manifest(folder)[0] == digest_text(settings) else set()
    return [name for name in present if name not in same]


def default_folder(label: str, names: Iterable[str], settings: str) -> Path:
    """A folder under results/ that holds nothing to lose."""
    stem = re.sub(r"[^\w.-]+", "_", label)[-100:].lstrip(".-")
    candidates = (Path("results", stem if n == 1 else f"{stem}-{n}") for n in count(1))
    return next(folder for folder in candidates if not _in_the_way(folder, names, settings))


def _clear_abandoned(folder: Path) -> None:
    """Remove the half-written files of this machine's killed runs."""
    for stage in folder.glob(f"{_STAGE}*"):
        pid = stage.name.removeprefix(_STAGE).partition("-")[0]
        if pid.isdigit() and not psutil.pid_exists(int(pid)):
            shutil.rmtree(stage, ignore_errors=True)


def cannot_write(folder: Path, error: OSError) -> InputError:
    return InputError(f"--out: cannot write in {folder} ({error.strerror}). Choose another folder.")


@contextmanager
def staged(folder: Path, names: Iterable[str], settings: str, overwrite: bool) -> Iterator[Path]:
    """Yields an empty folder. What is written there moves into `folder` on success, and is dropped on failure."""

    def refuse_clashes(wanted: Iterable[str]) -> None:
        if not overwrite and (clashes := _in_the_way(folder, wanted, settings)):
            raise InputError(
                f"--out: {folder / clashes[0]} exists, and is not an unedited result of these same settings. "
                "Choose another folder, or add --overwrite."
            )

    try:
        refuse_clashes(names)
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(folder)
        stage = Path(tempfile.mkdtemp(prefix=_STAGE + f"{os.getpid()}-", dir=folder)).resolve()
    except OSError as error:
        raise cannot_write(folder, error) from None
    try:
        yield stage
        files = {path.name: [digest_file(path)] for path in sorted(stage.iterdir())}
        refuse_clashes(files)
        earlier = {name: [digest_file(folder / name)] for name in _untouched(folder)}
        # Both sets are noted first, so that a kill between two renames leaves no file looking like the user's.
        both = {name: earlier.get(name, []) + files.get(name, []) for name in earlier | files}
        for name, listed in (("both", both), ("new", files)):
            manifest = {"version": 1, "settings": digest_text(settings), "files": listed}
            (stage / f".{name}").write_text(json.dumps(manifest, indent=1), "utf-8")
        os.replace(stage / ".both", folder / MANIFEST)
        for name in files:
            os.replace(stage / name, folder / name)
        for name in earlier.keys() - files.keys():
            (folder / name).unlink()
        os.replace(stage / ".new", folder / MANIFEST)
    except OSError as error:
        raise RunError(
            f"Cannot write the results in {folder}: {error.strerror or error}. Earlier results there are unchanged."
        ) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # only if it is still empty
