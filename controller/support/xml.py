"""Streams the tags of an XML file. Entities are refused, so a small file cannot expand."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from controller.support.errors import InputError
from controller.support.text import open_bytes

DEEPEST, DEEPEST_INCLUDE = 50, 10
LONGEST_TAG = 16_000_000  # bytes; a long route or a detailed shape has tens of thousands
_CHUNK = 1 << 18


class Tag(NamedTuple):
    name: str
    attributes: dict[str, str] | None  # None for a closing tag
    line: int


def seconds(text: str) -> float:
    """A SUMO time: seconds, or [days:]hours:minutes:seconds."""
    return sum(float(part) * unit for part, unit in zip(reversed(text.split(":")), (1, 60, 3600, 86400)))


def read_tags(path: Path) -> Iterator[Tag]:
    parser = expat.ParserCreate()
    tags: list[Tag] = []
    depth = 0

    def refuse(what: str) -> InputError:
        return InputError(f"{path}, line {parser.CurrentLineNumber}: {what}")

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > DEEPEST:
            raise refuse(f"XML may nest {DEEPEST} deep at most.")
        tags.append(Tag(name, attributes, parser.CurrentLineNumber))

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        tags.append(Tag(name, None, parser.CurrentLineNumber))

    def entity(*_: object) -> None:
        raise refuse("XML entities are not read. Remove the DOCTYPE and write the values out.")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
    with open_bytes(path) as stream:
        read = 0
        while True:
            chunk = stream.read(_CHUNK)
            read += len(chunk)
            try:
                parser.Parse(chunk, not chunk)
            except expat.ExpatError as error:
                problem = expat.ErrorString(error.code)
                raise InputError(f"{path}, line {error.lineno}: not well-formed XML ({problem}).") from None
            except (LookupError, ValueError) as error:
                raise error if isinstance(error, InputError) else refuse(f"{error}. Save it as UTF-8.") from None
            if read - max(parser.CurrentByteIndex, 0) > LONGEST_TAG:
                raise refuse(f"a tag may be {LONGEST_TAG:,} bytes long at most.")
            yield from tags
            tags.clear()
            if not chunk:
                return


def opening_tags(path: Path, depth: int = 0) -> Iterator[tuple[Path, int, str, dict[str, str]]]:
    """The file, line, name and attributes of each tag of an additional file, and of the files that it includes."""
    if depth > DEEPEST_INCLUDE:
        raise InputError(f"{path}: files include each other more than {DEEPEST_INCLUDE} deep.")
    for name, attributes, line in read_tags(path):
        if attributes is not None and name == "include":
            yield from opening_tags(path.parent / attributes.get("href", ""), depth + 1)
        elif attributes is not None:
            yield path, line, name, attributes
