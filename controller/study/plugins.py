"""A user's own estimators and controllers, from files or as classes. docs/plugins.md gives the protocol."""

import inspect
import re
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from pydantic import TypeAdapter, ValidationError

from controller.domain.names import HINDSIGHT
from controller.rsu.control import CONTROLLERS, control_names
from controller.rsu.estimation import ESTIMATORS
from controller.rsu.estimation.plugin import EachApproach
from controller.support.errors import InputError, suggest

ESTIMATOR, CONTROLLER = "ESTIMATORS", "CONTROLLERS"  # the kinds, under the names by which a file defines them
Plugins = dict[tuple[str, str], Callable[..., Any]]  # by kind and name
_REGISTRIES: dict[str, dict[str, Any]] = {ESTIMATOR: ESTIMATORS, CONTROLLER: CONTROLLERS}
_COLUMNS = ("time", "junction", "lane", "red_s", "true", "low", "high", "back_m", "true_back_m", "median", HINDSIGHT)


def _run_file(name: str, source: str) -> dict[str, Any]:
    module = types.ModuleType(f"probequeue_plugin_{len(sys.modules)}")
    module.__file__ = name
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        exec(compile(source, name, "exec"), vars(module))
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == name]
        line = error.lineno if isinstance(error, SyntaxError) else lines[-1] if lines else 1
        raise InputError(f"--plugin: {name}, line {line}: {type(error).__name__}: {error}") from None
    if not any(isinstance(vars(module).get(kind), dict) and vars(module)[kind] for kind in _REGISTRIES):
        raise InputError(f"--plugin: {name} defines nothing. Add, say, ESTIMATORS = {{'mine': MyEstimator}}.")
    return vars(module)


def _add(plugins: Plugins, kind: str, name: str, factory: Any, origin: str) -> None:
    is_taken = (kind, name) in plugins or name in (control_names() if kind == CONTROLLER else [*ESTIMATORS, *_COLUMNS])
    if is_taken or not re.fullmatch(r"[a-z][a-z0-9_-]*", str(name)) or not callable(factory):
        raise InputError(f"{origin}'{name}' must be a new lower-case name for a class.")
    plugins[kind, name] = factory


def _with_parameters(name: str, factory: Callable[..., Any], values: Mapping[str, Any]) -> Callable[..., Any]:
    """Files and options give text, so a value takes the type of its parameter's default."""
    own = list(inspect.signature(factory).parameters.values())[2:]  # after the map and the settings
    defaults = {each.name: each.default for each in own}
    bound = dict(values)
    for key, value in values.items():
        where, default = f"plugin_parameters.{name}.{key}", defaults.get(key)
        if key not in defaults and all(each.kind != each.VAR_KEYWORD for each in own):
            cure = suggest(key, defaults) if defaults else "Add it to the class's __init__."
            raise InputError(f"{where}: {name} has no such parameter. {cure}")
        if isinstance(value, str) and isinstance(default, int | float):
            try:
                bound[key] = TypeAdapter(type(default)).validate_python(value)
            except ValidationError:
                raise InputError(f"{where}: should be a value like {default}, not '{value}'.") from None
    return partial(factory, **bound)


def load_plugins(sources: Mapping[str, str], classes: Plugins, parameters: Mapping[str, Mapping[str, Any]]) -> Plugins:
    """What these files define and these classes, each with its parameters."""
    plugins: Plugins = {}
    for file, source in sources.items():
        defined = _run_file(file, source)
        for kind in _REGISTRIES:
            for name, factory in dict(defined.get(kind, {})).items():
                _add(plugins, kind, name, factory, f"--plugin: {file}: ")
    for (kind, name), factory in classes.items():
        _add(plugins, kind, name, factory, "")
    names = [name for _, name in plugins]
    for name in parameters.keys() - names:
        cure = suggest(name, names) if names else "Give the plugin too."
        raise InputError(f"plugin_parameters: there is no plugin '{name}'. {cure}")
    return {
        (kind, name): _with_parameters(name, factory, parameters[name]) if name in parameters else factory
        for (kind, name), factory in plugins.items()
    }


@contextmanager
def plugged_in(plugins: Plugins) -> Iterator[None]:
    """Offer them by name for as long as the context lasts."""
    before = {kind: dict(registry) for kind, registry in _REGISTRIES.items()}
    try:
        for (kind, name), factory in plugins.items():
            _REGISTRIES[kind][name] = factory if kind == CONTROLLER else partial(EachApproach, factory)
        yield
    finally:
        for kind, registry in _REGISTRIES.items():
            registry.clear()
            registry.update(before[kind])
