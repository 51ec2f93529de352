"""Four numbers at a time.

The inner loops run over one stop's destinations, some 30 on average. The compiler's own
vectorising spends longer entering and leaving such a loop than in it, and may sum in another order
on another processor. So rows are padded with zeros to a multiple of four, and these few operations
work on four entries at once, in the same order everywhere.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from skipstop.model.compiled import formula

WIDTH = 4

Lanes = Any  # four floats; `+`, `-` and `*` act on each

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def padded(stops: int) -> int:
    return -(-stops // WIDTH) * WIDTH


@formula
def destinations(s: int, width: int) -> range:
    """Where each group of four starts, for the stops after s."""
    return range((s + 1) & -WIDTH, width, WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="skipstop.Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array_type, index_type = signature.args[:2]
    index = [
        context.cast(builder, value, value_type, types.intp)
        for value, value_type in zip(
            cgutils.unpack_tuple(builder, args[1]), index_type, strict=True
        )
    ]
    array = context.make_array(array_type)(context, builder, args[0])
    first = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, _VECTOR.as_pointer())


def _load(typing: Any, array: Any, index: Any) -> Any:
    """The four entries of a contiguous array that start at a tuple index."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _LANES(array, index), build


def _store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, index, lanes), build


def _spread(typing: Any, number: Any) -> Any:
    """One number, four times."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(WIDTH):
            vector = builder.insert_element(vector, args[0], ir.IntType(32)(lane))
        return vector

    return _LANES(types.float64), build


def _total(typing: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c, d = (builder.extract_element(args[0], ir.IntType(32)(i)) for i in range(WIDTH))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(lanes), build


load: Callable[[Any, tuple[int, ...]], Lanes] = intrinsic(_load)
store: Callable[[Any, tuple[int, ...], Lanes], None] = intrinsic(_store)
spread: Callable[[float], Lanes] = intrinsic(_spread)
total: Callable[[Lanes], float] = intrinsic(_total)


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    def typed(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args)

        return _LANES(left, right), build

    apply = intrinsic(typed)

    def choose(left, right):  # type: ignore[no-untyped-def] # numba wants the lambda's signature
        if left == right == _LANES:
            return lambda left, right: apply(left, right)
        return None

    overload(symbol, jit_options={"forceinline": True})(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
