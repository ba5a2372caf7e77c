"""The one place that sets how kernels are compiled, and how their state is laid out."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, typeof

F = TypeVar("F", bound=Callable[..., object])
Record = Any  # one element of a structured array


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


def inlined(function: F) -> F:
    """As `lean`, for a few lines in an inner loop, which cost less than a call."""
    return _compile(function, _nrt=False, forceinline=True)


def bound(kernel: Any, *fixed: Any, rest: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """The kernel with its first arguments fixed, which skips numba's check of their types on every call.

    The remaining arguments must be of the types of the examples in `rest`.
    """
    return partial(kernel.compile(tuple(map(typeof, (*fixed, *rest)))), *fixed)


def record(*, whole: str = "", real: str = "", **others: Any) -> np.dtype:
    """A record of integer, floating-point and other fields, in that order. Kernels read them as attributes."""
    numbers = [(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()]
    return np.dtype([*numbers, *others.items()], align=True)


def columns(records: np.ndarray) -> Any:
    """The numeric fields of an array as attributes, which Python reads and writes far faster than a record's."""
    names = [name for name in records.dtype.names or () if records.dtype[name].kind in "if"]
    return SimpleNamespace(**{name: records[name].data for name in names})
