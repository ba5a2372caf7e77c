"""What an RSU knows in one second, laid out so that one compiled call can serve a whole junction."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from controller.domain.belief import Belief, Estimate, Observation, PaperEstimates, Seen, Traffic
from controller.domain.compiled import record
from controller.domain.junction import JunctionMap
from controller.domain.tuning import RsuSettings

# The fields mean what their namesakes in belief.py do, with NaN for None. `tracked` is the tracker's mean.
APPROACH = record(
    whole="first last probes entered queued last_probe",  # its lanes are lanes[first:last]
    real="time speed_limit p p_sd arrival_rate exposure_s turns_seen advice spacing_m length_m length_sd_m "
    "paper_p biased_p paper_arrival_rate surge headway_s",
)
LANE = record(real="red_s share mu tracked low high back_m farthest_m waiting")
BOXES = 8  # per approach; the queue is taken to fill any farther ones
_QUIET = Seen()


class Board:
    """The RSU's parts write here in turn, and overwrite it in the next second."""

    def __init__(self, junction: JunctionMap, settings: RsuSettings, estimators: Sequence[str]) -> None:
        self.junction = junction
        self.settings = settings
        self.estimators = estimators
        ends = list(accumulate((len(approach.lanes) for approach in junction.approaches), initial=0))
        self.spans = [slice(first, last) for first, last in pairwise(ends)]
        self.approaches = approaches = np.zeros(len(self.spans), APPROACH)
        approaches["first"], approaches["last"] = ends[:-1], ends[1:]
        approaches["speed_limit"] = [approach.speed_limit for approach in junction.approaches]
        for name in ("advice", "paper_p", "biased_p", "headway_s"):
            approaches[name] = math.nan
        self.boxes = np.full((len(self.spans), BOXES, 2), np.inf)
        for boxes, approach in zip(self.boxes, junction.approaches):
            for n, box in enumerate(approach.boxes[:BOXES]):
                boxes[n] = box
        self.lanes = np.zeros(ends[-1], LANE)
        for name in ("low", "high", "back_m", "farthest_m"):
            self.lanes[name] = math.nan
        self.means = np.full((len(estimators), ends[-1]), math.nan)
        # No vehicle takes less than a metre.
        longest = max(int(approach.reach_m) for approach in junction.approaches) + 32
        self.places = np.zeros((len(self.spans), longest * max(np.diff(ends))), np.int32)
        self.chances = np.zeros((longest, ends[-1]))  # of n halted vehicles on a lane, for n below `depth`
        self.depth = 0
        self.time = 0.0
        self.state = ""
        self.seen: Mapping[int, Seen] = {}  # only of the approaches on which something was
        self.turn_shares: tuple[tuple[float, ...], ...] = ((),) * len(self.spans)


def _optional(value: float) -> float | None:
    return None if math.isnan(value) else value


class Beliefs(Sequence[Belief]):
    """A copy of the board that reads as one Belief per approach. Each is put together only when asked for."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self.time, self.state, self.seen, self.turn_shares = board.time, board.state, board.seen, board.turn_shares
        self.packed = board.approaches.tobytes(), board.lanes.tobytes(), board.means.tobytes()
        self._chances = board.chances[: board.depth].tobytes()

    @property
    def spans(self) -> Sequence[slice]:
        """Each approach's part of `lanes`."""
        return self._board.spans

    @property
    def approaches(self) -> np.ndarray:
        return np.frombuffer(self.packed[0], APPROACH)

    @property
    def lanes(self) -> np.ndarray:
        return np.frombuffer(self.packed[1], LANE)

    def __repr__(self) -> str:
        return repr(list(self))

    def __len__(self) -> int:
        return len(self.turn_shares)

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[i] for i in chosen]
        if chosen not in self._made:
            self._made[chosen] = self._belief(chosen)
        return self._made[chosen]

    @cached_property
    def _made(self) -> dict[int, Belief]:
        return {}

    def _fields(self, i: int) -> tuple[dict[str, Any], dict[str, tuple[float, ...]]]:
        """Those of an approach, and those of its lanes."""
        by_lane = zip(*self.lanes[self.spans[i]].tolist())
        return dict(zip(APPROACH.names or (), self.approaches.item(i))), dict(zip(LANE.names or (), by_lane))

    def inputs(self, i: int) -> tuple[Observation, Traffic]:
        """What an estimator is given of one approach."""
        return self._inputs(i, *self._fields(i))

    def _inputs(self, i: int, own: dict[str, Any], lanes: dict[str, tuple[float, ...]]) -> tuple[Observation, Traffic]:
        seen = self.seen.get(i, _QUIET)
        return (
            Observation(
                self.time, self.state, lanes["red_s"], seen.probes, seen.places, seen.entered, seen.departures,
                seen.blocked, seen.held_up,
            ),
            Traffic(
                own["p"], own["arrival_rate"], self.turn_shares[i], own["turns_seen"], lanes["share"], lanes["mu"],
                _optional(own["advice"]), own["spacing_m"], own["length_m"], own["length_sd_m"], own["p_sd"],
                own["exposure_s"],
            ),
        )  # fmt: skip

    def _belief(self, i: int) -> Belief:
        board, span = self._board, self.spans[i]
        own, lanes = self._fields(i)
        means = np.frombuffer(self.packed[2]).reshape(board.means.shape)[:, span].tolist()
        estimates = {
            name: None if all(map(math.isnan, each)) else Estimate(each) for name, each in zip(board.estimators, means)
        }
        if "tracker" in estimates:
            figures = [list(lanes[name]) for name in ("tracked", "low", "high", "back_m", "farthest_m", "waiting")]
            chances = np.frombuffer(self._chances).reshape(-1, len(board.lanes))[:, span].T
            estimates["tracker"] = Estimate._make([*figures, chances, own["surge"], own["headway_s"]])
        paper = PaperEstimates(*(_optional(own[name]) for name in ("paper_p", "biased_p", "paper_arrival_rate")))
        return Belief(*self._inputs(i, own, lanes), estimates, paper)
