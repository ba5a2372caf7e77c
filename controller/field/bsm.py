"""J2735 Basic Safety Messages as JSON lines, decoded or as raw integers."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from controller.domain.errors import InputError
from controller.domain.text import open_text
from controller.field.batch import Batch, batch_of
from controller.field.table import CHUNK_ROWS, read_lines
from controller.field.values import UNAVAILABLE, Numbers, Times
from controller.settings.replay import Forms

# Of the raw integers: the unit, and the value that means "unavailable".
_RAW = {"long": (1e-7, 1800000001), "lat": (1e-7, 900000001), "speed": (0.02, 8191), "heading": (0.0125, 28800)}
LAST_SECMARK = 60_999  # a leap second; above are reserved values and "unavailable"


def _number(value: Any) -> float:
    return math.nan if value is None or str(value).strip().lower() in UNAVAILABLE else float(value)


def _core(node: Any, depth: int = 8) -> Any:
    """Usually payload.data.coreData; some decoders wrap it in a message frame."""
    if not isinstance(node, dict) or not depth:
        return None
    return node.get("coreData") or next(filter(None, (_core(child, depth - 1) for child in node.values())), None)


def _row(message: Any, core: Any, times: Times) -> tuple:
    if "lat" in core or "long" in core:
        raw = ((_number(core.get(key)), *how) for key, how in _RAW.items())
        values = [math.nan if value == unavailable else value * unit for value, unit, unavailable in raw]
    else:
        position = core.get("position") or {}
        values = [
            _number(each)
            for each in (position.get("longitude"), position.get("latitude"), core.get("speed"), core.get("heading"))
        ]
    metadata = message.get("metadata") or {}
    if not {"recordGeneratedAt", "odeReceivedAt"} & metadata.keys():
        raise ValueError("it has no metadata.recordGeneratedAt, which gives the minute")
    stamp = str(metadata.get("recordGeneratedAt") or metadata.get("odeReceivedAt"))
    near_s = times.seconds(stamp.partition("[")[0])
    mark = _number(core.get("secMark"))
    # The minute that brings secMark nearest to the record's own time, which may lie just across a minute's end.
    time = near_s + (mark / 1000 - near_s + 30) % 60 - 30 if mark <= LAST_SECMARK else math.nan
    length_cm = _number((core.get("size") or {}).get("length"))
    return "" if core.get("id") is None else str(core["id"]), time, *values, length_cm / 100


def read_bsm(path: Path, forms: Forms, dropped: Counter[str]) -> Iterator[Batch]:
    times = Times(Numbers(path, "."), forms)
    rows = []
    broken: InputError | None = None
    with open_text(path) as file:
        for number, line in enumerate(read_lines(file, path), 1):
            if not (line := line.strip().strip("[],\ufeff")):
                continue
            if broken:
                raise broken
            try:
                message = json.loads(line)
            except (ValueError, RecursionError) as error:
                broken = InputError(f"{path}, line {number}: not JSON ({error}). Put one whole message on each line.")
                continue
            try:
                if core := _core(message):
                    rows.append(_row(message, core, times))
                else:
                    dropped["not a Basic Safety Message"] += 1
            except (ValueError, TypeError, AttributeError, OverflowError) as error:
                raise InputError(f"{path}, line {number}: cannot be read as a Basic Safety Message: {error}.") from None
            if len(rows) == CHUNK_ROWS:
                yield batch_of(rows, "lonlat", "centre")
                rows = []
    dropped["cut short"] += broken is not None  # the last line, as when a logger is stopped
    if rows:
        yield batch_of(rows, "lonlat", "centre")
