"""Text files as people save them."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

import charset_normalizer

from controller.support.errors import InputError
from controller.support.reading import note_read

ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]
HEAD_BYTES = 1 << 18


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


@contextmanager
def open_text(path: Path) -> Iterator[IO[str]]:
    """Open a file as UTF-8, UTF-16 or Windows-1252, with any line ending.

    Its first lines tell which. A later byte that does not fit is read as its code, so different names stay different.
    """
    with open_bytes(path) as stream:
        head = stream.read(HEAD_BYTES) + stream.readline(HEAD_BYTES)
        head += b"\0" * (len(head) > HEAD_BYTES and len(head) % 2)  # the second half of a line's end in UTF-16
        found = charset_normalizer.from_bytes(head, cp_isolation=ENCODINGS, threshold=1).best()
        stream.seek(0)
        yield io.TextIOWrapper(
            stream, "utf_8_sig" if not found or found.encoding == "utf_8" else found.encoding, "backslashreplace"
        )


def fold(name: str) -> str:
    """Return a name in lower case and without spaces or marks, so that its spellings compare equal."""
    return re.sub(r"[\W_]+", "", name.casefold())
