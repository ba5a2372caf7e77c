"""SUMO's floating car data (FCD)."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from controller.feeds.readers.batch import BATCH_ROWS, Batch, Form, batch_of
from controller.support.errors import InputError
from controller.support.xml import read_tags, seconds

ON_FOOT = "pedestrian"


def at_end_of_step(batches: Iterable[Batch], step_s: float | None) -> Iterator[Batch]:
    """SUMO stamps the state after a step with the step's start. We stamp it with the step's end.

    Only XML names the step, so in every format it is taken as the longest that divides both a second and the times.
    """
    for batch in batches:
        if step_s is None:
            times_ms = np.round(batch.time[np.isfinite(batch.time)] * 1000).astype(np.int64)
            step_s = int(np.gcd.reduce(times_ms, initial=1000)) / 1000
        yield batch._replace(time=batch.time + step_s)


def read_fcd(path: Path) -> Iterator[Batch]:
    """From XML, with SUMO's times."""
    rows = []
    time, line = math.nan, 0
    try:
        for count, (name, given, line) in enumerate(read_tags(path)):  # noqa: B007 (the line is for the message)
            if count == 0 and name != "fcd-export":
                raise InputError(f"{path}: this is <{name}>, not SUMO's FCD output. Write that with --fcd-output.")
            if given is None:
                continue
            if name == "timestep":
                time = seconds(given["time"])
            elif name in ("vehicle", "person"):
                numbers = given["x"], given["y"], given["speed"], given.get("angle", "nan"), given.get("length", "nan")
                kind = ON_FOOT if name == "person" else given.get("type", "")
                rows.append((given["id"], kind, time, *map(float, numbers)))
            if len(rows) == BATCH_ROWS:
                yield batch_of(rows, Form())
                rows = []
    except InputError:
        raise
    except (KeyError, ValueError) as error:
        problem = f"the attribute {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}, line {line or 1}: {problem}.") from None
    if rows:
        yield batch_of(rows, Form())
