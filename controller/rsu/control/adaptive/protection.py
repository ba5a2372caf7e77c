"""Takes a signal back toward the plan in place where the probes show that leaving it was wrong.

A queue that outlasts a whole cycle of that plan, on a lane that has had clearly less green than the plan gives it,
shows a fault of the forecast. For a while, that lane then gets nearly the plan's share of the time. One surge can
cause such a queue too. So the protection is short at first, and doubles each time that the queue comes back.
"""

import numpy as np

from controller.rsu.control.adaptive.steps import Order
from controller.rsu.signals.plan import Plan


class Protection:
    def __init__(self, plan: Plan, is_open: np.ndarray) -> None:
        """`is_open` is [step, lane], where the first steps are the plan's intervals."""
        self._is_open, self._settings = is_open, plan.settings
        shares = np.average(is_open[: len(plan.intervals)], axis=0, weights=plan.planned_s)
        self.least_shares = plan.settings.adaptive.protected_share * shares  # by lane
        self._until, self._lasts_s = np.full(is_open.shape[1], -np.inf), np.zeros(is_open.shape[1])
        self.lanes: list[int] = []  # that are protected now

    def protect(self, lanes: np.ndarray, time: float) -> None:
        """Protect the lanes of this mask from now on. A protection that ended over `memory_s` ago is forgotten."""
        free_s = time - self._until
        self._lasts_s[lanes & (free_s >= 0)] *= 2
        self._lasts_s[lanes & (free_s > self._settings.memory_s)] = self._settings.adaptive.protected_s
        self._until[lanes] = time + self._lasts_s[lanes]

    def update(self, time: float) -> None:
        self.lanes = np.flatnonzero(self._until > time).tolist()

    def shortfall(self, order: Order, seconds: np.ndarray) -> float:
        """Return the share of the time by which a fixed plan fails the protected lanes, summed over them."""
        if not self.lanes:
            return 0.0
        shares = np.average(self._is_open[order.steps], axis=0, weights=seconds[order.steps])
        return float(np.maximum(self.least_shares - shares, 0)[self.lanes].sum())

    def spare_s(self, stage: int, due_s: float, spare_s: int) -> int:
        """Return for how long a stage may go on. One that keeps a protected lane waiting ends when it is due."""
        return spare_s if not self.lanes or self._is_open[stage, self.lanes].all() else min(spare_s, round(due_s))

    def holds(self, stage: int, due_s: float) -> bool:
        """Whether a stage must go on, because it serves a protected lane and is not yet due to end."""
        return bool(self.lanes) and due_s >= 1 and bool(self._is_open[stage, self.lanes].any())
