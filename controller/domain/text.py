"""Text files as people save them."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from controller.domain.errors import InputError
from controller.domain.reading import note_read


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """A file's bytes, unpacked if it is gzipped, whatever its name. A failure to read names the file."""
    note_read(path)
    try:
        raw = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    with raw:
        try:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path}: the gzip data is damaged or cut short ({error}). Copy it again.") from None


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if head[0:3:2] == b"\0\0" else "utf-8-sig"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("probequeue-windows", _as_windows)


@contextmanager
def open_text(path: Path) -> Iterator[IO[str]]:
    """UTF-8 or UTF-16, with or without a BOM, and any line ending. Bytes that are not UTF-8 read as Windows-1252."""
    with open_bytes(path) as stream:
        head = cast(io.BufferedReader, stream).peek(4)[:4]
        yield io.TextIOWrapper(stream, _encoding(head), errors="probequeue-windows")
