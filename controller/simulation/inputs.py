"""What a simulation starts from."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class SumoInputs:
    config: Path
    net: Path
    begin_s: float
    end_s: float
    step_s: float
    rates: dict[str, dict[str, float]] = field(default_factory=dict)  # the truth that --known hands over
    splits: dict[str, float] = field(default_factory=dict)  # fixed shares α, by approach
