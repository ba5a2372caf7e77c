"""Times in a cycle, which come round again."""

from typing import TypeVar

import numpy as np

Seconds = TypeVar("Seconds", float, np.ndarray)


def nearest_shift(shift_s: Seconds, cycle_s: float) -> Seconds:
    """Return the smallest shift, earlier or later, that leads to the same place in the cycle as this one."""
    return (shift_s + cycle_s / 2) % cycle_s - cycle_s / 2
