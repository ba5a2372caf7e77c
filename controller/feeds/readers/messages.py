"""JSON messages, whether a file holds one on each line, in an array, or indented over many lines."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from controller.feeds.readers.csv_text import LONGEST_LINE
from controller.support.errors import InputError
from controller.support.text import open_text

DEEPEST = 12
_BETWEEN = re.compile(r"[\s\[\],\ufeff\x1a\x1e\0]*")


class Messages:
    """Yields each message with the line on which it begins. Only a few are in memory at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.cut_short = False  # the last one ends early, as when a logger is stopped

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        decoder, text, start, at, line = json.JSONDecoder(), "", 0, 0, 1
        with open_text(self._path) as file:
            while True:
                if len(text) - at < LONGEST_LINE and (more := file.read(2 * LONGEST_LINE)):
                    text, start, at = text[start:] + more, 0, at - start
                if (between := _BETWEEN.match(text, at)) and between.end() > at:
                    at = between.end()
                    continue
                if at == len(text):
                    return
                line, start = line + text.count("\n", start, at), at
                try:
                    message, at = decoder.raw_decode(text, at)
                except (ValueError, RecursionError) as error:
                    self._refuse_unless_last(error, text[start:], getattr(error, "pos", start) - start, line)
                    return
                yield line, message

    def _refuse_unless_last(self, error: Exception, rest: str, at: int, line: int) -> None:
        if len(rest) >= LONGEST_LINE and at >= LONGEST_LINE - 1000:
            raise InputError(f"{self._path}, line {line}: a message may hold {LONGEST_LINE:,} characters at most.")
        if len(rest) >= LONGEST_LINE or re.search(r"[{}\n]", rest[at:].strip()) or "\n{" in rest:
            line += rest.count("\n", 0, at)
            raise InputError(f"{self._path}, line {line}: not JSON ({getattr(error, 'msg', error)}). Mend or cut it.")
        self.cut_short = True


def holders(node: Any, key: str, depth: int = DEEPEST) -> Iterator[dict[str, Any]]:
    """The objects that have this key, wherever a decoder has wrapped them."""
    if isinstance(node, dict) and key in node:
        yield node
    elif depth and isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from holders(child, key, depth - 1)


def flattened(node: Any, prefix: str = "", depth: int = DEEPEST) -> dict[str, Any]:
    """A record's plain values, under names such as `location.latitude`."""
    values: dict[str, Any] = {}
    for key, value in node.items() if isinstance(node, dict) and depth else ():
        if isinstance(value, dict):
            values |= flattened(value, f"{prefix}{key}.", depth - 1)
        elif not isinstance(value, list):
            values[prefix + key] = value
    return values
