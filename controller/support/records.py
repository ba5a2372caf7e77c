"""Records: the named and typed state that kernels work on.

A record is declared like a dataclass, and is stored in a NumPy structured array. Its fields read as attributes in
compiled code, in plain Python and in a debugger alike, and mypy checks their names.

    class Lane(Record):
        red_s: float
        halted: Annotated[Array[float], 50]  # an axis is a number, or a name whose size `dtype_of` is given

    lanes = zeros(Lane, 2)
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from operator import itemgetter
from typing import TYPE_CHECKING, Annotated, Any, Generic, TypeVar, cast, get_args, get_origin, get_type_hints, overload

import numpy as np
from pydantic import BaseModel

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)
Int16 = Annotated[int, np.int16]
Int32 = Annotated[int, np.int32]
Float32 = Annotated[float, np.float32]
_NUMBERS = {bool: np.bool_, int: np.int64, float: np.float64}


class Array(Generic[T]):
    """The type of a NumPy array whose elements are `T`. It exists for annotations alone."""

    if TYPE_CHECKING:

        @overload
        def __getitem__(self, index: int | tuple[int, int]) -> T: ...
        @overload
        def __getitem__(self, index: slice) -> "Array[T]": ...
        @overload
        def __getitem__(self, index: str) -> np.ndarray: ...
        def __getitem__(self, index: Any) -> Any: ...
        def __setitem__(self, index: Any, value: Any) -> None: ...
        def __iter__(self) -> Iterator[T]: ...
        def __len__(self) -> int: ...
        def __getattr__(self, name: str) -> Any: ...


def _assign(name: str, record: np.void, value: Any) -> None:
    record[name] = value


if TYPE_CHECKING:

    class Record:
        """To a type checker, a record is just its declared fields."""

else:

    class Record(np.void):
        """One element of a structured array. Assigning to a field changes that array."""

        def __init_subclass__(cls) -> None:
            for name in cls.__annotations__:
                setattr(cls, name, property(itemgetter(name), partial(_assign, name)))

        def __repr__(self) -> str:
            return f"{type(self).__name__}({', '.join(f'{name}={self[name]!r}' for name in self.dtype.names)})"


@cache
def dtype_of(kind: Any, **sizes: int) -> np.dtype:
    """The layout of a record or of one of its fields. `sizes` gives the length of each named axis."""
    if get_origin(kind) is Annotated:
        inner, *details = get_args(kind)
        if get_origin(inner) is not Array:
            return np.dtype(details[0])
        return np.dtype((dtype_of(get_args(inner)[0], **sizes), tuple(sizes.get(axis, axis) for axis in details)))
    if kind in _NUMBERS:
        return np.dtype(_NUMBERS[kind])
    fields = [(name, dtype_of(hint, **sizes)) for name, hint in get_type_hints(kind, include_extras=True).items()]
    return np.dtype((kind, np.dtype(fields, align=True)), align=True)


def zeros(kind: type[T], *shape: int) -> Array[T]:
    return cast("Array[T]", np.zeros(shape, dtype_of(cast(Any, kind))))


def table_of(kind: type[T], rows: Sequence[tuple[Any, ...]]) -> Array[T]:
    return cast("Array[T]", np.array(rows, dtype_of(cast(Any, kind))))


def copy_of(table: Array[T]) -> Array[T]:
    """Return a copy of a table of records. NumPy's own goes field by field, and takes several times as long."""
    return np.ndarray(table.shape, table.dtype, bytearray(table.tobytes()))  # type: ignore[return-value]


def _numbers_in(parameters: BaseModel) -> dict[str, Any]:
    return {name: value for name, value in parameters if isinstance(value, int | float | BaseModel)}


def _layout(value: Any) -> np.dtype:
    if not isinstance(value, BaseModel):
        return np.dtype(_NUMBERS[type(value)])
    fields = [(name, _layout(each)) for name, each in _numbers_in(value).items()]
    return np.dtype((np.record, np.dtype(fields, align=True)), align=True)


def _values(value: Any) -> Any:
    return tuple(map(_values, _numbers_in(value).values())) if isinstance(value, BaseModel) else value


@cache
def _shared(layout: np.dtype) -> np.dtype:
    """numba recognises a layout at once if it is the very object that it saw before."""
    return layout


def for_kernels(parameters: M) -> Array[M]:
    """Parameters as an array of one record. A kernel reads them as data, so new values need no new compilation."""
    return cast("Array[M]", np.array([_values(parameters)], _shared(_layout(parameters))))
