"""What a probe broadcasts, and what a loop detector says."""

from typing import NamedTuple


class Report(NamedTuple):
    """The core of a Basic Safety Message: no lane, no route."""

    id: str  # a pseudonym
    time: float
    x: float  # network metres, at the front bumper
    y: float
    speed: float
    heading: float  # degrees clockwise from north; NaN where unknown
    length: float


class Detection(NamedTuple):
    """A loop detector turns on or off, as in a controller's event log."""

    loop: str
    time: float
    is_on: bool
