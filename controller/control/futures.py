"""A value for each of the sampled futures, held in the processor's vector registers.

In a kernel it does arithmetic like a number. numba would unroll a loop this short and then work through it one
future at a time, at about six times the cost.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

SAMPLES = 16
intrinsic: Any = extending.intrinsic  # it takes away a function's first argument, which no annotation can say
_VECTOR = ir.VectorType(ir.FloatType(), SAMPLES)


class Futures(types.Type):
    def __init__(self) -> None:
        super().__init__("Futures")


@register_model(Futures)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Futures) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A plain number is the same in every future."""
    if isinstance(kind, Futures):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), SAMPLES)(None))


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *(_vector(context, builder, *each) for each in zip(values, signature.args)))

        return Futures()(a, b), generate

    return apply


def _define(sign: Any, instruction: str) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b))

    @overload(sign, strict=False)
    def _(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if Futures() in (a, b) else None


for _sign, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _sign), _instruction)
least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
most = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [values[1]])


def _holds_futures(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a float32 array whose last axis has SAMPLES values. Rows are counted through all its other axes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=4)

    return (Futures()(array, types.intp), generate) if _holds_futures(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _vector(context, builder, values[2], signature.args[2])
        builder.store(vector, _row(context, builder, signature, values), align=4)

    return (types.void(array, types.intp, value), generate) if _holds_futures(array) else None
