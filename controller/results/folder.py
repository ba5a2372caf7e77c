"""Puts a set of result files in place only once all of them are whole, and never over someone's work."""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from controller.domain.errors import InputError, RunError

MANIFEST = ".probequeue.json"


def digest_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _manifest(folder: Path) -> tuple[str, dict[str, str]]:
    """The settings behind the results in a folder, and the digest of each file as it was written."""
    try:
        stored = json.loads((folder / MANIFEST).read_text("utf-8"))
        return str(stored["settings"]), dict(stored["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return "", {}


def _untouched(folder: Path) -> set[str]:
    return {
        name
        for name, digest in _manifest(folder)[1].items()
        if Path(name).name == name and (folder / name).is_file() and digest_file(folder / name) == digest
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
        stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder)).resolve()
    except OSError as error:
        raise cannot_write(folder, error) from None
    try:
        yield stage
        files = {path.name: digest_file(path) for path in sorted(stage.iterdir())}
        refuse_clashes(files)
        stale = _untouched(folder) - files.keys()
        manifest = {"version": 1, "settings": digest_text(settings), "files": files}
        (stage / MANIFEST).write_text(json.dumps(manifest, indent=1), "utf-8")
        for name in [*files, MANIFEST]:
            os.replace(stage / name, folder / name)
        for name in stale:
            (folder / name).unlink()
    except OSError as error:
        raise RunError(
            f"Cannot write the results in {folder}: {error.strerror or error}. Earlier results there are unchanged."
        ) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # only if it is still empty
