"""Reports as the readers hand them over."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

BATCH_ROWS = 20_000


class Form(NamedTuple):
    """What a format or a header says of its values. A setting, or the values themselves, can overrule it."""

    crs: str = "network"
    position: str = "front"
    speed_unit: str = "m/s"  # from which the speeds have been converted
    heading_unit: str = "compass"  # in which the headings still are


class Batch(NamedTuple):
    """Some thousands of reports, in seconds, m/s and metres. NaN is an unavailable value."""

    ids: np.ndarray
    types: np.ndarray  # of road user, in the file's own words; empty where it has none
    time: np.ndarray
    x: np.ndarray
    y: np.ndarray
    speed: np.ndarray
    heading: np.ndarray
    length: np.ndarray
    form: Form


def batch_of(rows: Sequence[tuple], form: Form) -> Batch:
    ids, types, *numbers = zip(*rows)
    return Batch._make([np.array(ids, object), np.array(types, object), *np.array(numbers, float), form])
