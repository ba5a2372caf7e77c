"""Takes the classes out of a call's arguments, so that the settings hold only their names."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from controller.rsu.control import unwrapped
from controller.study.plugins import CONTROLLER, ESTIMATOR, Plugins
from controller.support.errors import InputError

# The arguments that take classes, and of which kind. In `plugins`, a class's methods tell.
_KINDS = {
    "estimators": ESTIMATOR,
    "control_from": ESTIMATOR,
    "control": CONTROLLER,
    "against": CONTROLLER,
    "plugins": "",
}
_METHODS = {ESTIMATOR: "estimate", CONTROLLER: "decide"}


def _name_of(factory: Any) -> str:
    """Its attribute `name`, or else `gap_out` for the class GapOut."""
    inner = unwrapped(factory)
    if isinstance(name := getattr(inner, "name", None), str):
        return name
    words = getattr(inner, "__name__", type(inner).__name__).strip("_<>")
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", words).lower()


def _entries(value: Any) -> Iterator[tuple[str | None, Any]]:
    """What an argument lists, each with the name that a dictionary gives it."""
    for each in value if isinstance(value, list | tuple) else [value]:
        yield from each.items() if isinstance(each, Mapping) else [(None, each)]


def _kind_of(argument: str, name: str, factory: Any) -> str:
    inner, wanted = unwrapped(factory), _KINDS[argument]
    fitting = [kind for kind, method in _METHODS.items() if hasattr(inner, method) and wanted in ("", kind)]
    if not callable(factory):
        raise InputError(
            f"{argument}: '{name}' is an object. Give its class, which is made once for each approach or signal, and "
            "its parameters in plugin_parameters."
        )
    if fitting or (wanted and not isinstance(inner, type)):  # what a function will make cannot be told
        return fitting[0] if fitting else wanted
    method = _METHODS.get(wanted, "estimate or decide")
    raise InputError(f"{argument}: '{name}' has no method {method}. docs/plugins.md has an example.")


def take_classes(options: Mapping[str, Any]) -> tuple[dict[str, Any], Plugins]:
    """The options with a name in the place of each class, and those classes."""
    plain, classes = dict(options), Plugins()
    for argument in (each for each in _KINDS if options.get(each) is not None):
        entries, names = list(_entries(options[argument])), []
        if not any(callable(each) or any(hasattr(each, m) for m in _METHODS.values()) for _, each in entries):
            continue
        for given, each in entries:
            if isinstance(each, str | Path):
                names.append(each)
                continue
            name = _name_of(each) if given is None else given
            if classes.setdefault((_kind_of(argument, name, each), name), each) != each:
                raise InputError(
                    f"{argument}: two classes are called '{name}'. Name each, as in {{'short': one, 'long': other}}."
                )
            names += [name] * (argument != "plugins")
        plain[argument] = names[0] if len(names) == 1 else names
    return plain, classes
