"""The queues that may have built up while no probe came, in each scenario.

An estimator runs on one arrival rate. If the true rate is higher, a short green leaves vehicles behind in cycle after
cycle, and nothing shows that until the next probe. So each scenario carries its own queues through the states that the
signal has shown, and takes the estimator's again whenever a probe is at the queue.
"""

import numpy as np

from controller.domain.belief import Beliefs
from controller.rsu.control.adaptive.forecast import LONGEST_S, SCENARIOS, Layout, Outlook, play, start
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.record import Recorder
from controller.support.compiled import kernel

_NAN = np.float32(np.nan)


@kernel
def _carry_on(
    layout: Layout, outlook: Outlook, schedule: np.ndarray, first: int, seen_s: np.ndarray, seen: np.ndarray
) -> None:
    """Move `outlook.start` on from second `first`. A lane takes the queue `seen` after `seen_s` seconds."""
    fluid = layout.fluid
    start(layout, outlook)
    for t in range(first, len(schedule)):
        play(layout, outlook, schedule, t, t + 1)
        for k in range(len(fluid)):
            if seen_s[k] == t + 1:
                fluid[k].queue[:] = seen[k]
    for k in range(len(fluid)):
        outlook.start[k], outlook.free[k] = fluid[k].queue, fluid[k].free.mean()


class UnseenQueues:
    """Its `queues` are [lane, scenario]."""

    def __init__(self, j: int, model: JunctionModel, recorder: Recorder) -> None:
        self._j, self._model, self._recorder = j, model, recorder
        lanes = len(model.junction.lanes)
        self.queues, self._free = np.zeros((lanes, SCENARIOS), np.float32), np.ones(lanes, np.float32)

    def begin(self, beliefs: Beliefs) -> None:
        """Take the model as it has just been refreshed."""
        self._began = self._time = beliefs.time
        self._outlook = self._model.steady_outlook(LONGEST_S, 1 - beliefs.p)._replace(
            start=self.queues, free=self._free
        )

    def catch_up(self, beliefs: Beliefs) -> np.ndarray:
        """Carry the queues on to the present, and return the signal's states since `begin`."""
        recorder, lanes = self._recorder, beliefs.lane_rows
        schedule = recorder.schedule(self._j, self._model.graph.states, self._began, beliefs.time)
        first, seen_s = int(self._time - self._began), recorder.seen_at[lanes] - self._began
        _carry_on(self._model.layout, self._outlook, schedule, first, seen_s, recorder.seen_queue[lanes])
        self._time = beliefs.time
        return schedule

    def now(self, beliefs: Beliefs) -> np.ndarray:
        """Return the queues, with NaN on the lanes of which the estimator has evidence in this very second."""
        self.catch_up(beliefs)
        return np.where(self._recorder.seen_at[beliefs.lane_rows, None] < beliefs.time, self.queues, _NAN)
