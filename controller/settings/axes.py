"""Any setting is an axis of a sweep if it is given a list where a run takes one value."""

import typing
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from controller.parameters.model import key_of
from controller.settings.files import models_in
from controller.settings.run import SharedSettings
from controller.support.errors import InputError

_NEVER = ("report", "backend", "plugins")  # they do not shape a result, or they have axes of their own


def _takes_a_list(annotation: Any) -> bool:
    return typing.get_origin(annotation) is tuple or any(map(_takes_a_list, typing.get_args(annotation)))


def _as_list(value: Any) -> list[Any] | None:
    """A list, a tuple, a range or NumPy's array."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else None


def _without_axes(data: Mapping[str, Any], model: type[BaseModel] | None, at: str, axes: dict[str, Any]) -> Any:
    """Moves the lists into `axes`. `model` is None inside a free mapping, such as a plugin's parameters."""
    kept = {}
    for key, value in data.items():
        name = key_of(key) if model else key
        field, values = model.model_fields.get(name) if model else None, _as_list(value)
        if (model and not field) or at + name in _NEVER:
            kept[key] = value
        elif isinstance(value, Mapping):
            inner = models_in(field.annotation) if field else []
            kept[key] = _without_axes(value, inner[0] if inner else None, f"{at}{name}.", axes)
        elif values and (not field or not _takes_a_list(field.annotation) or all(map(_as_list, values))):
            axes[at + name] = values
        else:
            kept[key] = value
    return kept


def _paths(options: Mapping[str, Any], at: str = "") -> Iterator[str]:
    for key, value in options.items():
        if isinstance(value, Mapping):
            yield from _paths(value, f"{at}{key}.")
        elif value is not None:
            yield at + key


def take_axes(data: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """A sweep's settings, with those lists under `axes`. An option replaces an axis that a file has there."""
    stored, given = data.get("axes") or {}, set(_paths(options))
    if not isinstance(stored, Mapping):
        raise InputError("axes: should give a list for each key, as in {rsu.max_green_s: [40, 60]}.")
    axes = {key: values for key, values in stored.items() if key not in given}
    return {**_without_axes(data, SharedSettings, "", axes), "axes": axes}


def value_at(settings: SharedSettings, path: str) -> Any:
    value: Any = settings
    for key in path.split("."):
        value = getattr(value, key_of(key)) if isinstance(value, BaseModel) else value.get(key, value.get(key_of(key)))
    return to_jsonable_python(value)
