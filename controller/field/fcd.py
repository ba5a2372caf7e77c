"""SUMO's floating car data."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from controller.domain.errors import InputError
from controller.domain.xml import read_tags, seconds
from controller.field.batch import Batch, batch_of
from controller.field.table import CHUNK_ROWS
from controller.settings.replay import Forms


def read_fcd(path: Path, forms: Forms, dropped: Counter[str]) -> Iterator[Batch]:
    rows = []
    time, line = math.nan, 0
    try:
        # SUMO stamps the state after a step with the step's start. We stamp it with the step's end.
        steps = (tag.attributes for tag in read_tags(path) if tag.name == "timestep" and tag.attributes)
        first = [seconds(step["time"]) for step in islice(steps, 2)]
        step_s = min(first[1] - first[0], 1.0) if len(first) == 2 else 1.0
        for count, (name, given, line) in enumerate(read_tags(path)):  # noqa: B007 (the line is for the message)
            if count == 0 and name != "fcd-export":
                raise InputError(f"{path}: this is <{name}>, not SUMO's FCD output. Write that with --fcd-output.")
            if given is None:
                continue
            if name == "timestep":
                time = seconds(given["time"]) + step_s
            elif name == "vehicle":
                numbers = (
                    given["x"],
                    given["y"],
                    given["speed"],
                    given.get("angle", "nan"),
                    given.get("length", "nan"),
                )
                rows.append((given["id"], time, *map(float, numbers)))
            if len(rows) == CHUNK_ROWS:
                yield batch_of(rows, "network", "front")
                rows = []
    except InputError:
        raise
    except (KeyError, ValueError) as error:
        problem = f"the attribute {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}, line {line or 1}: {problem}.") from None
    if rows:
        yield batch_of(rows, "network", "front")
