"""The settings of an RSU. docs/settings.md explains each."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


def key_of(text: object) -> str:
    """`Step-Length` and `step_length` are one key."""
    return re.sub(r"[-\s]+", "_", str(text).strip().lower())


def fold_keys(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    folded: dict[str, Any] = {}
    for key, value in data.items():
        if key_of(key) in folded:
            raise ValueError(f"'{key}' is given twice, in different spellings. Keep one.")
        folded[key_of(key)] = value
    return folded


class Model(BaseModel):
    """Settings that take keys in any letter case, and refuse unknown keys and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        # A key with nothing after it keeps its default.
        return {
            key: value for key, value in fold_keys(data).items() if value is not None or key not in cls.model_fields
        }


class Known(Model):
    """True parameters, given to the RSU in place of those it would learn."""

    p: Share
    rates: dict[str, dict[str, NonNegative]] = {}  # approach, then exit, to vehicles a second


class RsuSettings(Model):
    queue_speed: Positive = 0.1  # v*
    reach_m: Annotated[float, Field(ge=10, le=5000)] = 400.0  # ρ*
    vehicle_length_m: Annotated[float, Field(ge=1, le=30)] = 5.0  # L_V
    gap_m: Annotated[float, Field(ge=0, le=20)] = 2.5  # G_V
    learn_spacing: bool = True
    lane_preference: Annotated[float, Field(ge=0, le=5)] = 0.6
    stop_offset_m: NonNegative = 0.0  # ρ_0
    memory_s: Annotated[float, Field(ge=60)] = 3600.0
    silence_s: Annotated[float, Field(ge=0, le=30)] = 4.0
    parked_s: Annotated[float, Field(ge=10)] = 240.0
    min_green_s: Annotated[float, Field(ge=1)] = 5.0
    max_green_s: Annotated[float, Field(ge=1, le=600)] = 60.0
    max_shift_s: Annotated[int, Field(ge=0, le=120)] = 15
