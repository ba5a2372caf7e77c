"""All that the roadside units are given in one whole second, and the truth that they are not given."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from controller.domain.report import Detection, Report
from controller.domain.signal import Signal


class Frame(NamedTuple):
    time: float
    reports: Sequence[Report]  # all that were heard since the last frame
    changes: Sequence[tuple[int, Signal]]  # the states that have begun since then, in order, each with its junction
    detections: Sequence[Detection] = ()
    in_gap: Collection[int] = ()  # the junctions whose signal or reports are unknown


class TrueQueues(NamedTuple):
    """The truth, with a value for each lane. It goes to the scoring, and to control only under that label."""

    halted: Sequence[float]
    back_m: Sequence[float]  # from the stop line to the rear of the farthest halted vehicle
    waiting: Sequence[float] = ()  # have joined the queue and not yet crossed the line; given only on request

    def of_lanes(self, lanes: slice) -> "TrueQueues":
        return TrueQueues(self.halted[lanes], self.back_m[lanes], self.waiting[lanes])


class Second(NamedTuple):
    """What a source, be it SUMO or a file, gives for all watched junctions in one whole second."""

    time: float
    reports: list[Report]
    changes: Sequence[tuple[int, Signal]]  # the states that have begun in it, in order, each with its junction's index
    truth: TrueQueues  # for the lanes of one junction after another; NaN where it is not known
    in_gap: Collection[int] = ()  # the junctions whose signal or reports are unknown in it
    detections: Sequence[Detection] = ()  # of all loops, in order
