"""A temporary folder that owns up when it is full."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.support.errors import InputError, RunError

SPARE_BYTES = 1 << 18


def no_room(folder: Path, cause: object) -> RunError:
    return RunError(
        f"Cannot write in the temporary folder {folder}, which seems to be full ({cause}). Free space there, or set "
        "TMPDIR to another folder."
    )


def check_room(folder: Path) -> None:
    """SUMO writes on when the disk is full, and leaves files that are cut short."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(SPARE_BYTES))
    except OSError as error:
        raise no_room(folder.parent, error.strerror) from None


@contextmanager
def scratch_folder(parent: str | None = None) -> Iterator[Path]:
    """A failure inside is put down to the lack of room, if there is none."""
    try:
        scratch = tempfile.TemporaryDirectory(prefix="probequeue-", dir=parent)
    except OSError as error:
        raise no_room(Path(error.filename or "").parent, error.strerror) from None
    with scratch as name:
        try:
            yield Path(name)
        except (InputError, RunError, OSError):
            check_room(Path(name))
            raise


def personal_cache() -> Path:
    return Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or "~/.cache"), "probequeue")
