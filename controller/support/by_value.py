"""Sends a user's classes to other processes with their code.

A user's own code is whatever lies outside Python's library, the installed packages and probequeue. It travels as it is
in memory, so a class from a notebook, or from a module that no worker has, arrives whole.
"""

import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import cloudpickle

from controller.support.compiled import PACKAGE
from controller.support.errors import InputError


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
