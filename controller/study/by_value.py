"""Sends a user's classes to other processes with their code, and tells whether that code has changed.

A user's own code is whatever lies outside Python's library, the installed packages and probequeue. It travels as it is
in memory, so a class from a notebook, or from a module that no worker has, arrives whole.
"""

import dis
import hashlib
import io
import pickle
import site
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from functools import cache, cached_property, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cloudpickle
from numba.extending import is_jitted

from controller.domain.compiled import PACKAGE
from controller.domain.errors import InputError

_NOT_CODE = {"__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "__module__", "_abc_impl"}


@cache
def _is_installed(file: str) -> bool:
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(
        Path(file).is_relative_to(home) for home in (*map(Path, homes), PACKAGE, PACKAGE.with_name("probequeue"))
    )


def _file_of(module: str) -> str:
    return str(getattr(sys.modules.get(module), "__dict__", {}).get("__file__") or "")


def _is_own(module: str) -> bool:
    file = _file_of(module)
    return module == "__main__" or module not in sys.modules or (file.endswith(".py") and not _is_installed(file))


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


class _Pickler(cloudpickle.Pickler):
    """It also sends what stands under functools' caches, which cloudpickle cannot."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, type(_is_installed)) and _is_own(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def packed(plugins: object) -> bytes:
    """`pickle.loads` unpacks it."""
    known = cloudpickle.list_registry_pickle_by_value()
    own = [each for name, each in list(sys.modules.items()) if _is_own(name) and each.__name__ == name not in known]
    try:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(written := io.BytesIO()).dump(plugins)
        return written.getvalue()
    except (pickle.PicklingError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"A sweep sends its classes to other processes, and one of these cannot be pickled ({error}). Have it open "
            "its files and connections in __init__."
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _instructions(inner)


def _content(file: str | None) -> bytes:
    return hashlib.sha256(Path(file).read_bytes()).digest() if file and Path(file).is_file() else b""


def _imported(module: str) -> list[bytes]:
    """A module that a function imports as it runs is read from the disk by whoever runs it, with its package."""
    spec = find_spec(module.partition(".")[0]) if module and not module.startswith("__") else None
    if spec is None or _is_installed(spec.origin or ""):
        return []
    files = (path for folder in spec.submodule_search_locations or () for path in sorted(Path(folder).rglob("*.py")))
    return [_content(str(file)) for file in (spec.origin, *files)]


def _closure(function: object) -> list[Any]:
    return [cell.cell_contents for cell in getattr(function, "__closure__", None) or () if cell != types.CellType()]


def _function_parts(function: types.FunctionType) -> list[Any]:
    """Its code, and all that the code can reach by name."""
    steps, space = list(_instructions(function.__code__)), function.__globals__
    names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in space]
    imports = [_imported(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, vars(function), _closure(function), [space[name] for name in names], imports]


def _name_in_package(value: Any) -> tuple[type, str] | None:
    """For an object such as scipy.stats.poisson, whose pickle would hold NumPy's random state."""
    if not callable(value) or _is_own(module := type(value).__module__):
        return None
    return next(((type(value), name) for name, each in vars(sys.modules[module]).items() if each is value), None)


def _parts(value: Any) -> Any:
    """What stands for a piece of code in a fingerprint. None for data, which is taken as it is pickled."""
    if isinstance(value, types.CodeType):  # without its file and lines, which change as a notebook's cells run again
        return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
    if isinstance(value, types.ModuleType):
        if _is_own(value.__name__):
            return [(name, each) for name, each in vars(value).items() if not name.startswith("__")]
        return value.__name__, str(vars(value).get("__version__"))
    if isinstance(value, types.FunctionType) and _is_own(value.__module__):
        return _function_parts(value)
    if isinstance(value, type) and _is_own(value.__module__):
        return value.__bases__, [(name, each) for name, each in vars(value).items() if name not in _NOT_CODE]
    if isinstance(value, type | types.FunctionType):
        package = sys.modules.get(str(value.__module__).partition(".")[0])
        return value.__qualname__, value.__module__, package, _content(_file_of(value.__module__)), _closure(value)
    if is_jitted(value):
        return value.py_func, value.targetoptions
    return _name_in_package(value)


class _Fingerprinter(_Pickler):
    """Nothing reads its output. A plain pickle would not serve, since it gives each class a random id."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._seen: dict[int, tuple[int, Any]] = {}  # it holds each piece of code, so that no other takes its id

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, set | frozenset):  # their order changes from one process to the next
            return sorted(value, key=repr)
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        if (parts := _parts(value)) is not None:
            self._seen[id(value)] = len(self._seen), value
        return parts


def fingerprint(plugin: object) -> str:
    """It changes with the plugin's code and data, and with the user's own functions and values that those use."""
    written = io.BytesIO()
    _Fingerprinter(written).dump(plugin)
    return hashlib.sha256(written.getvalue()).hexdigest()
