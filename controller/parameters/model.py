"""The base of all settings, and of the records that hold the RSU's parameters."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple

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
    RETIRED: ClassVar[tuple[str, ...]] = ()  # keys that a stored config may hold, and that have no effect any more

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        # A key with nothing after it keeps its default.
        given = {key: value for key, value in fold_keys(data).items() if key not in cls.RETIRED}
        return {key: value for key, value in given.items() if value is not None or key not in cls.model_fields}


# By unit. Any other parameter is above 0, and at most a hundred times its default.
_BOUNDS: dict[str, dict[str, float]] = {"probability": {"gt": 0, "lt": 1}, "share": {"ge": 0, "le": 1}}


def parameter(source: str, default: Any, unit: str, meaning: str, **bounds: float) -> Any:
    """A field of a parameter record. `source` says where its default came from."""
    if isinstance(default, int | float) and not isinstance(default, bool):
        usual = _BOUNDS.get(unit, {"gt": 0, "le": 100 * default})
        given_sides = {name[0] for name in bounds}  # "g" for a lower bound, and "l" for an upper one
        bounds |= {name: value for name, value in usual.items() if name[0] not in given_sides}
    limits: dict[str, Any] = bounds
    return Field(default, description=meaning, json_schema_extra={"unit": unit, "source": source}, **limits)


assumed = partial(parameter, "Engineering judgement; not fitted to data.")
tuned = partial(parameter, "Set by hand, by trial on simulated traffic with SUMO's default driver.")
CALIBRATED = "Fitted to generated worlds by calibration/calibrate.py."
calibrated = partial(parameter, CALIBRATED)
from_sumo = partial(parameter, "SUMO's default.")


class Described(NamedTuple):
    """A parameter, or a group of them."""

    path: tuple[str, ...]
    value: Any  # None for a group
    meaning: str
    unit: str = ""
    source: str = ""


def describe(record: BaseModel, path: tuple[str, ...] = ()) -> Iterator[Described]:
    for name, field in type(record).model_fields.items():
        value = getattr(record, name)
        if isinstance(value, BaseModel):
            yield Described((*path, name), None, type(value).__doc__ or "")
            yield from describe(value, (*path, name))
        else:
            extra: Any = field.json_schema_extra
            yield Described((*path, name), value, field.description or "", extra["unit"], extra["source"])
