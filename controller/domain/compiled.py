"""The one place that sets how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., object])


def _compile(function: F, **options: Any) -> F:
    try:
        return cast(F, njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # no folder can hold the cache
        return cast(F, njit(error_model="numpy", **options)(function))


def compiled(function: F) -> F:
    """Compile on first use, and keep the machine code on disk."""
    return _compile(function, _nrt=True)


def lean(function: F) -> F:
    """As `compiled`, for a kernel that makes no array. Without reference counts, its calls cost a fraction."""
    return _compile(function, _nrt=False)


def vectorised(function: F) -> F:
    """As `compiled`, for arithmetic on finite numbers whose inner loops the processor may run side by side."""
    return _compile(function, _nrt=True, forceinline=True, fastmath={"nnan", "ninf", "nsz"})
