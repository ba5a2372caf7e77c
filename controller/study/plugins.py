"""A user's own estimators and controllers. docs/plugins.md gives the protocol."""

import re
import sys
import traceback
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from controller.control import CONTROLLERS, control_names
from controller.domain.errors import InputError
from controller.estimation import ESTIMATORS
from controller.estimation.input_output import InputOutput
from controller.estimation.plugin import EachApproach

_COLUMNS = ("time", "junction", "lane", "red_s", "true", "low", "high", "back_m", "true_back_m")


def _load(name: str, source: str) -> dict[str, Any]:
    module = types.ModuleType(f"probequeue_plugin_{len(sys.modules)}")
    module.__file__ = name
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        exec(compile(source, name, "exec"), vars(module))
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == name]
        line = error.lineno if isinstance(error, SyntaxError) else lines[-1] if lines else 1
        raise InputError(f"--plugin: {name}, line {line}: {type(error).__name__}: {error}") from None
    return vars(module)


@contextmanager
def plugged_in(sources: Mapping[str, str]) -> Iterator[None]:
    """Offer what these files define for as long as the context lasts."""
    registries: dict[str, dict[str, Any]] = {"ESTIMATORS": ESTIMATORS, "CONTROLLERS": CONTROLLERS}
    before = {kind: dict(registry) for kind, registry in registries.items()}
    try:
        for file, source in sources.items():
            defined = _load(file, source)
            if not any(isinstance(defined.get(kind), dict) and defined[kind] for kind in registries):
                raise InputError(f"--plugin: {file} defines nothing. Add, say, ESTIMATORS = {{'mine': MyEstimator}}.")
            for kind, registry in registries.items():
                for name, factory in dict(defined.get(kind, {})).items():
                    taken = control_names() if registry is CONTROLLERS else [*ESTIMATORS, *_COLUMNS]
                    taken = [
                        each for each in taken if registry.get(each) is not InputOutput
                    ]  # older plugins may use it
                    if name in taken or not re.fullmatch(r"[a-z][a-z0-9_-]*", str(name)) or not callable(factory):
                        raise InputError(f"--plugin: {file}: '{name}' must be a new lower-case name for a class.")
                    registry[name] = factory if registry is CONTROLLERS else partial(EachApproach, factory)
        yield
    finally:
        for kind, registry in registries.items():
            registry.clear()
            registry.update(before[kind])
