"""Each cycle's farthest back of queue, by which turn pockets are sized."""

import numpy as np


class BackOfQueue:
    """A lane's cycle runs from the start of one red to the start of the next."""

    def __init__(self, lanes: int) -> None:
        self._start = np.full(lanes, np.nan)
        self._true_m = np.full(lanes, np.nan)
        self._red_s = np.full(lanes, np.inf)  # a red that shows at the start began at an unknown time
        self._farthest_m = np.full(lanes, np.nan)
        self._last_gap = np.full(lanes, -np.inf)

    def add(
        self, times: np.ndarray, red_s: np.ndarray, true_m: np.ndarray, farthest_m: np.ndarray
    ) -> list[tuple[float, int, float, float]]:
        """From arrays shaped (second, lane): start, lane, true and estimated metres of the cycles that end here."""
        starts = (red_s > 0) & (np.vstack([self._red_s, red_s[:-1]]) == 0)
        before_m = np.vstack([self._farthest_m, farthest_m])
        counted = np.zeros(red_s.shape[1], int)
        gaps = np.where(np.isnan(red_s), times[:, None], -np.inf)  # a cycle that holds one is left out
        cycles = []
        for second, lane in zip(*np.nonzero(starts)):
            most_m = np.fmax.reduce(true_m[counted[lane] : second, lane], initial=self._true_m[lane])
            if self._start[lane] > np.fmax.reduce(gaps[:second, lane], initial=self._last_gap[lane]):
                cycles.append((self._start[lane], int(lane), most_m, before_m[second, lane]))
            self._start[lane], self._true_m[lane], counted[lane] = times[second] - 1, np.nan, second
        rest_m = np.where(np.arange(len(times))[:, None] >= counted, true_m, np.nan)
        self._true_m = np.fmax(self._true_m, np.fmax.reduce(rest_m))
        self._last_gap = np.maximum(self._last_gap, gaps.max(axis=0))
        self._red_s, self._farthest_m = red_s[-1], farthest_m[-1]
        return cycles
