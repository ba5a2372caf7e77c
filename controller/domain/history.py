"""What earlier days have shown: as it is kept, and as the usual traffic that an RSU expects from it."""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from controller.domain.clock import DAY_S

BIN_S = 300
BINS = DAY_S // BIN_S
DayKind = Literal["weekday", "weekend"]
_Share = Annotated[float, Field(gt=0, le=1)]


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class ApproachCounts(_Stored):
    """The probes of one approach on one day. Each list has a value for every BIN_S from `from_s`."""

    from_s: Annotated[int, Field(ge=0, lt=DAY_S, multiple_of=BIN_S)]  # since the local midnight
    watched_s: list[Annotated[int, Field(ge=0, le=2 * BIN_S)]]  # an hour comes twice when summer time ends
    probes: dict[str, list[Annotated[int, Field(ge=0, le=10**6)]]]  # by exit: those that came onto the approach

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bins.stop > BINS or any(len(counts) != len(self.watched_s) for counts in self.probes.values()):
            raise ValueError("its lists must be equally long, and end by midnight.")
        return self

    @property
    def bins(self) -> slice:
        return slice(self.from_s // BIN_S, self.from_s // BIN_S + len(self.watched_s))


class Day(_Stored):
    kind: DayKind
    p: _Share  # the penetration rate, with its 95% interval
    p_low: _Share
    p_high: _Share
    approaches: dict[str, ApproachCounts]


class UsualFlows(NamedTuple):
    """The usual traffic of one approach. Each array is [bin of the day, exit]."""

    rates: np.ndarray  # vehicles a second
    probes: np.ndarray  # on which each rests; 0 at a time of day of which nothing is known
    shapes: np.ndarray  # the rates over their means, and 1 where nothing is known
    midnight: float  # a time at which a day begins

    def _at(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Interpolate between the middles of the bins."""
        place, part = np.divmod((times - self.midnight) / BIN_S - 0.5, 1)
        before, after = (values[(place.astype(int) + step) % BINS] for step in (0, 1))
        return before + part[..., None] * (after - before)

    def knows(self, time: float) -> bool:
        return bool(self.probes[int((time - self.midnight) // BIN_S) % BINS].any())

    def now(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each exit's rate, and the probes on which it rests."""
        return self._at(self.rates, np.array(time)), self._at(self.probes, np.array(time))

    def shape(self, times: np.ndarray) -> np.ndarray:
        return self._at(self.shapes, times)


class Usual(NamedTuple):
    """All that the RSUs of a network expect of today."""

    p: float
    p_logit_sd: float
    flows: Mapping[str, UsualFlows]  # by approach
