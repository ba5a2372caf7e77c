"""An axis of seconds that reads as a clock."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.ticker import Formatter, Locator

from controller.domain.clock import DAY_S, Clock

_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY_S)
_INCHES_A_TICK = 0.85


class _RoundTimes(Locator):
    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        first, last = sorted(axis.get_view_interval())
        least_s = (last - first) * _INCHES_A_TICK / (axis.axes.bbox.width / axis.axes.figure.dpi)
        step_s = next((step for step in _STEPS_S if step >= least_s), DAY_S * math.ceil(least_s / DAY_S))
        return list(range(math.ceil(first / step_s) * step_s, math.floor(last) + 1, step_s))


class _ClockFace(Formatter):
    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def __call__(self, x: float, pos: int | None = None) -> str:
        axis: Any = self.axis
        first, last = axis.get_view_interval()
        return self._clock.time(x) + (
            f"\n{self._clock.day(x).removesuffix(' UTC')[:10]}" if last - first > DAY_S else ""
        )


def label_time(axes: Any, clock: Clock | None) -> None:
    """Once the axis has its limits. Without a clock it keeps its seconds, as the paper's figures do."""
    if clock is None:
        axes.set_xlabel("time (s)")
        return
    axes.xaxis.set_major_locator(_RoundTimes())
    axes.xaxis.set_major_formatter(_ClockFace(clock))
    day = clock.day(sum(axes.get_xlim()) / 2)
    axes.set_xlabel(f"time, {day}" if day else "time (h:min:s)")
