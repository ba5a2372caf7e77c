"""The files behind --reports and --signals, and the format of each."""

import glob
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal

from controller.support.errors import InputError
from controller.support.text import open_bytes, open_text

_NOT_DATA = (".md", ".pdf", ".html", ".yaml", ".yml", ".crc")


def _inside(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Yield the files at any depth, and behind links too. A broken link is yielded, to be named as unreadable.

    Left out are hidden files, descriptions, and the markers that an export leaves, such as _SUCCESS.
    """
    visited.add(folder.resolve())
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "_", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check its permissions.") from None
    for path in paths:
        if path.is_dir():
            yield from () if path.resolve() in visited else _inside(path, visited)
        elif path.suffix.lower() not in _NOT_DATA and not path.name.lower().startswith("readme"):
            yield from [path] * (path.is_file() or not path.exists())


def _matches(pattern: Path) -> list[Path]:
    """The folders that exist are taken as they are, whatever signs their names hold."""
    base = next(parent for parent in pattern.parents if parent.is_dir())
    return [base / name for name in sorted(glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True))]


def files_in(places: Iterable[Path], option: str) -> list[Path]:
    """A place is a file, a folder, or a pattern such as 2024-05-*.parquet."""
    files = []
    for place in places:
        named = _matches(place) if glob.has_magic(str(place)) and not place.exists() else [place]
        found = [file for each in named for file in (_inside(each, set()) if each.is_dir() else [each])]
        if not found:
            raise InputError(f"{option}: no file is found by {place}. Check the path.")
        files += found
    return list({file.resolve(): file for file in files}.values())


def name_of(files: Sequence[Path]) -> str:
    return str(files[0]) if len(files) == 1 else f"{files[0]} (and {len(files) - 1} more)"


def format_of(path: Path) -> Literal["parquet", "xml", "json", "csv"]:
    """By its content. Only broken JSON is known by its name, so that the message can say what is wrong with it."""
    with open_bytes(path) as stream:
        if stream.read(4) == b"PAR1":
            return "parquet"
    with open_text(path) as file:
        head = "".join(file.read(4096).split())
    if head.startswith(("{", "[{", "[]")) or path.suffix.lower() in (".json", ".jsonl", ".ndjson"):
        return "json"
    return "xml" if head.startswith("<") else "csv"
