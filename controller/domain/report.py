"""What a probe broadcasts."""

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
