"""Reports as the readers hand them over."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Batch(NamedTuple):
    """Some thousands of reports in seconds, m/s, compass degrees and metres. NaN is an unavailable value."""

    ids: Sequence[str]
    time: np.ndarray
    x: np.ndarray
    y: np.ndarray
    speed: np.ndarray
    heading: np.ndarray
    length: np.ndarray
    crs: str = "network"  # what the format implies; a setting overrides it
    position: str = "front"


def batch_of(rows: Sequence[tuple], crs: str, position: str) -> Batch:
    ids, *numbers = zip(*rows)
    return Batch._make([ids, *np.array(numbers, float), crs, position])
