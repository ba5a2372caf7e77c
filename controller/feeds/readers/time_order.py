"""What the order of a feed's rows says of its clock."""

import math

import numpy as np

from controller.domain.clock import DATED_FROM_S
from controller.feeds.findings import Findings, show_time
from controller.feeds.readers.batch import Batch

RESTART_S = 300  # a step back of more than this is no late message
CHANGES_PER_RESTART = 50  # of id from row to row: so many show that the rows are in order of time, not of vehicle
MOST_RESTARTS = 1000


class TimeOrder:
    """Rows in time order whose times start again are two periods, laid over each other."""

    def __init__(self) -> None:
        self._last = self._latest = -math.inf
        self._late = self._id_changes = 0
        self._restarts: list[tuple[float, float]] = []  # from which time, and to which

    def add(self, batch: Batch) -> None:
        if not len(time := batch.time[np.isfinite(batch.time)].round(3)):
            return
        before = np.concatenate([[self._last], time[:-1]])
        latest = np.maximum.accumulate(np.maximum(before, self._latest))
        self._late += int((time < latest).sum())
        self._id_changes += int((batch.ids[1:] != batch.ids[:-1]).sum())
        if len(self._restarts) < MOST_RESTARTS:
            back = time < before - RESTART_S
            self._restarts += zip(before[back].tolist(), time[back].tolist())
        self._last, self._latest = time[-1], latest[-1]

    def report(self, name: str, has_no_dates: bool, findings: Findings) -> None:
        findings.repaired["out of order"] += self._late
        if not 0 < len(self._restarts) < min(MOST_RESTARTS, self._id_changes / CHANGES_PER_RESTART):
            return
        if has_no_dates:
            findings.warnings.append(
                f"{name}: its times have no date, and start again. If these are several days, they now lie over each "
                "other. Add the date, in the same column or in one named date."
            )
        if len(self._restarts) == 1:
            ((before, after),) = self._restarts
            if after > DATED_FROM_S and before % 3600 > 3300 and 0 <= after - before // 3600 * 3600 < 300:
                findings.warnings.append(
                    f"{name}: its times go back an hour, to {show_time(after)}, as at the clock change for daylight "
                    "saving time. Two hours may now lie over each other. Give --timezone, or write the times in UTC."
                )
